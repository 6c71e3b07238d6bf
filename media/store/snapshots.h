/* Named states of a .rbn file's tracks. Each call is all or nothing. */
#ifndef RB_SNAPSHOTS_H
#define RB_SNAPSHOTS_H

#include "media/store/rbn.h"

#define RB_MAX_SNAPSHOTS 1000

ribbon_status rb_snapshot_create(struct rb_rbn *rbn, const char *name, struct rb_error *error);
/* The snapshot stays, and so do all others. */
ribbon_status rb_snapshot_revert(struct rb_rbn *rbn, const char *name, struct rb_error *error);
ribbon_status rb_snapshot_delete(struct rb_rbn *rbn, const char *name, struct rb_error *error);
/* Oldest first; `created` is in seconds since 1970. */
ribbon_status rb_snapshot_list(struct rb_rbn *rbn,
                               void (*each)(void *context, const char *name, int64_t created),
                               void *context, struct rb_error *error);

#endif
