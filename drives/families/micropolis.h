/*
 * Micropolis 1302, 1303 and 1304, after "Product Description, Rigid Disk Drive Model 1300"
 * (101000A). st506-generic and the ST-506 Wren borrow its logic.
 *
 *   in:  SELECT1-4, HEAD0-2 (generic: HEAD0-3), DIRECTION_IN, STEP, WRITE_GATE
 *   out: READY, SEEK_COMPLETE, TRACK0, INDEX, WRITE_FAULT; radial SELECTED
 *
 * Known inaccuracies (docs/micropolis.md lists every assumption):
 * - A step rate for which the real drive's accuracy is "not guaranteed" still lands right.
 * - Data that is not valid reads as no flux, not as noise.
 * - Missing write precompensation goes unpunished.
 */
#ifndef RB_MICROPOLIS_H
#define RB_MICROPOLIS_H

#include "drives/units.h"

struct rb_micropolis {
    ribbon_time ready_at;
    ribbon_time reset_at; /* when the fault reset under way will be complete */
    bool recalibrating;   /* the rest of this burst of pulses is ignored */
    bool seeking;         /* a seek has begun whose outcome is not yet known */
    bool shut_down;       /* latched by faults d and e */
};

#endif
