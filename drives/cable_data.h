/*
 * The data lines of a cable. Data goes to and comes from the selected drives. Should there be
 * several, the one with the lowest address clocks it and what they read is ORed.
 */
#ifndef RB_CABLE_DATA_H
#define RB_CABLE_DATA_H

#include "drives/cable.h"
#include "drives/channel.h"

/* As rb_cable_apply. A write finds the cable already advanced to its stamp. */
bool rb_cable_read(struct rb_cable *cable, const struct rb_event *event, struct rb_result *result);
bool rb_cable_write(struct rb_cable *cable, const struct rb_event *event, struct rb_result *result);

static inline bool rb_result_missing(struct rb_result *result, const struct rb_drive *drive)
{
    result->missing_address = drive->address;
    result->missing = drive->view.place;
    return false;
}

#endif
