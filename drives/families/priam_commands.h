/* The Priam's processor: the commands of IV.B, and what it does about faults. */
#ifndef RB_PRIAM_COMMANDS_H
#define RB_PRIAM_COMMANDS_H

#include "drives/family.h"

/* The host has written a register. */
void rb_priam_load(struct rb_drive *drive, unsigned address, uint8_t value);
void rb_priam_reset(struct rb_drive *drive);
void rb_priam_revive(struct rb_drive *drive, bool spindle);
/* Finishes a command whose time has come, and latches the faults that it watches for. */
void rb_priam_run(struct rb_drive *drive);

static inline bool rb_priam_ready(const struct rb_priam *p)
{
    return p->up && !p->busy && !p->lost && !(p->latched & RB_PRIAM_DRIVE_FAULT);
}

#endif
