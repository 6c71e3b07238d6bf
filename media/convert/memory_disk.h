/* A disk whose tracks are gathered in memory, to be written out in any format. */
#ifndef RB_MEMORY_DISK_H
#define RB_MEMORY_DISK_H

#include "common/spec/drive_spec.h"
#include "media/images/source.h"
#include "media/store/rbn.h"

/* All zeros is one that has not been started. */
struct rb_memory_disk {
    struct rb_source
        source; /* once it is finished; its origin, history and damage may be set before */
    struct rb_drive_spec spec;
    struct rb_geometry drive;
    struct rb_saved_track *tracks; /* by the drive's cylinder and head */
    struct rb_place last;          /* the highest cylinder and head that have a track */
};

ribbon_status rb_memory_disk_start(struct rb_memory_disk *disk, struct rb_geometry drive,
                                   struct rb_error *error);
/* Each place once at most. With no track, the disk only reaches that far. */
ribbon_status rb_memory_disk_put(struct rb_memory_disk *disk, struct rb_place place,
                                 const struct rb_track *track, struct rb_error *error);
/* The disk ends with its last track. `model` and `layout` are as for rb_disk_open. */
ribbon_status rb_memory_disk_finish(struct rb_memory_disk *disk, const char *name,
                                    const char *model, const char *layout, struct rb_error *error);
void rb_memory_disk_free(struct rb_memory_disk *disk);

#endif
