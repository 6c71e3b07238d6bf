/*
 * What a controller does on a cable.
 *
 * Inputs move the cable's clock to their end. Reads only look ahead: they may be stamped with any
 * time from the clock on, they assume that no input comes meanwhile, and they change nothing
 * but which rules have been reported.
 */
#ifndef RB_EVENT_H
#define RB_EVENT_H

#include "drives/track.h"

enum rb_event_kind {
    RB_EVENT_ADVANCE,
    RB_EVENT_LINES,          /* lines */
    RB_EVENT_POWER,          /* address (0: every drive), value */
    RB_EVENT_FAULT,          /* address, code, value */
    RB_EVENT_DEFECT,         /* address, code (the slot), defect */
    RB_EVENT_MEDIA,          /* address, code */
    RB_EVENT_WRITE_REGISTER, /* code, value */
    RB_EVENT_READ_REGISTER,  /* code */
    RB_EVENT_WRITE_CELLS,    /* cells, count; duration, if a drive of another server clocks them */
    RB_EVENT_WRITE_FLUX,     /* intervals, count */
    RB_EVENT_READ_CELLS,     /* count */
    RB_EVENT_READ_FLUX,      /* duration, count (at most) */
    RB_EVENT_PUT_TRACK,      /* address, place, cells, count (0: blank media) */
};

/* Media actions that come from libribbon and the server, and never from a controller. */
enum {
    RB_MEDIA_CHANGE = RIBBON_MEDIA_UNPROTECT + 1, /* ejects, and another diskette is to go in */
    RB_MEDIA_HOLD,   /* not ready, and neither readable nor writable, though it turns */
    RB_MEDIA_FREEZE, /* the same, but readable */
    RB_MEDIA_RELEASE
};

#define RB_MAX_EVENT_CELLS (UINT32_C(1) << 20)
#define RB_MAX_EVENT_FLUX (UINT32_C(1) << 18)
#define RB_MAX_FLUX_DURATION seconds(1)

struct rb_event {
    enum rb_event_kind kind;
    ribbon_time time;
    ribbon_pins lines;
    uint32_t address, code;
    int64_t value;
    ribbon_defect defect;
    struct rb_place place;
    uint32_t count;
    ribbon_time duration;
    const uint8_t *cells;
    const uint32_t *intervals; /* nanoseconds before each reversal, the first from `time` */
};

struct rb_result {
    ribbon_time end;
    /* For a read, the caller points one of these at room for the event's `count`. */
    uint8_t *cells;
    uint32_t *intervals;
    uint32_t count;
    uint8_t value; /* of a register; or whether a track that was put has been taken */
    /* The track that was not at hand, if the event was refused. */
    unsigned missing_address;
    struct rb_place missing;
};

static inline bool rb_event_is_read(const struct rb_event *event)
{
    return event->kind == RB_EVENT_READ_REGISTER || event->kind == RB_EVENT_READ_CELLS ||
           event->kind == RB_EVENT_READ_FLUX;
}

static inline bool rb_event_is_write(const struct rb_event *event)
{
    return event->kind == RB_EVENT_WRITE_CELLS || event->kind == RB_EVENT_WRITE_FLUX;
}

#endif
