/* A whole disk as a format's writer sees it: its tracks, and the sectors on them. */
#ifndef RB_SOURCE_H
#define RB_SOURCE_H

#include "media/images/history.h"
#include "media/sectors/account.h"

/* The tracks of one state of a disk that cannot be read. All zeros is none. */
struct rb_damage {
    uint16_t heads[RB_MAX_CYLINDERS];
    struct rb_error first; /* cause */
};

/* With `cause` NULL, the track is sound. */
void rb_damage_note(struct rb_damage *damage, struct rb_place place, const char *cause);
/* Gives a line for each range, after a snapshot's name if there is one, and counts the tracks. */
uint64_t rb_damage_tell(const struct rb_damage *damage, const struct rb_snapshot *snapshot,
                        void (*tell)(void *context, const char *line));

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
    struct rb_history history;

    bool salvage; /* a track that cannot be read is noted as damage, and taken as blank */
    struct rb_damage damage;
    bool snapshots_lost;  /* their list cannot be read */
    uint64_t past_damage; /* tracks of its snapshots, after rb_source_walk */

    struct rb_track track; /* the last one read */
    struct rb_scan *scan;
};

/* Makes its room to work in, once the rest is set. It is to be freed after a failure too. */
ribbon_status rb_source_start(struct rb_source *disk, struct rb_error *error);
void rb_source_free(struct rb_source *disk);

ribbon_status rb_source_read(struct rb_source *disk, struct rb_place place, struct rb_error *error);

struct rb_walker {
    /* These may be NULL. A snapshot starts with the tracks of the one before it, or of the disk. */
    ribbon_status (*begin)(void *context, const struct rb_snapshot *snapshot, int64_t since,
                           struct rb_error *error);
    ribbon_status (*put)(void *context, struct rb_place place, const struct rb_track *track,
                         struct rb_error *error);
    ribbon_status (*end)(void *context, const struct rb_origin *origin, struct rb_error *error);
    void *context;
    void (*tell)(void *context, const char *line); /* of damage, which is put as no track */
    bool undo;                                     /* the undo point is wanted too */
};

/* Goes through the snapshots, newest first, once the disk's own tracks have all been read. */
ribbon_status rb_source_walk(struct rb_source *disk, const struct rb_walker *walker,
                             struct rb_error *error);
/* Without the undo point. */
size_t rb_source_snapshots(const struct rb_source *disk);

/*
 * Runs an account of the disk, of which the caller has set at most `put`, `writer` and `uniform`.
 * It is to be freed after a failure too.
 */
ribbon_status rb_source_account(struct rb_source *disk, struct rb_account *account,
                                struct rb_error *error);

#endif
