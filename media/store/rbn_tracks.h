/*
 * The tracks in a .rbn file. Each distinct one is a row of `contents`, compressed and with its
 * hash, and the disk and its snapshots only point at those.
 */
#ifndef RB_RBN_TRACKS_H
#define RB_RBN_TRACKS_H

#include "media/store/rbn_db.h"

/* Within a change. `snapshot` is the id of one, or 0 for the disk itself. */
ribbon_status rb_tracks_put(struct rb_rbn *rbn, int64_t snapshot,
                            const struct rb_saved_track *tracks, size_t count,
                            struct rb_error *error);
/* Within a change: drops the contents that nothing points at. */
ribbon_status rb_tracks_sweep(struct rb_rbn *rbn, struct rb_error *error);

#define RB_SNAPSHOT_OF_1 "snapshot = (SELECT name FROM snapshots WHERE rowid = ?3)"

/* The SQL that reads a track, given its cylinder, its head and the snapshot. */
const char *rb_tracks_query(const struct rb_rbn *rbn, int64_t snapshot);

/* Fails if rb_rbn_list could not be sure of all of a snapshot's tracks. */
ribbon_status rb_tracks_check_list(struct rb_rbn *rbn, int64_t snapshot, struct rb_error *error);

#endif
