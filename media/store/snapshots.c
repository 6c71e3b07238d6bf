#include "media/store/snapshots.h"

#include "media/store/rbn_schema.h"
#include "media/store/rbn_tracks.h"

#define ITS_ID "(SELECT id FROM snapshots WHERE name = ?1)"

/* Runs a statement with the name as ?1, and gives the first column of its first row. */
static ribbon_status run(struct rb_rbn *rbn, const char *sql, const char *name, int *number,
                         struct rb_error *error)
{
    sqlite3_stmt *statement = NULL;
    RB_TRY(rb_db_prepare(rbn, sql, &statement, error));
    sqlite3_bind_text(statement, 1, name, -1, SQLITE_STATIC);
    int result = sqlite3_step(statement);
    *number = result == SQLITE_ROW ? sqlite3_column_int(statement, 0) : 0;
    return rb_db_finish(rbn, statement, result, error);
}

static ribbon_status check_name(struct rb_rbn *rbn, const char *name, bool exists,
                                struct rb_error *error)
{
    int named = 0;
    int all = 0;
    if (rbn->version) {
        RB_TRY(run(rbn, "SELECT count(*) FROM snapshots WHERE name = ?1", name, &named, error));
        RB_TRY(run(rbn, "SELECT count(*) FROM snapshots", name, &all, error));
    }
    if (named && !exists)
        return rb_fail(error, RIBBON_ERR_STATE, "a snapshot named '%s' exists already", name);
    if (!named && exists)
        return rb_fail(error, RIBBON_ERR_NOT_FOUND, "there is no snapshot named '%s'", name);
    if (!exists && all >= RB_MAX_SNAPSHOTS)
        return rb_fail(error, RIBBON_ERR_LIMIT, "a disk has at most %d snapshots",
                       RB_MAX_SNAPSHOTS);
    return RIBBON_OK;
}

static ribbon_status run_both(struct rb_rbn *rbn, const char *name, const char *first,
                              const char *second, struct rb_error *error)
{
    int nothing;
    RB_TRY(run(rbn, first, name, &nothing, error));
    RB_TRY(run(rbn, second, name, &nothing, error));
    return rb_tracks_sweep(rbn, error);
}

ribbon_status rb_snapshot_create(struct rb_rbn *rbn, const char *name, struct rb_error *error)
{
    RB_TRY(check_name(rbn, name, false, error));
    RB_TRY(rb_schema_begin(rbn, error));
    ribbon_status status = run_both(
        rbn, name, "INSERT INTO snapshots (name, created) VALUES (?1, strftime('%s'))",
        "INSERT INTO snapshot_tracks SELECT " ITS_ID ", cylinder, head, content, seal FROM tracks",
        error);
    return rb_schema_end(rbn, status, NULL, error);
}

ribbon_status rb_snapshot_revert(struct rb_rbn *rbn, const char *name, struct rb_error *error)
{
    struct rb_revision revision = rb_new_revision();
    RB_TRY(check_name(rbn, name, true, error));
    RB_TRY(rb_schema_begin(rbn, error));
    ribbon_status status = run_both(rbn, name, "DELETE FROM tracks",
                                    "INSERT INTO tracks SELECT cylinder, head, content, seal FROM "
                                    "snapshot_tracks WHERE snapshot = " ITS_ID,
                                    error);
    return rb_schema_end(rbn, status, &revision, error);
}

ribbon_status rb_snapshot_delete(struct rb_rbn *rbn, const char *name, struct rb_error *error)
{
    RB_TRY(check_name(rbn, name, true, error));
    RB_TRY(rb_schema_begin(rbn, error));
    ribbon_status status =
        run_both(rbn, name, "DELETE FROM snapshot_tracks WHERE snapshot = " ITS_ID,
                 "DELETE FROM snapshots WHERE name = ?1", error);
    return rb_schema_end(rbn, status, NULL, error);
}

ribbon_status rb_snapshot_list(struct rb_rbn *rbn,
                               void (*each)(void *context, const char *name, int64_t created),
                               void *context, struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    if (!rbn->version)
        return RIBBON_OK;
    RB_TRY(rb_db_prepare(
        rbn,
        "SELECT name || '', created FROM snapshots WHERE name NOT NULL ORDER BY rowid LIMIT 10000",
        &row, error));
    int result;
    while ((result = sqlite3_step(row)) == SQLITE_ROW)
        each(context, (const char *)sqlite3_column_text(row, 0), sqlite3_column_int64(row, 1));
    return rb_db_finish(rbn, row, result, error);
}
