/* ribbond: everything on one libuv loop. */
#ifndef RIBBOND_SERVER_H
#define RIBBOND_SERVER_H

#include "common/address.h"
#include "common/list.h"
#include "server/pool.h"

/* The command of --run. */
struct command {
    uv_process_t process;
    bool running;
    char folder[80]; /* holds the private socket; empty if there is none */
};

struct server {
    uv_loop_t loop;
    struct pool pool;
    struct rb_list listeners, connections;
    uv_signal_t signals[2];
    struct command command;
    bool verbose, stopping;
    int exit_status;
};

ribbon_status server_init(struct server *server, struct rb_error *error);

/* Takes no more requests. The loop ends when every write is saved. */
void server_stop(struct server *server);

/* Runs the loop to its end, frees everything and returns the exit status. */
int server_run(struct server *server);

/* Serves on a private socket until the shell command ends, and takes its status. */
ribbon_status command_start(struct server *server, const char *command, struct rb_error *error);

#endif
