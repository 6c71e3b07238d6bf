/* The tables of a .rbn file: knowing them, making them, and bringing old ones up to date. */
#ifndef RB_RBN_SCHEMA_H
#define RB_RBN_SCHEMA_H

#include "media/store/rbn_db.h"

/* Checks that the file is a disk of ours, and sets its version and its header. */
ribbon_status rb_schema_read(struct rb_rbn *rbn, struct rb_error *error);

/* The origin of a row of `disk`. Over a base, a Priam's sector length is always that of its drive.
 */
#define RB_DISKS_ORIGIN                                                                            \
    "start_ns, source_options, source_note, CASE WHEN cable = 'Priam' AND base_name IS NULL THEN " \
    "marks END"

/* From the four columns that start at this one. */
ribbon_status rb_schema_origin(sqlite3_stmt *row, int column, struct rb_origin *origin,
                               struct rb_error *error);

/* Gives new snapshots their size and their count of tracks. */
#define RB_MEASURE_SNAPSHOTS                                                                       \
    "UPDATE snapshots SET size = (SELECT total(length(cells)) FROM contents WHERE id IN (SELECT "  \
    "content FROM snapshot_tracks WHERE snapshot = snapshots.id)), track_count = (SELECT "         \
    "count(*) FROM snapshot_tracks WHERE snapshot = snapshots.id) WHERE size IS NULL"

/* Starts a change, with the file at the present version. */
ribbon_status rb_schema_begin(struct rb_rbn *rbn, struct rb_error *error);
/* Ends it as rb_db_end does, with the header as it now is and, unless that is NULL, this revision.
 */
ribbon_status rb_schema_end(struct rb_rbn *rbn, ribbon_status status,
                            const struct rb_revision *revision, struct rb_error *error);

/* The revision of a change that has no writer to carry it on. */
struct rb_revision rb_new_revision(void);

#endif
