/* What the drives of a cable put on it: a little of the past, and all of the future. */
#ifndef RB_TIMELINE_H
#define RB_TIMELINE_H

#include "common/spec/wiring.h"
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

/* For these drives, drops what was expected after `time`, and what was over by `earliest`. */
void rb_timeline_cut(struct rb_timeline *timeline, const struct rb_wiring *drives,
                     ribbon_time earliest, ribbon_time time);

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

/* The cable for a stretch of time in which only its clocks change. All zeros is no time at all. */
struct rb_glance {
    ribbon_time from, until;
    ribbon_pins levels; /* without the clocks */
    uint32_t registers;
    unsigned clock_count;
    struct {
        struct rb_train train;
        struct rb_spindle spindle;
    } clocks[RIBBON_MAX_DRIVES * RB_MAX_TRAINS];
};

void rb_timeline_glance(const struct rb_timeline *timeline, ribbon_time time,
                        struct rb_glance *glance);

static inline ribbon_pins rb_glance_levels(const struct rb_glance *glance, ribbon_time time)
{
    ribbon_pins levels = glance->levels;
    for (unsigned i = 0; i < glance->clock_count; i++)
        levels |= rb_clock_level(&glance->clocks[i].train, glance->clocks[i].spindle, time)
                      ? glance->clocks[i].train.lines
                      : 0;
    return levels;
}

/* As ribbon_next_change. */
ribbon_time rb_timeline_next(const struct rb_timeline *timeline, ribbon_time time,
                             ribbon_pins mask);

/* Makes room for more periods than any drive forecasts. */
bool rb_timeline_reserve(struct rb_timeline *timeline);
void rb_timeline_free(struct rb_timeline *timeline);

#endif
