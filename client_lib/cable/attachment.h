/*
 * The cable, as this end knows it. This is all that its branches and their modes see of a client.
 */
#ifndef RB_ATTACHMENT_H
#define RB_ATTACHMENT_H

#include "client_lib/cable/timeline.h"
#include "drives/window.h"

#include <ribbon/ribbon.h>

#include <stdatomic.h>

/* Longer writes go in pieces, small enough that their result fits a frame whatever they cause. */
#define RB_WRITE_CELLS (UINT32_C(1) << 18)
#define RB_WRITE_FLUX 2048

/* Where the caller is told what happens. It lasts from one attach to the next. */
struct rb_reports {
    struct rb_error *error;
    void (*timing)(void *context, const ribbon_timing *timing); /* or NULL */
    void *context;
    uint64_t waits;
};

/* All zeros unless attached, but for `reports`. */
struct rb_attachment {
    _Atomic bool attention; /* a branch has something to tell, so no short cut may be taken */

    /* What the last queries found, for as long as it holds */
    struct rb_window window;
    struct rb_glance glance;

    ribbon_time clock;
    ribbon_time last_stamp; /* of the last input; pins can be asked for from here on */
    ribbon_pins lines;
    bool protected[RIBBON_MAX_DRIVES + 1];
    uint32_t changes[RIBBON_MAX_DRIVES + 1]; /* of diskette */
    struct rb_timeline timeline;
    struct rb_wiring wiring;
    struct rb_branch *branches[RIBBON_MAX_DRIVES]; /* those that have its drives */
    unsigned branch_count;
    struct rb_reports reports;
};

static inline bool rb_attachment_calm(const struct rb_attachment *cable)
{
    return !atomic_load_explicit(&cable->attention, memory_order_relaxed);
}

/* Keeps `protected` and `changes` up to date with an input. */
static inline void rb_attachment_note(struct rb_attachment *cable, const struct rb_event *event)
{
    for (unsigned at = 1; event->kind == RB_EVENT_MEDIA && at <= RIBBON_MAX_DRIVES; at++) {
        if (event->address && event->address != at)
            continue;
        if (event->code == RIBBON_MEDIA_PROTECT || event->code == RIBBON_MEDIA_UNPROTECT)
            cable->protected[at] = event->code == RIBBON_MEDIA_PROTECT;
        cable->changes[at] += event->code == RB_MEDIA_CHANGE;
    }
}

#endif
