/*
 * Tracks without their MFM clocks, which halves them on the wire and in a .rbn file. Any cells at
 * all come back as they were. docs/storage.md has the format.
 */
#ifndef RB_PACKING_H
#define RB_PACKING_H

#include "drives/bends.h"

/* The most bytes that `count` cells pack to. */
static inline size_t rb_packed_limit(size_t count)
{
    return rb_bits_size(count) + (count / 64 + 3) / 4;
}

/* Returns the size. */
size_t rb_pack(const uint8_t *cells, size_t count, uint8_t *packed);

/* Returns false if these bytes are not `count` packed cells. */
bool rb_unpack(const uint8_t *packed, size_t size, size_t count, uint8_t *cells);

/* A whole track is its packed cells, and then its bends as they are. */
static inline size_t rb_packed_track_limit(const struct rb_track *track)
{
    return rb_packed_limit(track->count) + (size_t)track->bends * RB_BEND_SIZE;
}

/* The most for any track that suits the drive. */
static inline size_t rb_most_packed(const struct rb_config *config)
{
    return rb_packed_limit(rb_track_room(config) * 8);
}

size_t rb_pack_track(const struct rb_track *track, uint8_t *packed);

/* These return false unless the bytes make a track that fits in `room` bytes. */
bool rb_unpack_whole(const uint8_t *packed, size_t size, uint32_t count, size_t room,
                     struct rb_track *track);
bool rb_unpack_parts(const uint8_t *packed, size_t size, uint32_t count, const uint8_t *bends,
                     size_t bends_size, size_t room, struct rb_track *track);
/* Leaves a blank track, and returns false, unless it has been unpacked and suits the drive. */
bool rb_vet_track(bool unpacked, const struct rb_config *config, struct rb_track *track);

static inline bool rb_unpack_track(const uint8_t *packed, size_t size, uint32_t count,
                                   const struct rb_config *config, struct rb_track *track)
{
    return rb_vet_track(rb_unpack_whole(packed, size, count, rb_track_room(config), track), config,
                        track);
}

#endif
