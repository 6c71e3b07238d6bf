/* A session's life: its start, its waking, its wait to be resumed, and its end. */
#include "server/session/session.h"

#include "common/base/text.h"
#include "server/log.h"
#include "server/session/lease.h"
#include "server/session/proposals.h"
#include "server/session/task.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

void service_init(struct service *service, struct pool *pool)
{
    *service = (struct service){.pool = pool, .settings = pool->settings, .waker.data = service};
    service->started = uv_now(pool->loop);
    pool->tell_holders = propose_for_storage;
    rb_list_init(&service->sessions);
    rb_list_init(&service->waiters);
    rb_list_init(&service->runnable);
    uv_idle_init(pool->loop, &service->waker);
    randombytes_buf(&service->instance, sizeof service->instance);
}

static bool may_write_to_a_file(const struct session *session)
{
    for (unsigned address = 1; session->port && session->attachment && address <= RIBBON_MAX_DRIVES;
         address++) {
        const struct plug *plug = &session->attachment->plugs[address];
        if (plug->drive && rb_store_write_path(plug->medium->store))
            return true;
    }
    return false;
}

bool service_expects_writes(const struct service *service, bool held_up)
{
    for (struct rb_list *link = service->sessions.next; link != &service->sessions;
         link = link->next) {
        const struct session *session = RB_OWNER(link, struct session, link);
        if (may_write_to_a_file(session) && (!held_up || session->exchange.request))
            return true;
    }
    return false;
}

void service_end_sessions(struct service *service)
{
    while (!rb_list_empty(&service->sessions))
        session_end(RB_OWNER(service->sessions.next, struct session, link));
    rb_compressor_free(&service->compressor);
}

static void expire(uv_timer_t *timer)
{
    struct session *session = timer->data;
    struct port *port = session->port;
    if (session->service->verbose)
        log_line("%s: %s", session->who,
                 port ? "said no hello in time" : "did not come back, so its lease has expired");
    if (port)
        port->hang_up(port, true);
    else
        session_end(session);
}

struct session *session_start(struct service *service, struct port *port, const char *peer,
                              bool local)
{
    struct session *session = calloc(1, sizeof *session);
    if (!session)
        return NULL;
    if (port)
        port->session = session;
    session->service = service;
    session->port = port;
    session->local = local;
    snprintf(session->who, sizeof session->who, "%s", peer);
    rb_list_init(&session->link);
    rb_list_init(&session->runnable);
    rb_list_init(&session->waiter);
    rb_list_append(&service->sessions, &session->link);
    uv_timer_init(service->pool->loop, &session->retry);
    uv_timer_init(service->pool->loop, &session->expiry);
    session->retry.data = session->expiry.data = session;
    session->open_timers = 2;
    uv_timer_start(&session->expiry, expire,
                   (uint64_t)(service->settings->limits.handshake / ms(1)), 0);
    return session;
}

void session_identify(struct session *session, const struct user *user)
{
    session->keyed = true;
    session->key = user->key;
    session->user = user;
}

static void timer_closed(uv_handle_t *timer)
{
    struct session *session = timer->data;
    if (--session->open_timers)
        return;
    rb_arena_free(&session->arena);
    rb_buffer_free(&session->scratch);
    rb_buffer_free(&session->kept);
    sodium_memzero(&session->key, sizeof session->key);
    free(session);
}

void session_end(struct session *session)
{
    session->port = NULL;
    task_drop(session);
    lease_leave_queue(session);
    session_unplug(session);
    rb_list_remove(&session->link);
    rb_list_remove(&session->runnable);
    uv_close((uv_handle_t *)&session->retry, timer_closed);
    uv_close((uv_handle_t *)&session->expiry, timer_closed);
}

void session_disconnect(struct session *session)
{
    struct service *service = session->service;
    session->port = NULL;
    if (!session->resumable || !session->attachment || service->stopping) {
        session_end(session);
        return;
    }
    uint64_t grace = (uint64_t)(service->settings->limits.grace / ms(1));
    if (service->verbose)
        log_line("%s: lost the connection; its drives are kept for %" PRIu64 " ms", session->who,
                 grace);
    uv_timer_start(&session->expiry, expire, grace, 0);
}

bool session_is_queued(const struct session *session)
{
    return !rb_list_empty(&session->waiter);
}

/* Without a connection, the request in hand is still finished, and its response kept. */
void session_wake(void *context)
{
    struct session *session = context;
    struct rb_buffer nothing = {0};
    struct rb_buffer unsent = {0};
    if (session->port) {
        session->port->wake(session->port);
        return;
    }
    session->slice_end = UINT64_MAX;
    session_step(session, &nothing, &unsent);
    rb_buffer_free(&unsent);
}

static void wake_runnable(uv_idle_t *waker)
{
    struct service *service = waker->data;
    struct rb_list end;
    rb_list_init(&end);
    rb_list_append(&service->runnable, &end);
    while (service->runnable.next != &end) {
        struct session *session = RB_OWNER(service->runnable.next, struct session, runnable);
        rb_list_remove(&session->runnable);
        session_wake(session);
    }
    rb_list_remove(&end);
    if (rb_list_empty(&service->runnable))
        uv_idle_stop(waker);
}

void session_wake_soon(struct session *session)
{
    if (rb_list_empty(&session->runnable))
        rb_list_append(&session->service->runnable, &session->runnable);
    uv_idle_start(&session->service->waker, wake_runnable);
}

static void retry(uv_timer_t *timer)
{
    session_wake(timer->data);
}

ribbon_status session_retry(struct session *session, uint64_t delay)
{
    session->exchange.waiting = true;
    uv_timer_start(&session->retry, retry, delay, 0);
    return RIBBON_OK;
}

uint64_t session_waited(const struct session *session)
{
    return uv_now(session->service->pool->loop) - session->exchange.began;
}
