/* A row of snapshot_tracks that has no cells stands for the disk's present track. */
#include "media/store/snapshots.h"

#include "media/store/rbn_db.h"

#include <time.h>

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

static ribbon_status run_all(struct rb_rbn *rbn, const char *name, bool exists,
                             const char *const *statements, struct rb_error *error)
{
    int number;
    RB_TRY(run(rbn, "SELECT count(*) FROM snapshots WHERE name = ?1", name, &number, error));
    if (number && !exists)
        return rb_fail(error, RIBBON_ERR_STATE, "a snapshot named '%s' exists already", name);
    if (!number && exists)
        return rb_fail(error, RIBBON_ERR_NOT_FOUND, "there is no snapshot named '%s'", name);
    RB_TRY(run(rbn, "SELECT count(*) FROM snapshots", name, &number, error));
    if (!exists && number >= RB_MAX_SNAPSHOTS)
        return rb_fail(error, RIBBON_ERR_LIMIT, "a disk has at most %d snapshots",
                       RB_MAX_SNAPSHOTS);
    for (; *statements; statements++)
        RB_TRY(run(rbn, *statements, name, &number, error));
    return RIBBON_OK;
}

static ribbon_status change(struct rb_rbn *rbn, const char *name, bool exists,
                            const char *const *statements, struct rb_error *error)
{
    RB_TRY(rb_db_exec(rbn, "BEGIN IMMEDIATE", error));
    return rb_db_end(rbn, run_all(rbn, name, exists, statements, error), error);
}

ribbon_status rb_snapshot_create(struct rb_rbn *rbn, const char *name, struct rb_error *error)
{
    static const char *const statements[] = {
        "INSERT INTO snapshots VALUES (?1, strftime('%s'))",
        "INSERT INTO snapshot_tracks SELECT cylinder, head, ?1, NULL, NULL FROM tracks", NULL};
    return change(rbn, name, false, statements, error);
}

ribbon_status rb_snapshot_revert(struct rb_rbn *rbn, const char *name, struct rb_error *error)
{
    static const char *const statements[] = {
        /* The others get their own copies of the tracks that are about to change. */
        ("UPDATE snapshot_tracks AS s SET (cell_count, cells) = (SELECT cell_count, cells FROM "
         "tracks AS t WHERE t.cylinder = s.cylinder AND t.head = s.head)"
         " WHERE cell_count IS NULL AND (cylinder, head) NOT IN (SELECT cylinder, head FROM "
         "snapshot_tracks WHERE snapshot = ?1 AND cell_count IS NULL)"),
        "DELETE FROM tracks WHERE (cylinder, head) NOT IN (SELECT cylinder, head FROM "
        "snapshot_tracks WHERE snapshot = ?1)",
        "REPLACE INTO tracks SELECT cylinder, head, cell_count, cells FROM snapshot_tracks WHERE "
        "snapshot = ?1 AND cell_count IS NOT NULL",
        "UPDATE snapshot_tracks SET cell_count = NULL, cells = NULL WHERE snapshot = ?1", NULL};
    return change(rbn, name, true, statements, error);
}

ribbon_status rb_snapshot_delete(struct rb_rbn *rbn, const char *name, struct rb_error *error)
{
    static const char *const statements[] = {"DELETE FROM snapshot_tracks WHERE snapshot = ?1",
                                             "DELETE FROM snapshots WHERE name = ?1", NULL};
    return change(rbn, name, true, statements, error);
}

ribbon_status rb_snapshot_list(struct rb_rbn *rbn,
                               void (*each)(void *context, const char *name, int64_t created),
                               void *context, struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(
        rbn,
        "SELECT name || '', created FROM snapshots WHERE name NOT NULL ORDER BY rowid LIMIT 10000",
        &row, error));
    int result;
    while ((result = sqlite3_step(row)) == SQLITE_ROW)
        each(context, (const char *)sqlite3_column_text(row, 0), sqlite3_column_int64(row, 1));
    return rb_db_finish(rbn, row, result, error);
}
