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
    uint64_t timing_reports;                                     /* likewise */

    /* From ribbon_list only. A text is empty if there is nothing to say. */
    const char *image;          /* the name of the file that is in it */
    const char *cannot_save;    /* why */
    const char *cannot_read;    /* why: its base has changed or gone, or a track is damaged */
    uint32_t unsaved;           /* tracks that are yet to reach its file */
    const char *set_faults;     /* such as "speed=+1%,write_fault=on" */
    uint32_t waiting;           /* cables that queue for it */
    const char *const *waiters; /* the first few of those, and then NULL */
} ribbon_drive_info;

#endif
