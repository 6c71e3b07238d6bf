/* Taking a request, finding its handler, and sending its response. */
#include "server/session/session.h"

#include "drives/bits.h"
#include "proto/frame.h"
#include "server/log.h"
#include "server/session/checkpoint.h"
#include "server/session/handlers.h"
#include "server/session/lease.h"
#include "server/session/proposals.h"
#include "server/session/resume.h"
#include "server/session/task.h"

#define MAX_HELLO 65536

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
    [PB(REQUEST__BODY_STORE)] = {"store", CABLE, handle_store},
    [PB(REQUEST__BODY_STAGE)] = {"stage", CABLE, handle_stage},
    [PB(REQUEST__BODY_STAGE_ORIGIN)] = {"stage_origin", CABLE, handle_stage_origin},
    [PB(REQUEST__BODY_COMMIT)] = {"commit", CABLE, handle_commit},
    [PB(REQUEST__BODY_NOTED)] = {"noted", GREETING, handle_noted},
    [PB(REQUEST__BODY_OPERATE)] = {"operate", GREETING, handle_operate},
    [PB(REQUEST__BODY_SNAPSHOT)] = {"snapshot", GREETING, handle_snapshot},
};

static ribbon_status dispatch(struct session *session, struct rb_error *error)
{
    size_t kind = session->exchange.request->body_case;
    if (kind >= RB_COUNT(handlers) || !handlers[kind].handle)
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "the request is empty, or of an unknown kind");
    const char *name = handlers[kind].name;
    enum need need = handlers[kind].need;
    if (need != NOTHING && !session->greeted)
        return rb_fail(error, RIBBON_ERR_STATE, "%s came before hello", name);
    if (need == CABLE && !session->attachment && session->revoked.code)
        return (*error = session->revoked).code;
    if (need == CABLE && !session->attachment)
        return rb_fail(error, RIBBON_ERR_STATE, "%s needs a cable: attach first", name);
    if (need == NO_CABLE && session->attachment && !session->exchange.begun)
        return rb_fail(error, RIBBON_ERR_STATE, "%s on a connection that has a cable: detach first",
                       name);
    return handlers[kind].handle(session, error);
}

static bool put_response(pb_response response, ribbon_status status, const char *message,
                         struct rb_buffer *out, struct rb_error *error)
{
    pb_error failure = PB(ERROR__INIT);
    failure.code = (Ribbon__V1__Error__Code)status;
    failure.message = (char *)message;
    response.error = status != RIBBON_OK ? &failure : NULL;
    return rb_frame_put(out, &response.base, error) == RIBBON_OK;
}

void session_put_error(struct rb_buffer *out, ribbon_status code, const char *message)
{
    struct rb_error ignored;
    put_response((pb_response)PB(RESPONSE__INIT), code, message, out, &ignored);
}

/* Returns false if the client could not be told what happened. */
static bool respond(struct session *session, ribbon_status status, struct rb_buffer *out)
{
    struct exchange *exchange = &session->exchange;
    struct rb_error *error = &exchange->error;
    size_t before = rb_buffer_size(out);
    if (session->arena.failed)
        rb_error_set(error, RIBBON_ERR_MEMORY, "the server is out of memory");
    bool told = !session->arena.failed &&
                put_response(exchange->response, status, error->message, out, error);
    if (!told) {
        exchange->response.body_case = PB(RESPONSE__BODY__NOT_SET);
        put_response(exchange->response, error->code, error->message, out, error);
    }
    /* A fetch can be run again, since no client writes to a cylinder that it is waiting for. */
    if (session->resumable && exchange->request->id > session->answered) {
        session->answered = exchange->request->id;
        if (exchange->request->body_case != PB(REQUEST__BODY_FETCH))
            resume_keep(session, rb_buffer_data(out) + before, rb_buffer_size(out) - before);
    }
    exchange->request = NULL;
    task_drop(session);
    lease_leave_queue(session);
    rb_arena_reset(&session->arena);
    return told;
}

static size_t frame_limit(const struct session *session)
{
    return session->greeted ? session->service->settings->limits.frame : MAX_HELLO;
}

static bool frame_too_long(const struct session *session, const struct rb_buffer *in)
{
    return rb_buffer_size(in) >= RB_FRAME_HEADER &&
           rb_load_be32(in->memory + in->start) > frame_limit(session);
}

static ribbon_status take_request(struct session *session, struct rb_buffer *in)
{
    struct exchange *exchange = &session->exchange;
    ProtobufCMessage *message;
    if (frame_too_long(session, in))
        return rb_fail(&exchange->error, RIBBON_ERR_LIMIT,
                       "a frame of %u bytes is over the limit of %zu%s",
                       rb_load_be32(in->memory + in->start), frame_limit(session),
                       session->greeted ? "" : " before hello");
    rb_arena_reset(&session->arena);
    RB_TRY(rb_frame_take(in, &ribbon__v1__request__descriptor, &session->arena, &message,
                         &exchange->error));
    exchange->request = (const pb_request *)message;
    exchange->response = (pb_response)PB(RESPONSE__INIT);
    exchange->response.id = exchange->request->id;
    exchange->begun = false;
    exchange->began = uv_now(session->service->pool->loop);
    exchange->stage = 0;
    session->service->requests++;
    resume_acknowledge(session, exchange->request->received);
    return RIBBON_OK;
}

/* Answers a request that came before, on a connection that was lost. */
static bool repeat(struct session *session, struct rb_buffer *out)
{
    const pb_request *request = session->exchange.request;
    if (!session->resumable || request->id > session->answered ||
        request->body_case == PB(REQUEST__BODY_FETCH))
        return false;
    if (!resume_repeat(session, request->id, out))
        session_put_error(out, RIBBON_ERR_PROTOCOL, "a resumable session needs ids that rise");
    session->exchange.request = NULL;
    return true;
}

enum session_step session_step(struct session *session, struct rb_buffer *in, struct rb_buffer *out)
{
    struct exchange *exchange = &session->exchange;
    if (session->port) {
        proposals_tell(session, out);
        checkpoint_tell(session, out);
    }
    if (!exchange->request) {
        if (!rb_frame_ready(in) && !frame_too_long(session, in))
            return SESSION_IDLE;
        if (take_request(session, in) != RIBBON_OK) {
            log_line("%s: %s; closing the connection", session->who, exchange->error.message);
            session_put_error(out, exchange->error.code, exchange->error.message);
            tally_refusal(&session->service->pool->tally, exchange->error.code);
            session->resumable = false;
            return SESSION_BROKEN;
        }
        if (repeat(session, out))
            return SESSION_ANSWERED;
    }
    exchange->waiting = false;
    ribbon_status status = dispatch(session, &exchange->error);
    exchange->begun = true;
    if (session->attachment && session->revoked.code)
        lease_revoke(session);
    if (status == RIBBON_OK && exchange->waiting)
        return SESSION_WAITING;
    if (status != RIBBON_OK)
        tally_refusal(&session->service->pool->tally, status);
    if (status != RIBBON_OK && session->service->verbose)
        log_line("%s: refused: %s", session->who, exchange->error.message);
    struct session *old = status == RIBBON_OK && !session->greeted
                              ? resume_find(session, &exchange->request->hello->resume)
                              : NULL;
    if (session->port)
        checkpoint_tell(session, out);
    bool told = respond(session, status, out);
    if (old)
        resume_hand_over(session, old);
    return told ? SESSION_ANSWERED : SESSION_BROKEN;
}
