/* A whole disk without a drive around it, for the tools that describe and convert images. */
#ifndef RB_DISK_H
#define RB_DISK_H

#include "common/spec/drive_spec.h"
#include "media/images/source.h"

struct rb_disk {
    struct rb_source source;
    const char *format;
    bool is_rbn;
    struct rb_drive_spec spec; /* of a drive that fits it */
    struct rb_store *store;
};

/* Any of these may be NULL. */
struct rb_disk_options {
    const char *model; /* MODEL[,KEY=VALUE]... */
    const char *layout;
    void (*tell)(const char *format, ...);
    bool thorough; /* as in a spec */
};

/*
 * Opens the one file, without the writes that a .rbn beside it may have; a .rbn comes with its
 * base. Its snapshots are not yet listed. Close the disk after a failure too.
 */
ribbon_status rb_disk_open(struct rb_disk *disk, const char *path, struct rb_disk_options options,
                           struct rb_error *error);
void rb_disk_close(struct rb_disk *disk);

#endif
