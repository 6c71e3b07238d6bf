#include "server/server.h"

#include "server/connection.h"
#include "server/listener.h"
#include "server/log.h"

#include <sys/resource.h>
#include <unistd.h>

static void on_signal(uv_signal_t *handle, int number)
{
    struct server *server = handle->data;
    /* The command may still have writes to finish, so it ends first. */
    if (server->command.running)
        uv_process_kill(&server->command.process, number);
    else
        server_stop(server);
}

/* Every image and every client takes descriptors, and the usual soft limit is 1024. */
static void raise_file_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < 65536) {
        limit.rlim_cur = limit.rlim_max < 65536 ? limit.rlim_max : 65536;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

ribbon_status server_init(struct server *server, struct rb_error *error)
{
    static const int stop_signals[] = {SIGTERM, SIGINT};
    *server = (struct server){.pool.loop = &server->loop};
    int result = uv_loop_init(&server->loop);
    if (result != 0)
        return rb_fail(error, RIBBON_IO, "cannot start: %s", uv_strerror(result));
    rb_list_init(&server->listeners);
    rb_list_init(&server->connections);
    raise_file_limit();
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    for (size_t i = 0; i < RB_COUNT(stop_signals); i++) {
        uv_signal_init(&server->loop, &server->signals[i]);
        server->signals[i].data = server;
        uv_signal_start(&server->signals[i], on_signal, stop_signals[i]);
        /* They stay active to the end, so that a second signal cannot cut the last save short. */
        uv_unref((uv_handle_t *)&server->signals[i]);
    }
    return RIBBON_OK;
}

void server_stop(struct server *server)
{
    if (server->stopping)
        return;
    server->stopping = true;
    listeners_close(server);
    connections_close(server);
    pool_stop(&server->pool);
}

int server_run(struct server *server)
{
    uv_run(&server->loop, UV_RUN_DEFAULT);
    pool_free(&server->pool);
    if (server->command.folder[0])
        rmdir(server->command.folder);
    for (size_t i = 0; i < RB_COUNT(server->signals); i++)
        uv_close((uv_handle_t *)&server->signals[i], NULL);
    uv_run(&server->loop, UV_RUN_DEFAULT);
    bool closed = uv_loop_close(&server->loop) == 0;
    if (!closed)
        log_line("internal error: a handle was left open");
    return server->exit_status ? server->exit_status : server->pool.lost_writes || !closed;
}
