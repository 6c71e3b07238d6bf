#include "proto/cells.h"

#include "drives/event.h"

#define LEAST_WORTH_COMPRESSING 512 /* cells */

static ProtobufCBinaryData compress(struct rb_arena *arena, struct rb_compressor *compressor,
                                    uint8_t *packed, size_t size)
{
    const uint8_t *frame = rb_compress(compressor, packed, &size);
    uint8_t *copy = frame ? rb_arena_copy(arena, frame, size) : NULL;
    arena->failed |= !copy;
    return (ProtobufCBinaryData){copy ? size : 0, copy};
}

void rb_track_to_message(struct rb_arena *arena, struct rb_compressor *compressor,
                         const struct rb_track *track, pb_track *message)
{
    uint8_t *room = rb_arena_alloc(arena, rb_packed_track_limit(track));
    size_t bends = (size_t)track->bends * RB_BEND_SIZE;
    if (!room)
        return;
    size_t size = rb_pack_track(track, room);
    message->count = track->count;
    if (compressor) {
        message->compressed = compress(arena, compressor, room, size);
        return;
    }
    message->packed = (ProtobufCBinaryData){size - bends, room};
    message->bends = (ProtobufCBinaryData){bends, room + size - bends};
}

static pb_cells *written_cells(const pb_event *event)
{
    if (event->what_case == PB(EVENT__WHAT_PUT_TRACK))
        return event->put_track ? event->put_track->cells : NULL;
    return event->what_case == PB(EVENT__WHAT_WRITE_CELLS) ? event->write_cells : NULL;
}

void rb_event_compress(struct rb_arena *arena, struct rb_compressor *compressor, pb_event *event)
{
    pb_cells *cells = compressor && event ? written_cells(event) : NULL;
    uint8_t *room = cells && cells->count >= LEAST_WORTH_COMPRESSING
                        ? rb_arena_alloc(arena, rb_packed_limit(cells->count))
                        : NULL;
    if (!room)
        return;
    ProtobufCBinaryData frame =
        compress(arena, compressor, room, rb_pack(cells->data.data, cells->count, room));
    if (frame.len && frame.len < cells->data.len) {
        cells->compressed = frame;
        cells->data = (ProtobufCBinaryData){0};
    }
}

bool rb_cells_from_message(struct rb_compressor *compressor, const pb_track *message, size_t room,
                           struct rb_track *track)
{
    size_t size = message->compressed.len;
    if (!size)
        return rb_unpack_parts(message->packed.data, message->packed.len, message->count,
                               message->bends.data, message->bends.len, room, track);
    const uint8_t *packed =
        rb_expand(compressor, message->compressed.data, &size, rb_packed_limit(room * 8));
    return packed && rb_unpack_whole(packed, size, message->count, room, track);
}

bool rb_track_from_message(struct rb_compressor *compressor, const pb_track *message,
                           const struct rb_config *config, struct rb_track *track)
{
    return rb_vet_track(rb_cells_from_message(compressor, message, rb_track_room(config), track),
                        config, track);
}

ribbon_status rb_event_expand(struct rb_compressor *compressor, struct rb_buffer *room,
                              const pb_event *event, struct rb_error *error)
{
    pb_cells *cells = written_cells(event);
    size_t size = cells ? cells->compressed.len : 0;
    if (!size)
        return RIBBON_OK;
    if (cells->count > RB_MAX_EVENT_CELLS)
        return rb_fail(error, RIBBON_ERR_LIMIT, "%u cells in one event; the limit is %u",
                       cells->count, RB_MAX_EVENT_CELLS);
    uint8_t *data = rb_buffer_reserve(room, rb_bits_size(cells->count) + 1);
    if (!data)
        return rb_no_memory(error);
    const uint8_t *packed =
        rb_expand(compressor, cells->compressed.data, &size, rb_packed_limit(cells->count));
    if (!packed || !rb_unpack(packed, size, cells->count, data))
        return rb_fail(error, RIBBON_ERR_PROTOCOL,
                       "the compressed cells are malformed, or are not %u", cells->count);
    cells->data = (ProtobufCBinaryData){rb_bits_size(cells->count), data};
    return RIBBON_OK;
}
