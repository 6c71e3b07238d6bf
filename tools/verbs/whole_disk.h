/* What dump and restore share: one drive, its controller, and a pass over every track. */
#ifndef RIBBON_WHOLE_DISK_H
#define RIBBON_WHOLE_DISK_H

#include "tools/verbs/findings.h"

#include <ribbon/controller.h>

#define LAYOUT_HELP                                                                                \
    "  --layout LAYOUT   NAME[,KEY=VALUE]...\n"                                                    \
    "                    ST-506: pc, wd1010-crc, wd1010-ecc, hdc9234, xebec, omti, dtc,\n"         \
    "                    adaptec, seagate-st11m, rqdx3 and more, which a wrong name lists;\n"      \
    "                    floppy: ibm-mfm, ibm-fm, kaypro, bbc, ti99, ti99-dd;\n"                   \
    "                    wren; priam-soft, priam-hard\n"                                           \
    "                    keys: cylinders, heads (default: the drive's), sectors, size,\n"          \
    "                    first (the first sector's number), interleave\n"                          \
    "  --strict          exit 1 if the controller breaks a timing rule\n"

struct disk {
    struct invocation *call;
    const ribbon_drive_info *drive;
    ribbon_controller *controller;
    size_t track_size;           /* in the controller's layout */
    uint8_t *data;               /* one such track */
    ribbon_sector_state *states; /* of its sectors */
    /* With that layout, unless the drive's tracks are each to be taken as they are. Not yet open.
     */
    struct rb_account account;
    uint32_t failures; /* the kinds of finding that make the work fail */
    char lost[256];    /* what else does, if anything */
    /* If the work sets it: gets its status once the drive is free, and gives the last word. */
    ribbon_status (*conclude)(struct disk *disk, ribbon_status status);
    void *context;
};

/* Attaches the drive that the first argument names, calls `work`, detaches and sums up. */
ribbon_status with_disk(struct invocation *call, const char *done,
                        ribbon_status (*work)(struct disk *disk), void *context);

/* Reads a track of the layout into disk->data and disk->states. Bad sectors are no failure. */
ribbon_status disk_read_track(struct disk *disk, struct rb_place place);

#endif
