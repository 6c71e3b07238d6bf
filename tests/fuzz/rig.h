/* A server without sockets, with a drive of each family, that is fed requests directly. */
#ifndef TEST_RIG_H
#define TEST_RIG_H

#include "proto/frame.h"
#include "server/server.h"

struct rig {
    struct server server;
    struct port port;
    struct rb_buffer in, out;
};

static inline void rig_ignore(struct port *port)
{
    (void)port;
}

static inline void rig_hang_up(struct port *port, bool now)
{
    (void)now;
    session_disconnect(port->session);
    port->session = NULL;
}

static inline void rig_start(struct rig *rig)
{
    static const struct definition drives[] = {
        {"st506", .text = (char *)"rodime-3025,tags=t"},
        {"wren", .text = (char *)"cdc-9415-3-21,ephemeral=on"},
        {"micropolis", .text = (char *)"micropolis-1302"},
        {"priam", .text = (char *)"priam-3350"},
        {"floppy", .text = (char *)"cdc-9409,tags=t"}};
    struct rb_error error;
    *rig = (struct rig){.port = {rig_ignore, rig_hang_up, NULL}};
    server_init(&rig->server, &error);
    settings_init(&rig->server.settings);
    rig->server.settings.limits.work = 1 << 22;
    for (size_t i = 0; i < RB_COUNT(drives); i++)
        settings_add_drive(&rig->server.settings, &drives[i], &error);
    server_open_drives(&rig->server, false, &error);
    session_start(&rig->server.service, &rig->port, "fuzzer", false);
}

static inline void rig_put(struct rig *rig, pb_request request)
{
    struct rb_error error;
    rb_frame_put(&rig->in, &request.base, &error);
}

/* Puts in a hello, and an attach of the drive that any number chooses. */
static inline void rig_attach(struct rig *rig, unsigned drive)
{
    static const char *const names[] = {"st506", "wren", "priam", "floppy", "micropolis"};
    pb_hello hello = PB(HELLO__INIT);
    pb_plug plug = PB(ATTACH__PLUG__INIT);
    pb_plug *plugs[] = {&plug};
    pb_attach attach = PB(ATTACH__INIT);
    hello.version = plug.address = 1;
    plug.name = (char *)names[drive % RB_COUNT(names)];
    attach.drives = plugs;
    attach.n_drives = 1;
    rig_put(rig, RB_REQUEST(HELLO, hello, &hello));
    rig_put(rig, RB_REQUEST(ATTACH, attach, &attach));
}

/* Runs what is in `in`, as far as it goes without a long wait. */
static inline void rig_run(struct rig *rig)
{
    enum session_step step = SESSION_ANSWERED;
    for (int waits = 0;
         rig->port.session && waits < 100 && step != SESSION_IDLE && step != SESSION_BROKEN;) {
        rig->port.session->slice_end = UINT64_MAX;
        step = session_step(rig->port.session, &rig->in, &rig->out);
        rb_buffer_consume(&rig->out, rb_buffer_size(&rig->out));
        waits += step == SESSION_WAITING;
        uv_run(&rig->server.loop, UV_RUN_NOWAIT);
    }
}

/* The same, and then stops the server. */
static inline void rig_finish(struct rig *rig)
{
    rig_run(rig);
    server_stop(&rig->server);
    server_run(&rig->server);
    rb_buffer_free(&rig->in);
    rb_buffer_free(&rig->out);
}

#endif
