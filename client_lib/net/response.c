#include "client_lib/net/response.h"

#include "proto/frame.h"

ribbon_status rb_response_status(const pb_response *response, struct rb_error *error)
{
    if (!response->error)
        return RIBBON_OK;
    ribbon_status code =
        response->error->code ? (ribbon_status)response->error->code : RIBBON_ERR_PROTOCOL;
    return rb_fail(error, code, "%s", response->error->message);
}

ribbon_status rb_response_take(struct rb_buffer *in, const char *address, struct rb_arena *arena,
                               const pb_response **response, struct rb_error *error)
{
    ProtobufCMessage *message;
    rb_arena_reset(arena);
    if (rb_frame_take(in, &ribbon__v1__response__descriptor, arena, &message, error) != RIBBON_OK) {
        rb_error_prefix(error, "%s does not speak the Ribbon protocol", address);
        return error->code = RIBBON_ERR_PROTOCOL;
    }
    *response = (const pb_response *)message;
    return RIBBON_OK;
}
