#include "server/server.h"

#include "server/http/http.h"
#include "server/log.h"
#include "server/net/connection.h"
#include "server/net/listener.h"
#include "server/session/session.h"

#include <malloc.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#define LOOP_DESCRIPTORS 8
#define STOP_TICK_MS 100
#define MAX_STOP_TICKS 5

static void on_signal(uv_signal_t *handle, int number)
{
    struct server *server = handle->data;
    if (number == SIGHUP)
        server_reload(server);
    /* The command may still have writes to finish, so it ends first. */
    else if (server->command.running)
        uv_process_kill(&server->command.process, number);
    else
        server_stop(server);
}

static void drive_freed(struct pool *pool)
{
    server_tidy(RB_OWNER(pool, struct server, pool));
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

/* Tracks come and go by the megabyte, and each page that is given back would be a fault again. */
static void keep_freed_memory(void)
{
#ifdef M_TRIM_THRESHOLD
    mallopt(M_TRIM_THRESHOLD, 32 << 20);
    mallopt(M_MMAP_THRESHOLD, 4 << 20);
    mallopt(M_TOP_PAD, 1 << 20);
#endif
}

/* libuv aborts if it runs out of them as it starts. */
static bool has_descriptors(void)
{
    int spare[LOOP_DESCRIPTORS];
    size_t count = 0;
    while (count < RB_COUNT(spare) && (spare[count] = dup(STDERR_FILENO)) >= 0)
        count++;
    for (size_t i = 0; i < count; i++)
        close(spare[i]);
    return count == RB_COUNT(spare);
}

ribbon_status server_init(struct server *server, struct rb_error *error)
{
    static const int numbers[] = {SIGTERM, SIGINT, SIGHUP};
    *server = (struct server){0};
    if (sodium_init() < 0)
        return rb_fail(error, RIBBON_ERR_IO, "libsodium cannot start");
    raise_file_limit();
    keep_freed_memory();
    int result = has_descriptors() ? uv_loop_init(&server->loop) : UV_EMFILE;
    if (result != 0)
        return rb_fail(error, RIBBON_ERR_IO, "cannot start: %s", uv_strerror(result));
    server->pool = (struct pool){&server->loop, &server->settings, .drive_freed = drive_freed};
    patrol_init(&server->pool.patrol, &server->pool);
    service_init(&server->service, &server->pool);
    network_init(&server->network, &server->service);
    uv_timer_init(&server->loop, &server->tidy_timer);
    uv_timer_init(&server->loop, &server->stop_timer);
    server->tidy_timer.data = server->stop_timer.data = server;
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    for (size_t i = 0; i < RB_COUNT(numbers); i++) {
        uv_signal_init(&server->loop, &server->signals[i]);
        server->signals[i].data = server;
        uv_signal_start(&server->signals[i], on_signal, numbers[i]);
        /* They stay active to the end, so that a second signal cannot cut the last save short. */
        uv_unref((uv_handle_t *)&server->signals[i]);
    }
    return RIBBON_OK;
}

ribbon_status server_open_drives(struct server *server, bool trial, struct rb_error *error)
{
    for (size_t i = 0; i < server->settings.drive_count; i++) {
        struct medium *medium;
        RB_TRY(definition_open(&server->settings.drives[i], NULL, trial, &medium, error));
        if (medium)
            RB_TRY(pool_add(&server->pool, &server->settings.drives[i], medium, error));
    }
    return RIBBON_OK;
}

static void finish_stop(struct server *server)
{
    uv_timer_stop(&server->stop_timer);
    connections_close(&server->network);
    service_end_sessions(&server->service);
    uv_timer_stop(&server->tidy_timer);
    for (size_t i = 0; i < server->pool.count; i++)
        if (server->pool.drives[i]->medium)
            medium_forget(server->pool.drives[i]->medium);
}

static void stop_if_quiet(uv_timer_t *timer)
{
    struct server *server = timer->data;
    bool quiet = server->requests_seen == server->service.requests &&
                 !service_expects_writes(&server->service, true);
    if (quiet || ++server->stop_ticks == MAX_STOP_TICKS)
        finish_stop(server);
    server->requests_seen = server->service.requests;
}

/* Clients may have accepted writes that are still on their way, and we may never be back. */
void server_stop(struct server *server)
{
    if (server->service.stopping)
        return;
    server->service.stopping = true;
    server->requests_seen = server->service.requests;
    listeners_close(&server->network);
    http_close(server->http);
    patrol_stop(&server->pool.patrol);
    if (service_expects_writes(&server->service, false))
        uv_timer_start(&server->stop_timer, stop_if_quiet, STOP_TICK_MS, STOP_TICK_MS);
    else
        finish_stop(server);
}

int server_run(struct server *server)
{
    uv_run(&server->loop, UV_RUN_DEFAULT);
    while (server->pool.count)
        pool_remove(&server->pool, server->pool.drives[server->pool.count - 1]);
    uv_run(&server->loop, UV_RUN_DEFAULT);
    free((void *)server->pool.drives);
    settings_free(&server->settings);
    uv_close((uv_handle_t *)&server->service.waker, NULL);
    uv_close((uv_handle_t *)&server->tidy_timer, NULL);
    uv_close((uv_handle_t *)&server->pool.patrol.timer, NULL);
    uv_close((uv_handle_t *)&server->stop_timer, NULL);
    uv_close((uv_handle_t *)&server->network.probe_timer, NULL);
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
