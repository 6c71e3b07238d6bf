#include "media/store/snapshots.h"

#include "common/base/text.h"
#include "media/store/rbn_schema.h"
#include "media/store/rbn_tracks.h"

/* Gives 0 if there is none. The undo point has the name NULL. */
static ribbon_status look_up(struct rb_rbn *rbn, const char *name, int64_t *id,
                             struct rb_error *error)
{
    *id = 0;
    return rbn->version
               ? rb_db_format(rbn, id, error, "SELECT rowid FROM snapshots WHERE name IS %Q", name)
               : RIBBON_OK;
}

static ribbon_status find(struct rb_rbn *rbn, const char *name, int64_t *id, struct rb_error *error)
{
    RB_TRY(look_up(rbn, name, id, error));
    if (!*id && name)
        return rb_fail(error, RIBBON_ERR_NOT_FOUND, "there is no snapshot named '%s'", name);
    return *id ? RIBBON_OK
               : rb_fail(
                     error, RIBBON_ERR_NOT_FOUND,
                     "there is nothing to undo: no push, restore or revert has set an undo point");
}

/* Steps within a change */

static ribbon_status add(struct rb_rbn *rbn, const char *name, const char *cause,
                         struct rb_error *error)
{
    int64_t highest;
    RB_TRY(rb_db_number(rbn, "SELECT max(id) FROM snapshots", &highest, error));
    long long id = rbn->last_snapshot = rb_min(rb_max(rbn->last_snapshot, highest), INT32_MAX) + 1;
    return rb_db_format(
        rbn, NULL, error,
        "INSERT INTO snapshots SELECT %lld, %Q, strftime('%%s'), %Q, NULL, NULL, " RB_DISKS_ORIGIN
        " FROM disk; INSERT INTO snapshot_tracks SELECT %lld, cylinder, "
        "head, content, seal FROM tracks;" RB_MEASURE_SNAPSHOTS,
        id, name, cause, id);
}

static ribbon_status discard(struct rb_rbn *rbn, long long id, struct rb_error *error)
{
    rbn->last_snapshot = rb_max(rbn->last_snapshot, id);
    RB_TRY(rb_db_format(
        rbn, NULL, error,
        "DELETE FROM snapshot_tracks WHERE snapshot = %lld; DELETE FROM snapshots WHERE id = %lld",
        id, id));
    return rb_tracks_sweep(rbn, error);
}

/* With a snapshot, the disk then gets its tracks. That may be the old undo point. */
static ribbon_status set_undo_point(struct rb_rbn *rbn, const char *cause, long long snapshot,
                                    struct rb_error *error)
{
    int64_t old;
    RB_TRY(look_up(rbn, NULL, &old, error));
    RB_TRY(add(rbn, NULL, cause, error));
    if (snapshot)
        RB_TRY(rb_db_format(rbn, NULL, error,
                            "DELETE FROM tracks; INSERT INTO tracks SELECT cylinder, head, "
                            "content, seal FROM snapshot_tracks WHERE snapshot = %lld",
                            snapshot));
    return old ? discard(rbn, old, error) : RIBBON_OK;
}

/* Ends a change that has given the disk other tracks, and unless that is NULL another origin. */
static ribbon_status end_as_another(struct rb_rbn *rbn, ribbon_status status,
                                    const struct rb_origin *origin, struct rb_error *error)
{
    struct rb_revision revision = rb_new_revision();
    struct rb_origin old = rbn->header.origin;
    rbn->header.origin = (struct rb_origin){0};
    if (status == RIBBON_OK)
        status = rb_origin_copy(&rbn->header.origin, origin ? origin : &old, error);
    if (!origin)
        rbn->header.origin.sector_length = 0;
    status = rb_schema_end(rbn, status, &revision, error);
    rb_origin_free(status == RIBBON_OK ? &old : &rbn->header.origin);
    if (status != RIBBON_OK)
        rbn->header.origin = old;
    return status;
}

/* Changes */

ribbon_status rb_snapshot_create(struct rb_rbn *rbn, const char *name, struct rb_error *error)
{
    int64_t twin;
    int64_t count = 0;
    RB_TRY(look_up(rbn, name, &twin, error));
    if (twin)
        return rb_fail(error, RIBBON_ERR_STATE, "a snapshot named '%s' exists already", name);
    if (rbn->version)
        RB_TRY(rb_db_number(rbn, "SELECT count(name) FROM snapshots", &count, error));
    if (count >= RB_MAX_SNAPSHOTS)
        return rb_fail(error, RIBBON_ERR_LIMIT, "a disk has at most %d snapshots",
                       RB_MAX_SNAPSHOTS);
    RB_TRY(rb_schema_begin(rbn, error));
    return rb_schema_end(rbn, add(rbn, name, NULL, error), NULL, error);
}

static ribbon_status go_back(struct rb_rbn *rbn, const char *name, const char *cause,
                             struct rb_error *error)
{
    struct rb_origin origin = {0};
    int64_t id;
    RB_TRY(find(rbn, name, &id, error));
    RB_TRY(rb_tracks_check_list(rbn, id, error));
    RB_TRY(rb_schema_begin(rbn, error));
    ribbon_status status = rb_snapshot_origin(rbn, id, &origin, error);
    if (status == RIBBON_OK)
        status = set_undo_point(rbn, cause, id, error);
    status = end_as_another(rbn, status, &origin, error);
    rb_origin_free(&origin);
    return status;
}

ribbon_status rb_snapshot_revert(struct rb_rbn *rbn, const char *name, struct rb_error *error)
{
    return go_back(rbn, name, "revert", error);
}

ribbon_status rb_snapshot_delete(struct rb_rbn *rbn, const char *name, struct rb_error *error)
{
    int64_t id;
    RB_TRY(find(rbn, name, &id, error));
    RB_TRY(rb_schema_begin(rbn, error));
    return rb_schema_end(rbn, discard(rbn, id, error), NULL, error);
}

ribbon_status rb_undo_set(struct rb_rbn *rbn, const char *cause, struct rb_error *error)
{
    RB_TRY(rb_schema_begin(rbn, error));
    return rb_schema_end(rbn, set_undo_point(rbn, cause, 0, error), NULL, error);
}

ribbon_status rb_undo(struct rb_rbn *rbn, const char *cause, struct rb_error *error)
{
    return go_back(rbn, NULL, cause, error);
}

ribbon_status rb_undo_drop(struct rb_rbn *rbn, struct rb_error *error)
{
    return rb_snapshot_delete(rbn, NULL, error);
}

ribbon_status rb_undoable_write(struct rb_rbn *rbn, const struct rb_saved_track *tracks,
                                size_t count, const struct rb_origin *origin,
                                struct rb_error *error)
{
    RB_TRY(rb_schema_begin(rbn, error));
    ribbon_status status = set_undo_point(rbn, "push", 0, error);
    if (status == RIBBON_OK)
        status = rb_tracks_put(rbn, 0, tracks, count, error);
    return end_as_another(rbn, status, origin, error);
}

/* Reading */

static const char listing_of_1[] =
    "SELECT rowid, name, 0, created, (SELECT total(length(ifnull(s.cells, t.cells))) FROM "
    "snapshot_tracks AS s LEFT JOIN tracks AS t USING (cylinder, head) WHERE snapshot = name), "
    "(SELECT total(length(cells)) FROM snapshot_tracks WHERE snapshot = name) FROM snapshots "
    "ORDER BY rowid LIMIT 10000";

/* A content is a snapshot's own if that is both the first and the last to have it. */
static const char listing[] =
    "SELECT id, ifnull(name, undoes), name IS NULL, created, size, own FROM snapshots LEFT JOIN "
    "(SELECT (SELECT min(snapshot) FROM snapshot_tracks WHERE content = c.id) AS owner, "
    "total(length(cells)) AS own FROM contents AS c WHERE NOT EXISTS (SELECT 1 FROM tracks WHERE "
    "content = c.id) AND owner = (SELECT max(snapshot) FROM snapshot_tracks WHERE content = c.id) "
    "GROUP BY owner) ON owner = id ORDER BY id LIMIT 10000";

static const char listing_without_own[] =
    "SELECT id, ifnull(name, undoes), name IS NULL, created, size, 0 FROM snapshots ORDER BY id "
    "LIMIT 10000";

static ribbon_status list_by(struct rb_rbn *rbn, const char *sql, struct rb_buffer *list,
                             struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(rbn, sql, &row, error));
    int result;
    bool room = true;
    list->end = 0;
    while ((result = sqlite3_step(row)) == SQLITE_ROW) {
        const char *name = (const char *)sqlite3_column_text(row, 1);
        struct rb_snapshot found = {
            sqlite3_column_int64(row, 0), .undo = sqlite3_column_int(row, 2),
            .created = sqlite3_column_int64(row, 3), .size = (uint64_t)sqlite3_column_int64(row, 4),
            .own_size = (uint64_t)sqlite3_column_int64(row, 5)};
        rb_printable(found.name, sizeof found.name, name ? name : "");
        room &= rb_buffer_append(list, &found, sizeof found);
    }
    RB_TRY(rb_db_finish(rbn, row, result, error));
    return room ? RIBBON_OK : rb_no_memory(error);
}

/* Damage to some track is no reason not to have the names. */
ribbon_status rb_snapshot_list(struct rb_rbn *rbn, struct rb_buffer *list, struct rb_error *error)
{
    struct rb_error ignored;
    if (!rbn->version)
        return RIBBON_OK;
    RB_TRY(rb_db_check_integrity(rbn, "snapshots", error));
    if (rbn->version == 1)
        return list_by(rbn, listing_of_1, list, error);
    return list_by(rbn, listing, list, &ignored) == RIBBON_OK
               ? RIBBON_OK
               : list_by(rbn, listing_without_own, list, error);
}

ribbon_status rb_snapshot_origin(struct rb_rbn *rbn, int64_t id, struct rb_origin *origin,
                                 struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(rbn,
                         rbn->version == 1
                             ? "SELECT 0, NULL, NULL, NULL FROM snapshots WHERE rowid = ?"
                             : "SELECT start_ns, source_options, source_note, sector_length FROM "
                               "snapshots WHERE id = ?",
                         &row, error));
    sqlite3_bind_int64(row, 1, id);
    int result = sqlite3_step(row);
    ribbon_status status = result == SQLITE_ROW
                               ? rb_schema_origin(row, 0, origin, error)
                               : rb_fail(error, RIBBON_ERR_NOT_FOUND,
                                         "a snapshot was deleted while it was being read");
    RB_TRY(rb_db_finish(rbn, row, result, error));
    return status;
}
