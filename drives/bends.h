/*
 * Where a track's cells lie. A writer's clock is never quite the last writer's, so the cells of a
 * real track are closer in one stretch than in the next. A bend is a place where their spacing
 * changes: a cell, and the angle at which it starts. From one bend to the next, cells are even.
 *
 * The first bend is at cell 0, which starts at INDEX or just before. Each is stored as two 32-bit
 * numbers, low byte first.
 */
#ifndef RB_BENDS_H
#define RB_BENDS_H

#include "drives/rotation.h"
#include "drives/track.h"

#define RB_FULL_TURN (INT64_C(1) << 30) /* as an angle */
#define RB_NARROWEST 512                /* the angle of a cell that can still be written */

struct rb_bend {
    int64_t cell, angle;
};

/* From 0. One past the last is where cell 0 comes round again; an even track has only that. */
struct rb_bend rb_bend_at(const struct rb_track *track, uint32_t index);

/* The angle at which a cell starts. */
int64_t rb_cell_angle(const struct rb_track *track, int64_t cell);

/* Whether a drive can hold the track. Any bytes at all may be asked about. */
bool rb_track_suits(const struct rb_track *track, const struct rb_config *config);

uint64_t rb_bent_slot_at(const struct rb_track *track, struct rb_spindle spindle, ribbon_time time);
ribbon_time rb_bent_slot_start(const struct rb_track *track, struct rb_spindle spindle,
                               uint64_t slot);

/* As rb_slot_at and rb_slot_start, for the cells of a track. */
static inline uint64_t rb_track_slot_at(const struct rb_track *track, struct rb_spindle spindle,
                                        ribbon_time time)
{
    return track->bends ? rb_bent_slot_at(track, spindle, time)
                        : rb_slot_at(spindle, track->count, time);
}

static inline ribbon_time rb_track_slot_start(const struct rb_track *track,
                                              struct rb_spindle spindle, uint64_t slot)
{
    return track->bends ? rb_bent_slot_start(track, spindle, slot)
                        : rb_slot_start(spindle, track->count, slot);
}

/* A set cell is a flux reversal in its middle. */
static inline ribbon_time rb_track_flux_time(const struct rb_track *track,
                                             struct rb_spindle spindle, uint64_t slot)
{
    if (!track->bends)
        return rb_slot_start(spindle, track->count * 2, slot * 2 + 1);
    return (rb_bent_slot_start(track, spindle, slot) +
            rb_bent_slot_start(track, spindle, slot + 1)) /
           2;
}

/* These change nothing if the drive has no room for the result. */

/*
 * Puts `count` even, empty cells from the start of `slot` on, over the angle `width`. Of the cells
 * that were there, the last one may move by less than half its own width. Gives the slot after the
 * new cells in the new numbering, or 0.
 */
uint64_t rb_track_respace(struct rb_track *track, const struct rb_config *config, uint64_t slot,
                          uint32_t count, int64_t width);

/* Spreads the cells from one slot to another evenly. */
void rb_track_even_out(struct rb_track *track, const struct rb_config *config, uint64_t slot,
                       uint64_t end);

#endif
