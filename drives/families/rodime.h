/*
 * Rodime 3025, 3045, 3055 and 3065, after "RO 3000 Series Disk Drive Product Specification"
 * (PRO-00077, Rev. 03).
 *
 *   in:  SELECT1-4, HEAD0-2, DIRECTION_IN, STEP, WRITE_GATE
 *   out: READY, SEEK_COMPLETE, TRACK0, INDEX, WRITE_FAULT; radial SELECTED
 *
 * Known inaccuracies (docs/rodime.md lists every assumption):
 * - The LED gives its fault code as a number; the lengths of its flashes are not published.
 * - SEEK COMPLETE returns between pulses only if they are 7 ms apart, not from 6 ms.
 */
#ifndef RB_RODIME_H
#define RB_RODIME_H

#include "drives/units.h"

struct rb_rodime {
    enum {
        RB_RODIME_STARTING, /* until `deadline` */
        RB_RODIME_RUNNING,
        RB_RODIME_FAULTED,    /* WRITE FAULT; the cause is looked at again at `deadline` */
        RB_RODIME_RECOVERING, /* recalibrating until `deadline` */
        RB_RODIME_STOPPED,    /* shows `code` until the power goes */
    } state;
    ribbon_time deadline;
    ribbon_time speed_check; /* when a wrong speed will have been measured */
    uint8_t code;
    bool write_fault;
    bool stalled; /* the spindle or the supply has been away during this fault */
    bool inwards; /* latched at a seek's first pulse */
    bool seeking; /* a seek has begun whose outcome is not yet known */
};

#endif
