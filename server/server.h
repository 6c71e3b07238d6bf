/* ribbond: everything on one libuv loop. */
#ifndef RIBBOND_SERVER_H
#define RIBBOND_SERVER_H

#include "common/base/address.h"
#include "server/net/connection.h"

#include <uv.h>

/* The command of --run. */
struct command {
    uv_process_t process;
    bool running;
    char folder[RB_SOCKET_FOLDER_SIZE]; /* holds the private socket; empty if there is none */
};

struct server {
    uv_loop_t loop;
    struct settings settings;
    const struct arguments *arguments; /* from which SIGHUP reads them anew */
    bool reloading, reload_again;
    uv_timer_t tidy_timer;
    uv_timer_t stop_timer;
    uint64_t stop_ticks, requests_seen;

    struct pool pool;
    struct service service;
    struct network network;
    struct http *http; /* or NULL */

    uv_signal_t signals[3];
    struct command command;
    int exit_status;
};

ribbon_status server_init(struct server *server, struct rb_error *error);
/* Opens every drive of the settings; with `trial`, only to see that it can. */
ribbon_status server_open_drives(struct server *server, bool trial, struct rb_error *error);
/* Takes no more clients, and soon no more requests. The loop ends when every write is saved. */
void server_stop(struct server *server);
/* Runs the loop to its end, frees everything and returns the exit status. */
int server_run(struct server *server);

/* Reads the settings again, and takes them up if they and their new drives are sound. */
void server_reload(struct server *server);
/* Soon removes retired drives and opens changed ones again, as far as they are free. */
void server_tidy(struct server *server);
void server_tidy_now(struct server *server);

/* Serves on a private socket until the shell command ends, and takes its status. */
ribbon_status command_start(struct server *server, const char *command, struct rb_error *error);

#endif
