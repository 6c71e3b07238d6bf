#include "client_lib/net/greeting.h"

#include "common/base/clock.h"
#include "common/base/text.h"
#include "proto/frame.h"

#include <sodium.h>
#include <string.h>

#define FIRST_TRIES 8
#define MIN_PAUSE_MS 2
#define MAX_PAUSE_MS 200

static ribbon_status take_welcome(struct rb_peer *peer, struct rb_error *error)
{
    const pb_response *response;
    RB_TRY(rb_response_take(&peer->in, peer->address, &peer->arena, &response, error));
    RB_TRY(rb_response_status(response, error));
    if (response->body_case != PB(RESPONSE__BODY_WELCOME))
        return rb_fail(error, RIBBON_ERR_PROTOCOL,
                       "the server's response does not match the request");
    const pb_welcome *welcome = response->welcome;
    if (welcome->version != RB_PROTOCOL_VERSION)
        return rb_fail(error, RIBBON_ERR_VERSION,
                       "the server speaks protocol version %u, and this client version %d",
                       welcome->version, RB_PROTOCOL_VERSION);
    rb_printable(peer->version, sizeof peer->version, welcome->server);
    peer->instance = welcome->instance;
    peer->outage_ends = welcome->done > peer->done ? 0 : peer->outage_ends;
    peer->done = welcome->done;
    peer->grace = welcome->token.len == RB_TOKEN_SIZE ? ms(welcome->grace_ms) : 0;
    if (peer->grace)
        memcpy(peer->token, welcome->token.data, RB_TOKEN_SIZE);
    return RIBBON_OK;
}

static ribbon_status greet(struct rb_peer *peer, bool resume, ribbon_time timeout,
                           struct rb_error *error)
{
    pb_hello hello = PB(HELLO__INIT);
    hello.version = RB_PROTOCOL_VERSION;
    hello.client = (char *)peer->setup.name;
    hello.notices = peer->setup.propose != NULL;
    hello.resumable = true;
    hello.resume = (ProtobufCBinaryData){resume ? RB_TOKEN_SIZE : 0, peer->token};
    pb_request request = RB_REQUEST(HELLO, hello, &hello);
    rb_link_close(peer->link);
    rb_buffer_free(&peer->in);
    rb_buffer_free(&peer->out);
    RB_TRY(rb_link_open(&peer->to, timeout, &peer->link, error));
    RB_TRY(rb_frame_put(&peer->out, &request.base, error));
    while (!rb_frame_ready(&peer->in))
        RB_TRY(rb_link_exchange(peer->link, &peer->out, &peer->in, true, error));
    rb_link_set_timeout(peer->link, peer->attaching ? 0 : peer->setup.timeout);
    return take_welcome(peer, error);
}

ribbon_status rb_greeting_start(struct rb_peer *peer, struct rb_error *error)
{
    ribbon_status status;
    for (unsigned tries = 1;; tries++) {
        if (peer->to.key)
            randombytes_buf(peer->to.route, sizeof peer->to.route);
        status = greet(peer, false, peer->setup.timeout, error);
        /* A proxy that has just lost a server accepts a connection and then drops it. */
        if (status == RIBBON_OK || !rb_link_dropped(peer->link) || tries == FIRST_TRIES)
            break;
        rb_sleep(ms(MIN_PAUSE_MS << tries));
    }
    return status;
}

/*
 * For a request that has been carried out, its id is enough. Otherwise a link that is cut again and
 * again might never get past the same writes.
 */
static ribbon_status resend(struct rb_peer *peer, struct rb_error *error)
{
    const uint8_t *frame = rb_buffer_data(&peer->unanswered);
    for (size_t i = 0; i < rb_peer_pending(peer); i++) {
        struct rb_pending pending;
        pb_request stub = PB(REQUEST__INIT);
        memcpy(&pending, rb_buffer_data(&peer->pending) + i * sizeof pending, sizeof pending);
        stub.id = peer->received + 1 + i;
        if (stub.id <= peer->done && pending.expected != PB(RESPONSE__BODY_TRACKS))
            RB_TRY(rb_frame_put(&peer->out, &stub.base, error));
        else if (!rb_buffer_append(&peer->out, frame, pending.size))
            return rb_no_memory(error);
        frame += pending.size;
    }
    return RIBBON_OK;
}

/* An attach that never took effect leaves nothing to resume, and can simply be sent again. */
static ribbon_status try_resume(struct rb_peer *peer, ribbon_time patience, struct rb_error *error)
{
    ribbon_status status = greet(peer, true, patience, error);
    if (status == RIBBON_ERR_GONE && !peer->cabled) {
        peer->proposed = peer->noted = 0;
        status = greet(peer, false, patience, error);
    }
    RB_TRY(status);
    return resend(peer, error);
}

static ribbon_status keep_trying(struct rb_peer *peer, struct rb_error *error)
{
    ribbon_time grace =
        peer->setup.timeout ? rb_min(peer->grace, peer->setup.timeout) : peer->grace;
    ribbon_time deadline = peer->outage_ends =
        peer->outage_ends ? peer->outage_ends : rb_now() + grace;
    for (unsigned pause = MIN_PAUSE_MS; rb_now() < deadline;
         pause = (unsigned)rb_min(pause * 2LL, MAX_PAUSE_MS)) {
        ribbon_status status = try_resume(peer, rb_max(seconds(1), grace / 3), error);
        if (status == RIBBON_OK) {
            error->code = RIBBON_OK;
            /* With nothing pending, nothing else would show that the outage is over. */
            peer->outage_ends = rb_peer_pending(peer) && !peer->attaching ? peer->outage_ends : 0;
        }
        if (status != RIBBON_ERR_CONNECTION && status != RIBBON_ERR_LIMIT)
            return status;
        rb_sleep(ms(pause));
    }
    rb_error_prefix(error,
                    "lost the connection to the server, and could not resume within %lld ms; "
                    "writes since the last sync may be lost",
                    (long long)(grace / ms(1)));
    return error->code = RIBBON_ERR_CONNECTION;
}

ribbon_status rb_greeting_resume(struct rb_peer *peer, struct rb_error *error)
{
    if (!rb_link_dropped(peer->link) || !peer->grace || !(peer->cabled || peer->attaching))
        return error->code;
    ribbon_status status = keep_trying(peer, error);
    /* The link of a failed attempt leads to no cable, and may not even be connected. */
    peer->cabled &= status == RIBBON_OK;
    return status;
}
