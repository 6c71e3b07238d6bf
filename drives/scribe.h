/*
 * Flux onto a track, as the medium itself would keep it: whatever its clock, each interval within a
 * quarter of a cell, and where it was written.
 *
 * Reversals wait until enough have come to tell their clock. A loop on that clock then counts the
 * cells between them, which takes out precompensation and jitter. They go into the cells that the
 * track has if those are close enough, and else into new ones that are spaced to suit.
 */
#ifndef RB_SCRIBE_H
#define RB_SCRIBE_H

#include "drives/bends.h"
#include "drives/pll.h"

#define RB_SCRIBE_WAITING 64
#define RB_SCRIBE_LONGEST (1 << 24) /* nanoseconds; no interval that waits is longer */

/* What is written on. */
struct rb_slate {
    struct rb_track *track;
    const struct rb_config *config;
    struct rb_spindle spindle;
};

struct rb_scribe {
    uint64_t next; /* the first slot that has been neither written nor erased */
    bool locked;   /* a reversal has been laid, and the rest of this is valid */
    bool adjacent; /* the last one that was laid is in the cell before `next` */
    bool spoilt;   /* some flux could not be kept; for the owner to clear */
    struct rb_pll pll;
    ribbon_time laid, last; /* when the last reversal that was laid came, and the last of all */
    int64_t slip;           /* how much later than that it lies on the track */
    /* The cell that the newest even stretch starts at, and the spacings that it may yet take. */
    int64_t stretch, narrowest, widest;
    uint32_t waiting, intervals[RB_SCRIBE_WAITING];
};

/* Times must not go back. What comes before a reversal is erased. */
void rb_scribe_put(struct rb_scribe *scribe, const struct rb_slate *slate, ribbon_time time);

/* No reversal has come until `time`. The track may lag behind a little. */
void rb_scribe_erase(struct rb_scribe *scribe, const struct rb_slate *slate, ribbon_time time);

/* The flux ends at `time`, and the track has all of it. */
void rb_scribe_finish(struct rb_scribe *scribe, const struct rb_slate *slate, ribbon_time time);

#endif
