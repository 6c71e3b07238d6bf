/* What a format's `write` works with, and its account of what the format cannot hold. */
#ifndef RB_WRITER_H
#define RB_WRITER_H

#include "media/images/source.h"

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
    struct rb_source *disk;
    bool compress, hfe_v3;

    struct rb_output output;
    struct {
        uint64_t count;
        struct rb_place first;
    } losses[RB_LOSS_KINDS];
    char lost[700]; /* all of those, in words; empty if there are none */
};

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
