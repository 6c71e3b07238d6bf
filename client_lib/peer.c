#include "client_lib/peer.h"

#include "common/text.h"

#include <stdio.h>
#include <string.h>

/* A turn that need not wait reads this often at most, so that whoever wants the peer next gets it.
 */
#define MAX_ROUNDS 16

ribbon_status rb_response_status(const pb_response *response, struct rb_error *error)
{
    if (!response->error)
        return RIBBON_OK;
    ribbon_status code =
        response->error->code ? (ribbon_status)response->error->code : RIBBON_PROTOCOL;
    return rb_fail(error, code, "%s", response->error->message);
}

ribbon_status rb_peer_post(struct rb_peer *peer, pb_request *request, struct rb_pending pending,
                           struct rb_error *error)
{
    size_t before = rb_buffer_size(&peer->out);
    request->id = ++peer->sent;
    RB_TRY(rb_frame_put(&peer->out, &request->base, error));
    pending.size = rb_buffer_size(&peer->out) - before;
    peer->pending_bytes += pending.size;
    return rb_buffer_append(&peer->pending, &pending, sizeof pending) ? RIBBON_OK
                                                                      : rb_no_memory(error);
}

static ribbon_status keep_response(const struct rb_pending *pending, const pb_response *response,
                                   struct rb_error *error)
{
    (void)error;
    *(const pb_response **)pending->context = response;
    return RIBBON_OK;
}

static ribbon_status take_response(struct rb_peer *peer, struct rb_error *error)
{
    struct rb_pending pending = {0};
    if (rb_peer_pending(peer))
        memcpy(&pending, peer->pending.memory + peer->pending.start, sizeof pending);
    struct rb_arena *arena = pending.take == keep_response ? &peer->call_arena : &peer->arena;
    ProtobufCMessage *message;
    rb_arena_reset(arena);
    if (rb_frame_take(&peer->in, &ribbon__v1__response__descriptor, arena, &message, error) !=
        RIBBON_OK) {
        rb_error_prefix(error, "%s does not speak the Ribbon protocol", peer->address);
        return error->code = RIBBON_PROTOCOL;
    }
    const pb_response *response = (const pb_response *)message;
    bool in_turn = pending.take && response->id == peer->received + 1;
    if (!in_turn)
        RB_TRY(rb_response_status(response, error));
    if (!in_turn || (!response->error && (int)response->body_case != pending.expected))
        return rb_fail(error, RIBBON_PROTOCOL, "the server's response does not match the request");
    peer->received++;
    peer->pending_bytes -= pending.size;
    rb_buffer_consume(&peer->pending, sizeof pending);
    return pending.take(&pending, response, error);
}

ribbon_status rb_peer_send(struct rb_peer *peer, struct rb_error *error)
{
    return rb_link_send(peer->link, &peer->out, error);
}

ribbon_status rb_peer_turn(struct rb_peer *peer, bool wait, struct rb_error *error)
{
    uint64_t received = peer->received;
    for (int round = 0; wait ? peer->received == received : round < MAX_ROUNDS; round++) {
        size_t had = rb_buffer_size(&peer->in);
        RB_TRY(rb_link_exchange(peer->link, &peer->out, &peer->in, wait, error));
        if (rb_buffer_size(&peer->in) == had)
            break;
        while (rb_frame_ready(&peer->in))
            RB_TRY(take_response(peer, error));
    }
    return RIBBON_OK;
}

ribbon_status rb_peer_call(struct rb_peer *peer, pb_request *request, int expected,
                           const pb_response **response, struct rb_error *error)
{
    RB_TRY(rb_peer_post(peer, request,
                        (struct rb_pending){expected, keep_response, .context = (void *)response},
                        error));
    while (rb_peer_pending(peer))
        RB_TRY(rb_peer_turn(peer, true, error));
    return RIBBON_OK;
}

static ribbon_status greet(struct rb_peer *peer, const char *name, struct rb_error *error)
{
    pb_hello hello = PB(HELLO__INIT);
    hello.version = RB_PROTOCOL_VERSION;
    hello.client = (char *)name;
    pb_request request = PB(REQUEST__INIT);
    request.body_case = PB(REQUEST__BODY_HELLO);
    request.hello = &hello;
    const pb_response *response = NULL;
    RB_TRY(rb_peer_call(peer, &request, PB(RESPONSE__BODY_WELCOME), &response, error));
    RB_TRY(rb_response_status(response, error));
    if (response->welcome->version != RB_PROTOCOL_VERSION)
        return rb_fail(error, RIBBON_VERSION,
                       "the server speaks protocol version %u, and this client version %d",
                       response->welcome->version, RB_PROTOCOL_VERSION);
    rb_printable(peer->version, sizeof peer->version, response->welcome->server);
    return RIBBON_OK;
}

ribbon_status rb_peer_connect(struct rb_peer *peer, const char *address, const char *name,
                              ribbon_time timeout, struct rb_error *error)
{
    RB_TRY(rb_link_open(address, timeout, &peer->link, error));
    snprintf(peer->address, sizeof peer->address, "%s", address);
    ribbon_status status = greet(peer, name, error);
    if (status != RIBBON_OK)
        rb_peer_close(peer);
    return status;
}

void rb_peer_close(struct rb_peer *peer)
{
    rb_link_close(peer->link);
    rb_buffer_free(&peer->in);
    rb_buffer_free(&peer->out);
    rb_buffer_free(&peer->pending);
    rb_arena_free(&peer->arena);
    *peer = (struct rb_peer){.call_arena = peer->call_arena};
}
