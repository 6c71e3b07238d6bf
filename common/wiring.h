/* What is plugged into a cable, and so which events make sense on it. Both ends check. */
#ifndef RB_WIRING_H
#define RB_WIRING_H

#include "common/error.h"
#include "drives/event.h"

struct rb_wiring {
    ribbon_pins inputs, outputs;
    struct {
        bool present;
        uint32_t faults; /* bit n: the drive models fault n */
    } drives[RIBBON_MAX_DRIVES + 1];
};

void rb_wiring_add(struct rb_wiring *wiring, unsigned address, const struct rb_model *model);

/* Checks that a query or an event may carry this stamp. */
ribbon_status rb_check_time(ribbon_time time, ribbon_time earliest, struct rb_error *error);

/* Checks everything that rb_cable_apply takes for granted. */
ribbon_status rb_check_event(const struct rb_wiring *wiring, ribbon_time clock,
                             const struct rb_event *event, struct rb_error *error);

#endif
