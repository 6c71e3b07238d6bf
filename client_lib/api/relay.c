/* Passing on the requests of a client that has no network of its own. */
#include "client_lib/api/client.h"

#include "proto/frame.h"

#include <ribbon/relay.h>

/* NOLINTNEXTLINE(misc-redundant-expression): that the two are the same is the point */
_Static_assert(RIBBON_MAX_MESSAGE == RB_MAX_FRAME, "a relayed message is the body of one frame");

/* The library has said hello already. Another means that the far end has been reset. */
static ribbon_status answer(ribbon_client *client, const pb_request *request)
{
    struct rb_branch *branch = client->branches;
    pb_welcome welcome = PB(WELCOME__INIT);
    pb_response reply = PB(RESPONSE__INIT);
    const pb_response *response = NULL;
    RB_TRY(rb_client_connect(client, branch, NULL));
    if (request->body_case == PB(REQUEST__BODY_HELLO)) {
        if (branch->peer.cabled)
            RB_TRY(rb_branch_call(branch, RB_BARE_REQUEST(DETACH, detach), NULL));
        welcome.version = RB_PROTOCOL_VERSION;
        welcome.server = client->version;
        reply.body_case = PB(RESPONSE__BODY_WELCOME);
        reply.welcome = &welcome;
    } else {
        ribbon_status status = rb_branch_call(branch, *request, &response);
        if (!response)
            return status;
        reply = *response;
    }
    reply.id = request->id;
    rb_buffer_consume(&client->relayed, rb_buffer_size(&client->relayed));
    return rb_frame_put(&client->relayed, &reply.base, &client->error);
}

ribbon_status ribbon_relay(ribbon_client *client, const uint8_t *request, size_t size,
                           const uint8_t **response, size_t *response_size)
{
    if (!client->settings.relaying && (client->attached || client->branches[0].peer.link))
        return rb_fail(&client->error, RIBBON_ERR_STATE,
                       "a client that relays must be used for nothing else");
    client->settings.relaying = true;
    struct rb_arena arena = {0};
    pb_request *message = size <= RIBBON_MAX_MESSAGE
                              ? rb_arena_unpack(&arena, &ribbon__v1__request__descriptor,
                                                (ProtobufCBinaryData){size, (uint8_t *)request})
                              : NULL;
    ribbon_status status = message
                               ? answer(client, message)
                               : rb_fail(&client->error, RIBBON_ERR_PROTOCOL,
                                         "malformed frame: its %zu bytes are not a Request", size);
    rb_arena_free(&arena);
    RB_TRY(status);
    *response = rb_buffer_data(&client->relayed) + RB_FRAME_HEADER;
    *response_size = rb_buffer_size(&client->relayed) - RB_FRAME_HEADER;
    return RIBBON_OK;
}
