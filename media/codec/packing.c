#include "media/codec/packing.h"

#include "media/codec/kernels.h"

#include <string.h>

size_t rb_pack(const uint8_t *cells, size_t count, uint8_t *packed)
{
    size_t words = count / 64;
    size_t tail = rb_bits_size(count % 64);
    uint8_t *end = rb_kernels()->pack(cells, words, packed, packed + (words + 3) / 4);
    memset(end, 0, tail);
    rb_bits_copy(end, 0, cells, words * 64, count % 64);
    return (size_t)(end - packed) + tail;
}

bool rb_unpack(const uint8_t *packed, size_t size, size_t count, uint8_t *cells)
{
    size_t words = count / 64;
    size_t tags = (words + 3) / 4;
    size_t tail = rb_bits_size(count % 64);
    if (size == 0 || size < tags + tail)
        return count == 0 && size == 0;
    const uint8_t *end = packed + size - tail;
    if (rb_kernels()->unpack(packed, packed + tags, end, words, cells) != end)
        return false;
    memcpy(cells + words * 8, end, tail);
    return true;
}

size_t rb_pack_track(const struct rb_track *track, uint8_t *packed)
{
    size_t size = rb_pack(track->cells, track->count, packed);
    size_t bends = (size_t)track->bends * RB_BEND_SIZE;
    memcpy(packed + size, rb_track_bend(track, 0), bends);
    return size + bends;
}

bool rb_unpack_parts(const uint8_t *packed, size_t size, uint32_t count, const uint8_t *bends,
                     size_t bends_size, size_t room, struct rb_track *track)
{
    *track = (struct rb_track){track->cells, count, .bends = (uint32_t)(bends_size / RB_BEND_SIZE)};
    bool sound = rb_bits_size(count) <= room && bends_size % RB_BEND_SIZE == 0 &&
                 bends_size <= room - rb_bits_size(count) &&
                 rb_unpack(packed, size, count, track->cells);
    if (sound && bends_size)
        memcpy(rb_track_bend(track, 0), bends, bends_size);
    return sound;
}

bool rb_vet_track(bool unpacked, const struct rb_config *config, struct rb_track *track)
{
    if (unpacked && track->count <= rb_track_capacity(config) && rb_track_suits(track, config))
        return true;
    rb_track_blank(track, config, (struct rb_place){0});
    return false;
}

/* How many of a whole track's bytes are its cells. */
static size_t cells_size(const uint8_t *packed, size_t size, uint32_t count)
{
    size_t words = count / 64;
    size_t tags = (words + 3) / 4;
    size_t cells = tags + words * 4 + rb_bits_size(count % 64);
    /* A word with the tag 1 takes twice the room. */
    for (size_t i = 0; i < tags && tags <= size; i += 8) {
        uint64_t some = 0;
        if (i + 8 <= tags)
            some = rb_load_be64(packed + i);
        else
            memcpy(&some, packed + i, tags - i);
        for (some &= ~some >> 1 & UINT64_C(0x5555555555555555); some; some &= some - 1)
            cells += 4;
    }
    return cells < size ? cells : size;
}

bool rb_unpack_whole(const uint8_t *packed, size_t size, uint32_t count, size_t room,
                     struct rb_track *track)
{
    size_t cells = cells_size(packed, size, count);
    return rb_unpack_parts(packed, cells, count, packed + cells, size - cells, room, track);
}
