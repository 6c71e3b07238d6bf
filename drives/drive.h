/*
 * One drive: a pure function of its input events and its media, on state that the caller owns.
 *
 * A drive never ticks. After every input its family works out a view: what is on the cable, what
 * the heads are doing, and until when that holds. Time moves by jumping from one view to the next.
 * A copy of the struct is a complete drive, which is how the future is looked at.
 */
#ifndef RB_DRIVE_H
#define RB_DRIVE_H

/* For their state alone, which a drive holds by value so that it can be copied */
#include "drives/families/floppy.h"
#include "drives/families/micropolis.h"
#include "drives/families/priam.h"
#include "drives/families/rodime.h"
#include "drives/families/wren.h"

#include "drives/rules.h"
#include "drives/scribe.h"
#include "drives/track.h"

/* The inputs whose last change a drive remembers. */
enum rb_watch {
    /* As the drive sees them through its select */
    RB_SELECT,
    RB_HEAD,
    RB_STEP,
    RB_WRITE_GATE,
    RB_READ_GATE,
    RB_RTZ,
    RB_OFFSET,
    RB_RESET,
    RB_RD,
    RB_WR,
    /* As they are at its connector */
    RB_DIRECTION,
    RB_MARGINS,
    RB_AD,
    RB_DBUS,
    RB_WATCHED
};

struct rb_view {
    ribbon_time until;
    struct rb_outputs outputs;
    struct rb_place place; /* where the heads are, or are going; the head may be absent */
    ribbon_time moving_until;
    bool selected, readable, writing;
    uint8_t cures;          /* the ribbon_cure in use */
    ribbon_time lock_since; /* NRZ: when the data separator began to look for zeros */
    /*
     * The rule that a read would break now, measured from `read_since` if that has come; or NULL.
     */
    const struct rb_rule *read_rule;
    ribbon_time read_since;
};

/* Receives what a drive does as time passes. */
struct rb_sink {
    void (*outputs)(void *context, unsigned address, ribbon_time time,
                    const struct rb_outputs *outputs);
    void (*breach)(void *context, const struct rb_breach *breach);
    void *context;
};

/* The write in progress. */
struct rb_pen {
    bool down;
    bool had_flux; /* and not only cells, which come at the track's own rate */
    struct rb_place place;
    uint64_t first;
    struct rb_scribe scribe;
};

struct rb_drive {
    const struct rb_config *config;
    const struct rb_media *media; /* NULL in a copy that looks ahead, as is the sink */
    const struct rb_sink *sink;
    unsigned address;

    /* Inputs */
    ribbon_time now;
    ribbon_pins lines;
    bool powered;
    bool loaded, write_protect; /* of the media */
    bool held, frozen;          /* see RB_MEDIA_HOLD; the first implies the second */
    uint32_t head;
    ribbon_time head_lines_at; /* when they last changed, seen or not */
    ribbon_time changed_at[RB_WATCHED];
    int64_t faults[RB_FAULT_SLOTS];
    ribbon_defect defects[RIBBON_DEFECT_SLOTS];

    /* Write data. During a run these may be ahead of `now`. */
    ribbon_time last_flux;           /* the latest transition at the head */
    ribbon_time first_one, last_one; /* set cells since the gate opened; first_one may be never */

    /* Mechanics that every family has */
    struct rb_spindle spindle;
    struct rb_positioner positioner;
    struct rb_pen pen;
    uint64_t digest;
    uint32_t seeks;
    uint64_t reported; /* a bit for each rule that is not to be reported again yet */

    struct rb_view view;
    union {
        struct rb_micropolis micropolis;
        struct rb_rodime rodime;
        struct rb_wren wren;
        struct rb_priam priam;
        struct rb_floppy floppy;
    } as;
};

void rb_drive_init(struct rb_drive *drive, const struct rb_config *config, unsigned address,
                   const struct rb_media *media, const struct rb_sink *sink);

/* Of a spindle that is so many parts per million fast; see rb_spindle. */
uint32_t rb_period_at_speed(const struct rb_config *config, int64_t ppm);

/* Lets time pass. With WRITE_GATE asserted, the track under the heads must be at hand. */
void rb_drive_advance(struct rb_drive *drive, ribbon_time time);

/* Inputs, at drive->now. */
void rb_drive_set_lines(struct rb_drive *drive, ribbon_pins lines);
void rb_drive_set_power(struct rb_drive *drive, bool on);
void rb_drive_set_fault(struct rb_drive *drive, ribbon_fault fault, int64_t value);
void rb_drive_handle_media(struct rb_drive *drive, uint32_t action);
void rb_drive_write_register(struct rb_drive *drive, unsigned address, uint8_t value);

/* Works the view out again, after a change to the state. */
void rb_drive_update(struct rb_drive *drive);

/* Makes a copy that can be advanced without touching media or sink. */
void rb_drive_fork(const struct rb_drive *drive, struct rb_drive *copy);

/* Tells `sink` the outputs now and every change that will follow if no input comes. */
void rb_drive_forecast(const struct rb_drive *drive, const struct rb_sink *sink);

/* Reports to the sink if `measured` breaks the rule, which is one of the family's. */
void rb_drive_check(struct rb_drive *drive, const struct rb_rule *rule, ribbon_time time,
                    ribbon_time measured);

/* Whether there is a surface under the selected head. */
static inline bool rb_drive_has_head(const struct rb_drive *drive)
{
    return drive->loaded && !drive->held && drive->view.place.head < drive->config->heads;
}

#endif
