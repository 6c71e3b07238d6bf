/*
 * CDC 9415-3-21 and -35, after "Product Specification for Model 9415-3 WREN Disk Drive"
 * (77711078, Rev. G).
 *
 *   in:  SELECT1-3, HEAD0-2, DIRECTION_IN, STEP, RTZ, READ_GATE, WRITE_GATE, OFFSET_STROBE,
 *        EARLY_PLUS, LATE_MINUS
 *   out: READY, INDEX, BYTE_CLOCK, WRITE_FAULT; radial READY, INDEX, BYTE_CLOCK
 *
 * Known inaccuracies (docs/wren.md lists every assumption):
 * - The servo, read and write clocks are not lines: they are the timing of the bits.
 * - Written data is not delayed; the real encoder takes up to four bits.
 * - The layout of the factory flaw record is a guess.
 */
#ifndef RB_WREN_H
#define RB_WREN_H

#include "drives/model.h"

#define RB_WREN_TRACK_BYTES 10080
#define RB_WREN_SYNC 0x19
#define RB_WREN_RECORD_FLAWS 50 /* the most that the factory record holds */

struct rb_wren {
    ribbon_time up_at;             /* the spindle is up to speed and the heads are loaded */
    ribbon_time fault_shows_until; /* after an RTZ has cleared it */
    uint8_t offset;                /* RIBBON_CURE_PLUS or _MINUS, latched by OFFSET STROBE */
    bool write_fault;
    bool homing;  /* an RTZ or an overstep is taking the heads to cylinder 0 */
    bool seeking; /* a seek has begun whose outcome is not yet known */
    bool lost;    /* it failed */
    bool overstepped, inwards;
};

void rb_wren_factory_record(const struct rb_config *config, uint8_t *bytes);

#endif
