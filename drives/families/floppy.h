/*
 * CDC 9409, after "Product Specification for the 9409 Flexible Disk Drive" (77653379).
 * floppy-generic is the same drive with another geometry, speed and rate.
 *
 *   in:  SELECT1-4, MOTOR_ON, IN_USE, HEAD0 (the side), DIRECTION_IN, STEP, WRITE_GATE
 *   out: INDEX, TRACK0, WRITE_PROTECT
 *
 * Known inaccuracies (docs/floppy.md lists every assumption):
 * - The motor gives no index pulses while it speeds up, and stops at once.
 * - Steps that come too fast are reported and carried out late, but none is lost.
 */
#ifndef RB_FLOPPY_H
#define RB_FLOPPY_H

#include "drives/units.h"

struct rb_floppy {
    ribbon_time powered_at;
    ribbon_time motor_at, loaded_at; /* when the diskette began to turn, and the head to load */
    ribbon_time written_at; /* the end of the last write, and the start of its erase delay */
    bool turning, head_loaded, writing;
    bool overstepped; /* the last step was into the inner stop */
};

#endif
