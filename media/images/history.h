/*
 * A disk's snapshots. Each is read as the tracks in which it differs from another state of the
 * disk, so going through all of them costs about as much as storing them does.
 */
#ifndef RB_HISTORY_H
#define RB_HISTORY_H

#include "common/base/buffer.h"
#include "media/images/image.h"

struct rb_snapshot {
    int64_t id; /* from 1 */
    char name[256];
    bool undo;               /* it is the undo point, and its name says what it was made before */
    int64_t created;         /* seconds since 1970 */
    uint64_t size, own_size; /* of its stored tracks; and of those that nothing else has */
};

static inline struct rb_snapshot *rb_snapshots_in(const struct rb_buffer *list, size_t *count)
{
    *count = list->end / sizeof(struct rb_snapshot);
    return (void *)list->memory;
}

struct rb_changes {
    int64_t snapshot, since; /* ids; a `since` of 0 is the disk itself */
    /*
     * Gets a track, with no cells if the snapshot has none there; or else why it cannot be read.
     * It may set `enough`.
     */
    ribbon_status (*take)(struct rb_changes *changes, struct rb_place place,
                          const struct rb_track *track, const char *damage, struct rb_error *error);
    void *context;
    bool enough;
    uint32_t next;           /* where to go on after `enough`; 0 at the start, and at the end */
    struct rb_origin origin; /* the snapshot's; it is to be freed after a failure too */
};

/* All zeros is none. */
struct rb_history {
    struct rb_buffer snapshots; /* oldest first */
    ribbon_status (*read)(void *context, struct rb_changes *changes, struct rb_error *error);
    void *context;
};

#endif
