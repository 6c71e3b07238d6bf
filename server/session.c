#include "server/session.h"

#include "common/text.h"
#include "common/version.h"
#include "proto/drive_message.h"
#include "proto/frame.h"
#include "server/log.h"

#include <stdio.h>
#include <string.h>

void session_init(struct session *session, struct pool *pool, const char *peer, bool verbose,
                  void (*wake)(void *owner), void *owner)
{
    *session = (struct session){.pool = pool, .verbose = verbose, .wake = wake, .owner = owner};
    snprintf(session->who, sizeof session->who, "%s", peer);
}

void session_end(struct session *session)
{
    session_unplug(session);
    rb_arena_free(&session->arena);
    rb_buffer_free(&session->scratch);
    session->exchange.request = NULL;
}

static ribbon_status handle_hello(struct session *session, struct rb_error *error)
{
    const pb_hello *hello = session->exchange.request->hello;
    pb_response *response = &session->exchange.response;
    if (session->greeted)
        return rb_fail(error, RIBBON_STATE, "hello has been said already");
    if (hello->version < RB_PROTOCOL_VERSION)
        return rb_fail(error, RIBBON_VERSION,
                       "the client speaks protocol version %u, and this server version %d",
                       hello->version, RB_PROTOCOL_VERSION);
    if (!(response->welcome = RB_NEW(&session->arena, welcome)))
        return rb_no_memory(error);
    response->body_case = PB(RESPONSE__BODY_WELCOME);
    response->welcome->version = RB_PROTOCOL_VERSION;
    response->welcome->server = (char *)RB_VERSION;
    session->greeted = true;

    char who[HOLDER_SIZE];
    rb_printable(who, 80, hello->client);
    rb_append(who, sizeof who, *who ? " (%s)" : "%s", session->who);
    memcpy(session->who, who, sizeof who);
    return RIBBON_OK;
}

pb_drive *describe_drive(struct rb_arena *arena, const struct drive *drive, unsigned address)
{
    pb_drive *message = rb_config_to_message(arena, &drive->spec.config, address != 0);
    if (!message)
        return NULL;
    message->name = (char *)drive->name;
    message->address = address;
    message->ephemeral = drive->spec.ephemeral != 0;
    if (drive->holder)
        message->holder = (char *)drive->holder;
    return message;
}

static ribbon_status handle_list(struct session *session, struct rb_error *error)
{
    struct rb_arena *arena = &session->arena;
    pb_response *response = &session->exchange.response;
    if (!(response->listing = RB_NEW(arena, listing)))
        return rb_no_memory(error);
    response->body_case = PB(RESPONSE__BODY_LISTING);
    for (size_t i = 0; i < session->pool->count; i++)
        RB_ADD(arena, response->listing, drives,
               describe_drive(arena, session->pool->drives[i], 0));
    return RIBBON_OK;
}

static ribbon_status handle_ping(struct session *session, struct rb_error *error)
{
    (void)session;
    (void)error;
    return RIBBON_OK;
}

enum need { NOTHING, GREETING, NO_CABLE, CABLE };

static const struct {
    const char *name;
    enum need need;
    ribbon_status (*handle)(struct session *session, struct rb_error *error);
} handlers[] = {
    [PB(REQUEST__BODY_HELLO)] = {"hello", NOTHING, handle_hello},
    [PB(REQUEST__BODY_LIST)] = {"list", GREETING, handle_list},
    [PB(REQUEST__BODY_ATTACH)] = {"attach", NO_CABLE, handle_attach},
    [PB(REQUEST__BODY_BATCH)] = {"batch", CABLE, handle_batch},
    [PB(REQUEST__BODY_SYNC)] = {"sync", CABLE, handle_sync},
    [PB(REQUEST__BODY_DETACH)] = {"detach", CABLE, handle_detach},
    [PB(REQUEST__BODY_PING)] = {"ping", GREETING, handle_ping},
    [PB(REQUEST__BODY_FETCH)] = {"fetch", CABLE, handle_fetch},
};

static ribbon_status dispatch(struct session *session, struct rb_error *error)
{
    size_t kind = session->exchange.request->body_case;
    if (kind >= RB_COUNT(handlers) || !handlers[kind].handle)
        return rb_fail(error, RIBBON_PROTOCOL, "the request is empty, or of an unknown kind");
    const char *name = handlers[kind].name;
    enum need need = handlers[kind].need;
    if (need != NOTHING && !session->greeted)
        return rb_fail(error, RIBBON_STATE, "%s came before hello", name);
    if (need == CABLE && !session->attachment)
        return rb_fail(error, RIBBON_STATE, "%s needs a cable: attach first", name);
    if (need == NO_CABLE && session->attachment)
        return rb_fail(error, RIBBON_STATE, "%s on a connection that has a cable: detach first",
                       name);
    return handlers[kind].handle(session, error);
}

static bool put_response(struct exchange *exchange, ribbon_status status, struct rb_buffer *out)
{
    pb_error failure = PB(ERROR__INIT);
    failure.code = (Ribbon__V1__Error__Code)status;
    failure.message = exchange->error.message;
    exchange->response.error = status != RIBBON_OK ? &failure : NULL;
    bool put = rb_frame_put(out, &exchange->response.base, &exchange->error) == RIBBON_OK;
    exchange->response.error = NULL;
    return put;
}

/* Returns false if the client could not be told what happened. */
static bool respond(struct session *session, ribbon_status status, struct rb_buffer *out)
{
    struct exchange *exchange = &session->exchange;
    if (session->arena.failed && exchange->request)
        rb_error_set(&exchange->error, RIBBON_MEMORY, "the server is out of memory");
    bool told =
        !(session->arena.failed && exchange->request) && put_response(exchange, status, out);
    if (!told) {
        exchange->response.body_case = PB(RESPONSE__BODY__NOT_SET);
        put_response(exchange, exchange->error.code, out);
    }
    exchange->request = NULL;
    rb_arena_reset(&session->arena);
    return told;
}

static ribbon_status take_request(struct session *session, struct rb_buffer *in)
{
    struct exchange *exchange = &session->exchange;
    ProtobufCMessage *message;
    exchange->response = (pb_response)PB(RESPONSE__INIT);
    exchange->begun = false;
    RB_TRY(rb_frame_take(in, &ribbon__v1__request__descriptor, &session->arena, &message,
                         &exchange->error));
    exchange->request = (const pb_request *)message;
    exchange->response.id = exchange->request->id;
    return RIBBON_OK;
}

enum session_step session_step(struct session *session, struct rb_buffer *in, struct rb_buffer *out)
{
    struct exchange *exchange = &session->exchange;
    if (!exchange->request && !rb_frame_ready(in))
        return SESSION_IDLE;
    if (!exchange->request && take_request(session, in) != RIBBON_OK) {
        log_line("%s: %s; closing the connection", session->who, exchange->error.message);
        respond(session, exchange->error.code, out);
        return SESSION_BROKEN;
    }
    exchange->waiting = false;
    ribbon_status status = dispatch(session, &exchange->error);
    exchange->begun = true;
    if (status == RIBBON_OK && exchange->waiting)
        return SESSION_WAITING;
    if (status != RIBBON_OK && session->verbose)
        log_line("%s: refused: %s", session->who, exchange->error.message);
    return respond(session, status, out) ? SESSION_ANSWERED : SESSION_BROKEN;
}
