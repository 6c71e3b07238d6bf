#include "media/store/rbn_db.h"

#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static ribbon_status db_error(struct rb_rbn *rbn, struct rb_error *error)
{
    int code = sqlite3_errcode(rbn->db) & 0xff;
    int cause = sqlite3_system_errno(rbn->db);
    const char *message = sqlite3_errmsg(rbn->db);
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
        return rb_fail(error, RIBBON_ERR_IMAGE, "%s: the file is cut short or corrupt (%s)",
                       rbn->path, message);
    if (cause && (code == SQLITE_IOERR || code == SQLITE_CANTOPEN))
        return rb_fail(error, RIBBON_ERR_IO, "%s: %s (%s)", rbn->path, message, strerror(cause));
    return rb_fail(error, RIBBON_ERR_IO, "%s: %s", rbn->path, message);
}

/*
 * A reader with no log to replay opens the file as immutable. Our lock makes that true, and it
 * lets SQLite work in a folder where it cannot write.
 */
static char *make_uri(const struct rb_rbn *rbn)
{
    char *path = realpath(rbn->path, NULL);
    char *log = path ? rb_format("%s-wal", path) : NULL;
    char *uri = NULL;
    if (log) {
        sqlite3_str *text = sqlite3_str_new(NULL);
        sqlite3_str_appendall(text, "file:");
        for (const char *p = path; *p; p++)
            sqlite3_str_appendf(text, strchr("%?#", *p) ? "%%%02X" : "%c", *p);
        if (!rbn->writable && access(log, F_OK) != 0)
            sqlite3_str_appendall(text, "?immutable=1");
        uri = sqlite3_str_finish(text);
    }
    free(log);
    free(path);
    return uri;
}

static ribbon_status check_same_file(const struct rb_rbn *rbn, struct rb_error *error)
{
    struct stat locked;
    struct stat named;
    if (fstat(rbn->lock, &locked) != 0 || stat(rbn->path, &named) != 0 ||
        locked.st_dev != named.st_dev || locked.st_ino != named.st_ino)
        return rb_fail(error, RIBBON_ERR_IO,
                       "%s: the file was moved, replaced or deleted while in use", rbn->path);
    return RIBBON_OK;
}

static ribbon_status db_connect(struct rb_rbn *rbn, struct rb_error *error)
{
    if (rbn->db)
        return RIBBON_OK;
    RB_TRY(check_same_file(rbn, error));
    char *uri = make_uri(rbn);
    if (!uri)
        return rb_fail(error, RIBBON_ERR_IO, "%s: %s", rbn->path, strerror(errno));
    int mode = rbn->writable ? SQLITE_OPEN_READWRITE : SQLITE_OPEN_READONLY;
    int result = sqlite3_open_v2(uri, &rbn->db, mode | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, NULL);
    sqlite3_free(uri);
    if (result == SQLITE_OK) {
        /* The file may come from anyone: its schema gets to run nothing. */
        sqlite3_db_config(rbn->db, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
        sqlite3_db_config(rbn->db, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
        sqlite3_db_config(rbn->db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
        sqlite3_limit(rbn->db, SQLITE_LIMIT_LENGTH, 1 << 20);
        sqlite3_busy_timeout(rbn->db, 2000);
        result = sqlite3_exec(rbn->db, "PRAGMA synchronous = FULL; PRAGMA cache_size = -512", NULL,
                              NULL, NULL);
    }
    if (result == SQLITE_OK)
        return RIBBON_OK;
    ribbon_status status = db_error(rbn, error);
    rb_rbn_rest(rbn);
    return status;
}

void rb_rbn_rest(struct rb_rbn *rbn)
{
    sqlite3_close(rbn->db);
    rbn->db = NULL;
}

ribbon_status rb_db_exec(struct rb_rbn *rbn, const char *sql, struct rb_error *error)
{
    RB_TRY(db_connect(rbn, error));
    return sqlite3_exec(rbn->db, sql, NULL, NULL, NULL) == SQLITE_OK ? RIBBON_OK
                                                                     : db_error(rbn, error);
}

ribbon_status rb_db_prepare(struct rb_rbn *rbn, const char *sql, sqlite3_stmt **statement,
                            struct rb_error *error)
{
    RB_TRY(db_connect(rbn, error));
    return sqlite3_prepare_v2(rbn->db, sql, -1, statement, NULL) == SQLITE_OK
               ? RIBBON_OK
               : db_error(rbn, error);
}

ribbon_status rb_db_finish(struct rb_rbn *rbn, sqlite3_stmt *statement, int result,
                           struct rb_error *error)
{
    ribbon_status status =
        result == SQLITE_ROW || result == SQLITE_DONE ? RIBBON_OK : db_error(rbn, error);
    sqlite3_finalize(statement);
    return status;
}

ribbon_status rb_db_number(struct rb_rbn *rbn, const char *sql, int64_t *number,
                           struct rb_error *error)
{
    sqlite3_stmt *statement = NULL;
    RB_TRY(rb_db_prepare(rbn, sql, &statement, error));
    int result = sqlite3_step(statement);
    *number = result == SQLITE_ROW ? sqlite3_column_int64(statement, 0) : 0;
    return rb_db_finish(rbn, statement, result, error);
}

ribbon_status rb_db_end(struct rb_rbn *rbn, ribbon_status status, struct rb_error *error)
{
    /* Writes to a file that has lost its name would be acknowledged and then vanish. */
    if (status == RIBBON_OK)
        status = check_same_file(rbn, error);
    if (status == RIBBON_OK)
        status = rb_db_exec(rbn, "COMMIT", error);
    if (status != RIBBON_OK && rbn->db && !sqlite3_get_autocommit(rbn->db))
        sqlite3_exec(rbn->db, "ROLLBACK", NULL, NULL, NULL);
    return status;
}

ribbon_status rb_rbn_fold(struct rb_rbn *rbn, struct rb_error *error)
{
    return rb_db_exec(rbn, "PRAGMA wal_checkpoint(TRUNCATE)", error);
}

void rb_rbn_remove_log(const char *path)
{
    for (int i = 0; i < 2; i++) {
        char *name = rb_format("%s-%s", path, i ? "shm" : "wal");
        if (name)
            unlink(name);
        free(name);
    }
}
