/* A whole disk as a format's writer sees it: its tracks, and the sectors on them. */
#ifndef RB_SOURCE_H
#define RB_SOURCE_H

#include "media/images/image.h"
#include "media/sectors/account.h"

struct rb_source {
    const char *name;               /* for messages */
    const struct rb_config *config; /* of a drive that fits it */
    struct rb_geometry geometry;
    struct rb_origin origin;
    const struct rb_layout *laid; /* how its sectors were laid on tracks; or NULL */
    const char *layout;           /* as the user gave it; or NULL */
    enum rb_correction correction;
    /* Whether a track has ever been recorded. One that has not is read as blank media. */
    bool (*has)(void *context, struct rb_place place);
    ribbon_status (*read)(void *context, struct rb_place place, struct rb_track *track,
                          struct rb_error *error);
    void *context;

    struct rb_track track; /* the last one read */
    struct rb_scan *scan;
};

/* Makes its room to work in, once the rest is set. It is to be freed after a failure too. */
ribbon_status rb_source_start(struct rb_source *disk, struct rb_error *error);
void rb_source_free(struct rb_source *disk);

ribbon_status rb_source_read(struct rb_source *disk, struct rb_place place, struct rb_error *error);

/*
 * Runs an account of the disk, of which the caller has set at most `put`, `writer` and `uniform`.
 * It is to be freed after a failure too.
 */
ribbon_status rb_source_account(struct rb_source *disk, struct rb_account *account,
                                struct rb_error *error);

#endif
