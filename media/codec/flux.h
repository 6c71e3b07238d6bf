/* Captured flux to even cells, through the loop that the drives write with. */
#ifndef RB_FLUX_H
#define RB_FLUX_H

#include "drives/pll.h"
#include "drives/track.h"

/* One turn of a track. It may run on into the next. */
struct rb_reading {
    const uint32_t *intervals; /* nanoseconds before each reversal */
    size_t count, in_turn;
    uint32_t turn; /* how long that takes */
};

struct rb_separated {
    uint32_t in_turn; /* cells */
    size_t misses;    /* reversals that were far from the middle of theirs, or had no room */
};

/* Makes at most `capacity` cells of the whole reading, with a clock of about `cells` to the turn.
 */
struct rb_separated rb_flux_separate(const struct rb_reading *reading, uint32_t cells,
                                     struct rb_track *track, uint32_t capacity);

/*
 * Finds the slowest clock that the flux fits, of at most `most` cells to the turn, with at least
 * `shortest` of them in an interval. Gives its cells to the turn, or 0.
 */
uint32_t rb_flux_find_clock(const struct rb_reading *reading, uint32_t most, uint32_t shortest);

#endif
