/* What is plugged into a cable, and so which events make sense on it. Both ends check. */
#ifndef RB_WIRING_H
#define RB_WIRING_H

#include "common/base/error.h"
#include "drives/event.h"

struct rb_wiring {
    ribbon_pins inputs, outputs;
    bool flux; /* some drive has flux on its data lines */
    struct rb_plugged {
        bool present, removable, curable;
        uint32_t faults; /* bit n: the drive models fault n */
        uint32_t cylinders, heads, track_bytes;
    } drives[RIBBON_MAX_DRIVES + 1];
};

void rb_wiring_add(struct rb_wiring *wiring, unsigned address, const struct rb_config *config);

struct rb_plugged rb_plugged_from(const struct rb_config *config);

/* Checks that drives, by address and NULL where there is none, can share a cable. */
ribbon_status rb_check_sharing(const struct rb_bus *const buses[RIBBON_MAX_DRIVES + 1],
                               const char *const names[RIBBON_MAX_DRIVES + 1],
                               struct rb_error *error);

/* Checks that a defect is on the drive's media. */
ribbon_status rb_check_defect(const struct rb_plugged *drive, const ribbon_defect *defect,
                              struct rb_error *error);

/* Checks that a query or an event may carry this stamp. */
ribbon_status rb_check_time(ribbon_time time, ribbon_time earliest, struct rb_error *error);

/* Checks everything that rb_cable_apply takes for granted. */
ribbon_status rb_check_event(const struct rb_wiring *wiring, ribbon_time clock,
                             const struct rb_event *event, struct rb_error *error);

#endif
