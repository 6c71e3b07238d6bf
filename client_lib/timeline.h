/* What the drives of a cable put on it: a little of the past, and all of the future. */
#ifndef RB_TIMELINE_H
#define RB_TIMELINE_H

#include "drives/rotation.h"

struct rb_period {
    ribbon_time from;
    struct rb_outputs outputs;
};

/* For each drive, periods in order of time. All zeros is an empty timeline. */
struct rb_timeline {
    struct rb_lane {
        struct rb_period *periods;
        size_t count, capacity;
    } lanes[RIBBON_MAX_DRIVES];
};

/* Sets a drive's outputs from `time` on, in place of whatever was expected from then. */
bool rb_timeline_put(struct rb_timeline *timeline, unsigned address, ribbon_time time,
                     const struct rb_outputs *outputs);

/* Drops what was expected after `time`, and what is no longer needed from `earliest` on. */
void rb_timeline_cut(struct rb_timeline *timeline, ribbon_time earliest, ribbon_time time);

/*
 * The wired-OR of every drive at `time`. The lines in `watched` keep their levels until `edge`
 * at least; the levels of pulsed lines that are not watched are left out.
 */
ribbon_pins rb_timeline_at(const struct rb_timeline *timeline, ribbon_time time,
                           ribbon_pins watched, ribbon_time *edge);

/* One drive's outputs at `time`; NULL if there is none at that address. */
const struct rb_outputs *rb_timeline_drive(const struct rb_timeline *timeline, unsigned address,
                                           ribbon_time time);

/* The registers of every drive, ORed. */
uint32_t rb_timeline_registers(const struct rb_timeline *timeline, ribbon_time time);

/* As ribbon_next_change. */
ribbon_time rb_timeline_next(const struct rb_timeline *timeline, ribbon_time time,
                             ribbon_pins mask);

void rb_timeline_free(struct rb_timeline *timeline);

#endif
