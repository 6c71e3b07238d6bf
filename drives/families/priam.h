/*
 * Priam DISKOS 3350, after its "Disc Drive Product Specification" of May 15, 1980, with its errata.
 *
 *   in:  SELECT1-4, HEAD0-1, READ_GATE, WRITE_GATE, RESET, RD, WR, AD0-1, DBUS0-7
 *   out: READY, INDEX, SECTOR, DBUS0-7
 *
 * Known inaccuracies (docs/priam.md lists every assumption):
 * - The read and write clocks are not lines: they are the timing of the bits.
 * - The current address changes when a seek ends, not cylinder by cylinder.
 */
#ifndef RB_PRIAM_H
#define RB_PRIAM_H

#include "drives/units.h"

#define RB_PRIAM_TRACK_BYTES 20160
#define RB_PRIAM_FIRST_MARK 36 /* bytes from INDEX */

/* Table 4 */
enum { RB_PRIAM_COMMAND = 0, RB_PRIAM_STATUS = 0, RB_PRIAM_UPPER, RB_PRIAM_LOWER };

/* Table 5, and READ ID of later firmware */
enum {
    RB_PRIAM_SEQUENCE_UP = 1,
    RB_PRIAM_SEQUENCE_DOWN,
    RB_PRIAM_RESTORE,
    RB_PRIAM_SEEK,
    RB_PRIAM_FAULT_RESET,
    RB_PRIAM_READ_ID = 0x10,
};

/* Table 7 */
enum {
    RB_PRIAM_READY = 0x01,
    RB_PRIAM_SEEK_COMPLETE = 0x02,
    RB_PRIAM_SEEK_FAULT = 0x04,
    RB_PRIAM_CYLINDER_ZERO = 0x08,
    RB_PRIAM_BUSY = 0x10,
    RB_PRIAM_DRIVE_FAULT = 0x20,
    RB_PRIAM_WRITE_PROTECT = 0x40,
    RB_PRIAM_COMMAND_REJECT = 0x80,
};

struct rb_priam {
    uint8_t busy;    /* the command that runs until the positioner settles, or 0 */
    uint8_t latched; /* the status bits that are flip-flops */
    bool up, shows_id;
    bool lost;                         /* the last start or restore failed */
    bool off_track;                    /* has been noticed, and a restore tried */
    uint16_t target, heading, current; /* cylinders as the drive believes them */
    uint8_t bus_address;               /* of the last read */
};

#endif
