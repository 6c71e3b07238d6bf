/* A whole disk without a drive around it, for the tools that describe and convert images. */
#ifndef RB_DISK_H
#define RB_DISK_H

#include "common/spec/drive_spec.h"
#include "media/images/image.h"
#include "media/sectors/scan.h"

struct rb_disk {
    const char *name; /* for messages */
    const char *format;
    struct rb_drive_spec spec; /* of a drive that fits it */
    struct rb_geometry geometry;
    uint32_t start_ns; /* as in rb_image */
    struct rb_store *store;

    struct rb_track track; /* the last one read */
    struct rb_scan *scan;
    struct rb_codec codec; /* without a scheme until rb_disk_find_layout */
};

/*
 * Opens the one file, without the writes that a .rbn beside it may have; a .rbn comes with its
 * base. `model` is MODEL[,KEY=VALUE]... It and `layout` may be NULL. Close the disk after a failure
 * too.
 */
ribbon_status rb_disk_open(struct rb_disk *disk, const char *path, const char *model,
                           const char *layout, struct rb_error *error);
void rb_disk_close(struct rb_disk *disk);

ribbon_status rb_disk_read(struct rb_disk *disk, struct rb_place place, struct rb_error *error);

/*
 * Sets the codec, from the layout that was given or else from the tracks. RIBBON_ERR_SECTOR if
 * none.
 */
ribbon_status rb_disk_find_layout(struct rb_disk *disk, struct rb_error *error);
/* Reads and scans a track, and gives the layout's sectors as rb_scan_collect does. */
ribbon_status rb_disk_read_sectors(struct rb_disk *disk, struct rb_place place, uint8_t *data,
                                   ribbon_sector_state *states, struct rb_survey *survey,
                                   struct rb_error *error);

#endif
