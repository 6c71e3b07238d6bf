/* A track is a circle of cells, spread evenly over one turn from INDEX. */
#ifndef RB_TRACK_H
#define RB_TRACK_H

#include "drives/bits.h"
#include "drives/model.h"

struct rb_track {
    uint8_t *cells; /* rb_track_size() bytes */
    uint32_t count;
    bool changed; /* set by the drive, cleared by the owner */
};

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

/* The size of any track's buffer, with room for a word to be loaded at its last cell. */
static inline size_t rb_track_size(const struct rb_config *config)
{
    return rb_bits_size(rb_track_capacity(config)) + 8;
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
