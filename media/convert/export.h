/* Writing a whole disk to a new file, with an account of what its format cannot hold. */
#ifndef RB_EXPORT_H
#define RB_EXPORT_H

#include "media/convert/disk.h"

#define RB_LOSS_MAP(X)                                                                             \
    X(UNREADABLE, "bad or missing sectors, which would pass for good")                             \
    X(DELETED, "deleted-data marks")                                                               \
    X(EXTRA, "sectors outside the layout")                                                         \
    X(TRACK, "tracks of another format")                                                           \
    X(SEAM, "sectors across the index of a track that has to be padded")                           \
    X(HOLES, "sector holes")

enum rb_loss {
#define X(name, text) RB_LOST_##name,
    RB_LOSS_MAP(X)
#undef X
        RB_LOSS_KINDS
};

struct rb_export {
    struct rb_disk *disk;
    bool force, compress, hfe_v3;

    struct rb_output output;
    struct {
        uint64_t count;
        struct rb_place first;
    } losses[RB_LOSS_KINDS];
    char lost[700]; /* all of those, in words; empty if there are none */
};

/* Fails if the name suggests no format that can be written, or as rb_check_replace does. */
ribbon_status rb_export_check(const char *path, bool force, struct rb_error *error);

/* Writes the format that the name suggests. Unless `force`, fails if anything would be lost. */
ribbon_status rb_export(struct rb_export *job, const char *path, struct rb_error *error);

/* For formats */

void rb_export_lose(struct rb_export *job, enum rb_loss loss, struct rb_place place);
/* Fails unless the disk is a diskette, or unless it is not. */
ribbon_status rb_export_needs(const struct rb_export *job, bool diskette, const char *format,
                              struct rb_error *error);
/* Hands over the sectors of the disk's layout, a track at a time. */
ribbon_status rb_export_sectors(struct rb_export *job,
                                ribbon_status (*put)(void *context, const uint8_t *data,
                                                     size_t size, struct rb_error *error),
                                void *context, struct rb_error *error);

#endif
