/*
 * Named states of a .rbn file's tracks, and its undo point: one more without a name, which has the
 * disk as it was before it was last replaced. Each change is all or nothing.
 */
#ifndef RB_SNAPSHOTS_H
#define RB_SNAPSHOTS_H

#include "media/images/history.h"
#include "media/store/rbn.h"

#define RB_MAX_SNAPSHOTS 1000

ribbon_status rb_snapshot_create(struct rb_rbn *rbn, const char *name, struct rb_error *error);
/* The snapshot stays, and so do all others. It sets the undo point. */
ribbon_status rb_snapshot_revert(struct rb_rbn *rbn, const char *name, struct rb_error *error);
ribbon_status rb_snapshot_delete(struct rb_rbn *rbn, const char *name, struct rb_error *error);

/* `cause` is what is about to be done, such as "restore". */
ribbon_status rb_undo_set(struct rb_rbn *rbn, const char *cause, struct rb_error *error);
/* The disk and the undo point change places. */
ribbon_status rb_undo(struct rb_rbn *rbn, const char *cause, struct rb_error *error);
ribbon_status rb_undo_drop(struct rb_rbn *rbn, struct rb_error *error);
/* Sets the undo point, and then writes as rb_rbn_write does. The origin may be NULL. */
ribbon_status rb_undoable_write(struct rb_rbn *rbn, const struct rb_saved_track *tracks,
                                size_t count, const struct rb_origin *origin,
                                struct rb_error *error);

/* Fills the list with a struct rb_snapshot for each, and for the undo point, oldest first. */
ribbon_status rb_snapshot_list(struct rb_rbn *rbn, struct rb_buffer *list, struct rb_error *error);
/* RIBBON_ERR_NOT_FOUND if no snapshot has that id any more. */
ribbon_status rb_snapshot_origin(struct rb_rbn *rbn, int64_t id, struct rb_origin *origin,
                                 struct rb_error *error);

#endif
