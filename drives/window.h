/*
 * A stretch of time in which reading a cable is nothing but arithmetic on one track. An emulator
 * reads a few cells every microsecond or two; this is what makes that cheap.
 */
#ifndef RB_WINDOW_H
#define RB_WINDOW_H

#include "drives/cable.h"

/* It holds until the next input, and for as long as its track stays at hand. All zeros is shut. */
struct rb_window {
    ribbon_time from, until;
    const uint8_t *cells; /* NULL while nothing can be read */
    /*
     * The turn that it lies in: cell k of that starts at origin + ceil((first + k) * period /
     * slots).
     */
    ribbon_time origin;
    uint64_t period, slots, first;
    uint32_t delay;
    /* If the track has bends, these take the place of that arithmetic. */
    struct rb_track clock;
    struct rb_spindle spindle;
};

/* Opens the window that a successful read at `time` has just looked through, if there is one. */
void rb_window_open(struct rb_window *window, struct rb_cable *cable, ribbon_time time);

bool rb_window_read_bent(const struct rb_window *w, ribbon_time time, unsigned count,
                         uint32_t *word, ribbon_time *end);

/* Reads 1 to 32 cells as rb_cable_apply would. Returns false if they are not all in the window. */
static inline bool rb_window_read(const struct rb_window *w, ribbon_time time, unsigned count,
                                  uint32_t *word, ribbon_time *end)
{
    if (time < w->from || time >= w->until)
        return false;
    if (w->clock.bends)
        return rb_window_read_bent(w, time, count, word, end);
    uint64_t slot = (uint64_t)(time - w->origin) * w->slots / w->period;
    ribbon_time after =
        w->origin + (ribbon_time)(((slot + count) * w->period + w->slots - 1) / w->slots);
    if (after > w->until)
        return false;
    uint64_t at = slot - w->first - w->delay;
    *word = w->cells ? (uint32_t)(rb_load_be64(w->cells + at / 8) << at % 8 >> (64 - count)) : 0;
    *end = after;
    return true;
}

#endif
