/*
 * A track is a circle of cells, one turn from INDEX. They are spread evenly, unless the track has
 * bends: see bends.h.
 */
#ifndef RB_TRACK_H
#define RB_TRACK_H

#include "drives/bits.h"
#include "drives/model.h"

struct rb_track {
    uint8_t *cells; /* rb_track_size() bytes: the cells, and straight after them the bends */
    uint32_t count;
    bool changed; /* set by the drive, cleared by the owner */
    uint32_t bends;
};

#define RB_BEND_SIZE 8
#define RB_BEND_ROOM 4096 /* bytes for them on the fullest track; others have more */

static inline uint8_t *rb_track_bend(const struct rb_track *track, uint32_t index)
{
    return track->cells + rb_bits_size(track->count) + (size_t)index * RB_BEND_SIZE;
}

static inline size_t rb_track_bytes(const struct rb_track *track)
{
    return rb_bits_size(track->count) + (size_t)track->bends * RB_BEND_SIZE;
}

static inline void rb_track_copy(struct rb_track *to, const struct rb_track *from)
{
    __builtin_memcpy(to->cells, from->cells, rb_track_bytes(from));
    to->count = from->count;
    to->bends = from->bends;
}

struct rb_place {
    uint32_t cylinder, head;
};

/* Where a drive gets its tracks. Neither call may block. */
struct rb_media {
    /* NULL if the track is not at hand. The event is then refused whole, to be tried again. */
    struct rb_track *(*find)(void *context, struct rb_place place);
    /* A write has ended: the track is whole again and worth saving. */
    void (*written)(void *context, struct rb_place place);
    void *context;
};

/* No track of the drive has more bytes. */
static inline size_t rb_track_room(const struct rb_config *config)
{
    return rb_bits_size(rb_track_capacity(config)) + (config->model->bus->nrz ? 0 : RB_BEND_ROOM);
}

/* The size of any track's buffer, with room for a word to be loaded at its last cell. */
static inline size_t rb_track_size(const struct rb_config *config)
{
    return rb_track_room(config) + 8;
}

/* What a track counts for against a limit on memory. Few touch the rest of their buffer. */
static inline size_t rb_track_cost(const struct rb_config *config)
{
    return rb_bits_size(config->track_cells + config->track_cells / 8) + 8;
}

/* Makes the track that new media has at `place`. */
void rb_track_blank(struct rb_track *track, const struct rb_config *config, struct rb_place place);

/* These take slot numbers (see rotation.h) and go round the circle as often as needed. */
void rb_track_read(const struct rb_track *track, uint64_t slot, uint8_t *to, size_t to_at,
                   size_t count);
void rb_track_write(struct rb_track *track, uint64_t slot, const uint8_t *from, size_t from_at,
                    size_t count);
void rb_track_erase(struct rb_track *track, uint64_t slot, uint64_t count);

/* Splits each cell in two, and leaves the reversals where they are. */
void rb_track_double(struct rb_track *track);

#endif
