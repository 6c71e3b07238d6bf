#include "client_lib/peer.h"

#include "common/text.h"

#include <stdio.h>

ribbon_status rb_response_status(const pb_response *response, struct rb_error *error)
{
    if (!response->error)
        return RIBBON_OK;
    ribbon_status code =
        response->error->code ? (ribbon_status)response->error->code : RIBBON_PROTOCOL;
    return rb_fail(error, code, "%s", response->error->message);
}

static ribbon_status receive(struct rb_peer *peer, int expected, const pb_response **out,
                             struct rb_error *error)
{
    while (!rb_frame_ready(&peer->in))
        RB_TRY(rb_link_wait(peer->link, &peer->out, &peer->in, error));
    ProtobufCMessage *message;
    rb_arena_reset(&peer->arena);
    if (rb_frame_take(&peer->in, &ribbon__v1__response__descriptor, &peer->arena, &message,
                      error) != RIBBON_OK) {
        rb_error_prefix(error, "%s does not speak the Ribbon protocol", peer->address);
        return error->code = RIBBON_PROTOCOL;
    }
    const pb_response *response = (const pb_response *)message;
    bool in_turn = response->id == ++peer->received;
    if (!in_turn)
        RB_TRY(rb_response_status(response, error));
    if (!in_turn || (!response->error && (int)response->body_case != expected))
        return rb_fail(error, RIBBON_PROTOCOL, "the server's response does not match the request");
    *out = response;
    return RIBBON_OK;
}

ribbon_status rb_peer_call(struct rb_peer *peer, pb_request *request, int expected,
                           const pb_response **response, struct rb_error *error)
{
    request->id = ++peer->sent;
    RB_TRY(rb_frame_put(&peer->out, &request->base, error));
    return receive(peer, expected, response, error);
}

static ribbon_status greet(struct rb_peer *peer, const char *name, struct rb_error *error)
{
    pb_hello hello = PB(HELLO__INIT);
    hello.version = RB_PROTOCOL_VERSION;
    hello.client = (char *)name;
    pb_request request = PB(REQUEST__INIT);
    request.body_case = PB(REQUEST__BODY_HELLO);
    request.hello = &hello;
    const pb_response *response;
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
    rb_arena_free(&peer->arena);
    *peer = (struct rb_peer){0};
}
