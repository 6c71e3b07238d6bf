/* What dump and restore share: one drive, its controller, and a pass over every track. */
#ifndef RIBBON_WHOLE_DISK_H
#define RIBBON_WHOLE_DISK_H

#include "tools/cli.h"

#include <ribbon/controller.h>

#define LAYOUT_HELP                                                                                \
    "  --layout LAYOUT   NAME[,KEY=VALUE]...\n"                                                    \
    "                    names: wd1010-crc, wd1010-ecc, hdc9234, micropolis (ST-506);\n"           \
    "                    wren; priam-soft, priam-hard; ibm-mfm, ibm-fm (floppy)\n"                 \
    "                    keys: cylinders, heads (default: the drive's), sectors, size,\n"          \
    "                    first (the first sector's number), interleave\n"                          \
    "  --strict          exit 1 if the controller breaks a timing rule\n"

struct disk {
    struct invocation *call;
    ribbon_controller *controller;
    const ribbon_layout *layout;
    size_t track_size;
    uint8_t *data;               /* one track */
    ribbon_sector_state *states; /* of its sectors */
    uint64_t bad_sectors;
    void *context;
};

static inline uint32_t disk_tracks(const struct disk *disk)
{
    return disk->layout->cylinders * disk->layout->heads;
}

/* Attaches the drive that the first argument names, calls `work`, detaches and sums up. */
ribbon_status with_disk(struct invocation *call, const char *done,
                        ribbon_status (*work)(struct disk *disk), void *context);

/* Calls `each` in cylinder and head order, under a progress bar. */
ribbon_status for_each_track(struct disk *disk, const char *label,
                             ribbon_status (*each)(struct disk *disk, uint32_t cylinder,
                                                   uint32_t head));

/* Reads a track into disk->data, and names and counts each sector that is not good. */
ribbon_status disk_read_track(struct disk *disk, uint32_t cylinder, uint32_t head);

#endif
