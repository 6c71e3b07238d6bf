#include "client_lib/net/greeting.h"

#include "common/base/clock.h"
#include "common/base/text.h"
#include "proto/frame.h"

#include <sodium.h>
#include <string.h>

#define FIRST_TRIES 8
#define MIN_PAUSE_MS 2
#define MAX_PAUSE_MS 200
#define MAX_TRY seconds(10)

static bool has_checkpoint(const struct rb_peer *peer)
{
    return peer->cabled && rb_buffer_size(&peer->checkpoint) && !peer->ending.code &&
           peer->checkpoint_request > peer->outbox.dropped;
}

/* Another server has taken the cable back from its checkpoint, and knows nothing of what came
 * after. */
static ribbon_status start_over(struct rb_peer *peer, const pb_welcome *welcome,
                                struct rb_error *error)
{
    peer->received = peer->done = peer->proposed = peer->noted = 0;
    peer->outage_ends = 0;
    if (*welcome->ending)
        rb_error_set(&peer->ending, RIBBON_ERR_GONE, "%s", welcome->ending);
    return rb_outbox_rewind(&peer->outbox, peer->ending.code) ? RIBBON_OK : rb_no_memory(error);
}

static ribbon_status take_welcome(struct rb_peer *peer, struct rb_error *error)
{
    const pb_response *response;
    RB_TRY(rb_response_take(&peer->in, peer->address, &peer->arena, &response, error));
    RB_TRY(rb_response_status(response, error));
    if (response->body_case != PB(RESPONSE__BODY_WELCOME))
        return rb_fail(error, RIBBON_ERR_PROTOCOL,
                       "the server's response does not match the request");
    const pb_welcome *welcome = response->welcome;
    if (peer->cabled && welcome->instance != peer->instance && !welcome->reclaimed)
        return rb_fail(error, RIBBON_ERR_GONE, "the server has restarted, as an older release");
    if (welcome->version != RB_PROTOCOL_VERSION)
        return rb_fail(error, RIBBON_ERR_VERSION,
                       "the server speaks protocol version %u, and this client version %d",
                       welcome->version, RB_PROTOCOL_VERSION);
    rb_printable(peer->version, sizeof peer->version, welcome->server);
    if (peer->cabled && welcome->reclaimed)
        RB_TRY(start_over(peer, welcome, error));
    peer->instance = welcome->instance;
    peer->takes_compressed = welcome->compressed;
    peer->outage_ends = welcome->done > peer->done ? 0 : peer->outage_ends;
    peer->done = welcome->done;
    peer->resumable = welcome->token.len == RB_TOKEN_SIZE && welcome->grace_ms;
    if (peer->resumable) {
        peer->grace = ms(welcome->grace_ms);
        memcpy(peer->token, welcome->token.data, RB_TOKEN_SIZE);
    }
    rb_link_set_timeout(peer->link, peer->attaching ? 0 : rb_peer_patience(peer));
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
    hello.resume =
        (ProtobufCBinaryData){resume && peer->resumable ? RB_TOKEN_SIZE : 0, peer->token};
    if (resume && has_checkpoint(peer))
        hello.checkpoint = (ProtobufCBinaryData){rb_buffer_size(&peer->checkpoint),
                                                 rb_buffer_data(&peer->checkpoint)};
    pb_request request = RB_REQUEST(HELLO, hello, &hello);
    rb_link_close(peer->link);
    rb_buffer_free(&peer->in);
    rb_buffer_free(&peer->out);
    RB_TRY(rb_link_open(&peer->to, timeout, &peer->link, error));
    RB_TRY(rb_frame_put(&peer->out, &request.base, error));
    ribbon_time start = rb_now();
    while (!rb_frame_ready(&peer->in))
        RB_TRY(rb_link_exchange(peer->link, &peer->out, &peer->in, true, error));
    peer->round_trip = rb_now() - start;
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

/* An attach that never took effect leaves nothing to resume, and can simply be sent again. */
static ribbon_status try_resume(struct rb_peer *peer, ribbon_time patience, struct rb_error *error)
{
    ribbon_status status = greet(peer, true, patience, error);
    if (status == RIBBON_ERR_GONE && !peer->cabled) {
        peer->proposed = peer->noted = 0;
        status = greet(peer, false, patience, error);
    }
    RB_TRY(status);
    return rb_outbox_resend(&peer->outbox, peer->done, &peer->out, error);
}

/* The last try comes after the time is up, which it may be only because this process was paused. */
static ribbon_status keep_trying(struct rb_peer *peer, struct rb_error *error)
{
    ribbon_time patience = rb_peer_patience(peer);
    ribbon_time grace = patience ? rb_min(peer->grace, patience) : peer->grace;
    ribbon_time deadline = peer->outage_ends =
        peer->outage_ends ? peer->outage_ends : rb_now() + grace;
    ribbon_time pause = ms(MIN_PAUSE_MS);
    for (bool again = rb_now() < deadline; again; pause = rb_min(pause * 2, ms(MAX_PAUSE_MS))) {
        again = rb_now() < deadline;
        ribbon_status status =
            try_resume(peer, rb_max(seconds(1), again ? rb_min(grace / 3, MAX_TRY) : 0), error);
        if (status == RIBBON_OK) {
            error->code = RIBBON_OK;
            /* With nothing pending, nothing else would show that the outage is over. */
            peer->outage_ends = rb_peer_pending(peer) && !peer->attaching ? peer->outage_ends : 0;
        }
        if (status != RIBBON_ERR_CONNECTION && status != RIBBON_ERR_LIMIT &&
            status != RIBBON_ERR_BUSY)
            return status;
        rb_sleep(again ? pause : 0);
    }
    rb_error_prefix(error, "lost the connection to the server, and could not resume within %lld ms",
                    (long long)(grace / ms(1)));
    return error->code = RIBBON_ERR_CONNECTION;
}

ribbon_status rb_greeting_resume(struct rb_peer *peer, struct rb_error *error)
{
    if (!rb_link_dropped(peer->link) || !(peer->resumable || has_checkpoint(peer)) ||
        !(peer->cabled || peer->attaching))
        return error->code;
    ribbon_status status = keep_trying(peer, error);
    /* The link of a failed attempt leads to no cable, and may not even be connected. */
    peer->cabled &= status == RIBBON_OK;
    return status;
}
