#include "proto/frame.h"

#include "drives/bits.h"

static ribbon_status too_large(size_t size, struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_LIMIT, "a frame of %zu bytes is over the limit of %zu", size,
                   RB_MAX_FRAME);
}

ribbon_status rb_frame_put(struct rb_buffer *out, const ProtobufCMessage *message,
                           struct rb_error *error)
{
    size_t size = protobuf_c_message_get_packed_size(message);
    if (size > RB_MAX_FRAME)
        return too_large(size, error);
    uint8_t *frame = rb_buffer_reserve(out, RB_FRAME_HEADER + size);
    if (!frame)
        return rb_no_memory(error);
    rb_store_be32(frame, (uint32_t)size);
    out->end += RB_FRAME_HEADER + protobuf_c_message_pack(message, frame + RB_FRAME_HEADER);
    return RIBBON_OK;
}

bool rb_frame_ready(const struct rb_buffer *in)
{
    if (rb_buffer_size(in) < RB_FRAME_HEADER)
        return false;
    size_t size = rb_load_be32(in->memory + in->start);
    return size > RB_MAX_FRAME || rb_buffer_size(in) - RB_FRAME_HEADER >= size;
}

ribbon_status rb_frame_take(struct rb_buffer *in, const ProtobufCMessageDescriptor *descriptor,
                            struct rb_arena *arena, ProtobufCMessage **message,
                            struct rb_error *error)
{
    const uint8_t *frame = in->memory + in->start;
    size_t size = rb_load_be32(frame);
    if (size > RB_MAX_FRAME)
        return too_large(size, error);
    *message = rb_arena_unpack(arena, descriptor,
                               (ProtobufCBinaryData){size, (uint8_t *)frame + RB_FRAME_HEADER});
    rb_buffer_consume(in, RB_FRAME_HEADER + size);
    if (*message)
        return RIBBON_OK;
    if (arena->failed)
        return rb_fail(error, RIBBON_ERR_LIMIT, "a frame of %zu bytes holds too many items", size);
    return rb_fail(error, RIBBON_ERR_PROTOCOL, "malformed frame: its %zu bytes are not a %s", size,
                   descriptor->name);
}
