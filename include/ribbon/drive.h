/* What a server says of one of its drives. ribbon.h includes this. */
#ifndef RIBBON_DRIVE_H
#define RIBBON_DRIVE_H

#include <ribbon/signals.h>

#include <stddef.h>
#include <stdint.h>

typedef struct ribbon_drive_info {
    const char *name, *model;
    const char *cable;  /* the kind of interface, such as "ST-506" */
    const char *holder; /* who has the drive; empty if nobody */
    uint32_t cylinders, heads;
    uint32_t track_cells, max_track_cells; /* of a blank track, and of the longest recorded one */
    uint32_t turn_ns;
    uint64_t faults; /* bit n: the drive models the ribbon_fault with the number n */
    int write_protect, ephemeral;
    int nrz; /* its cells are bits, and it has no flux */
    int removable;
    const ribbon_defect *defects; /* the factory's map */
    size_t defect_count;
    const char *tags; /* such as "lab+mfm" */
    int empty;        /* it has no diskette */
    uint32_t marks;   /* a diskette's sector holes, or the bytes between a Priam's marks */

    /* As they were at the listing; of the latest holder, if an ephemeral drive has several */
    uint32_t holders;
    int64_t since; /* seconds since 1970 */
    uint32_t cylinder, head;
    int led;
    uint64_t attaches, events, seeks, cells_read, cells_written; /* since the server started */
} ribbon_drive_info;

#endif
