/* Captured flux to cells, through the loop that the drives write with. */
#ifndef RB_FLUX_H
#define RB_FLUX_H

#include "common/base/error.h"
#include "drives/pll.h"
#include "drives/track.h"

struct rb_flux_reader {
    struct rb_pll pll;
    struct rb_track *track;
    uint32_t capacity;
    uint32_t reversals, crowded; /* all, and those closer than MFM allows */
};

/* Starts an empty track, whose turn of `period` (see rb_spindle) should come to about `cells`. */
void rb_flux_start(struct rb_flux_reader *reader, struct rb_track *track, uint32_t capacity,
                   uint32_t period, uint32_t cells);
/* Takes a reversal that comes `interval` nanoseconds after the last. */
void rb_flux_put(struct rb_flux_reader *reader, uint64_t interval);
/* Pads a track that falls far short of `cells` with no flux. */
void rb_flux_finish(struct rb_flux_reader *reader, uint32_t cells);

#endif
