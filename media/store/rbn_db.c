#include "media/store/rbn_db.h"

#include "common/base/locks.h"
#include "common/base/text.h"
#include "drives/bits.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define PAGE_SIZE_SQL "PRAGMA page_size = 4096"
/*
 * A save fits in the cache, or SQLite would write pages twice and read the log back. A whole disk
 * fits in the log, so that a writer does not also wait for that to be folded.
 */
#define LOG_SIZE_SQL "PRAGMA cache_size = -4096; PRAGMA wal_autocheckpoint = 16000"
/* The bytes on which SQLite's readers have a shared lock */
#define READERS_AT 0x40000002
#define READERS_SIZE 510
/* Each VACUUM or ANALYZE of someone else's counts the serial up too. */
#define SERIAL_SLACK 16
#define NEW_FILE_HINT "pull the drive to a new .rbn, and serve that"

static ribbon_status db_error(struct rb_rbn *rbn, struct rb_error *error)
{
    int code = sqlite3_errcode(rbn->db) & 0xff;
    int cause = sqlite3_system_errno(rbn->db);
    const char *message = sqlite3_errmsg(rbn->db);
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
        return rb_fail(error, RIBBON_ERR_IMAGE, "%s: the file is cut short or corrupt%s (%s)",
                       rbn->path, strstr(message, "schema") ? ", or has SQL of its own" : "",
                       message);
    if (cause && (code == SQLITE_IOERR || code == SQLITE_CANTOPEN))
        return rb_fail(error, RIBBON_ERR_IO, "%s: %s (%s)", rbn->path, message, strerror(cause));
    return rb_fail(error, RIBBON_ERR_IO, "%s: %s", rbn->path, message);
}

static ribbon_status run(struct rb_rbn *rbn, const char *sql, struct rb_error *error)
{
    return sqlite3_exec(rbn->db, sql, NULL, NULL, NULL) == SQLITE_OK ? RIBBON_OK
                                                                     : db_error(rbn, error);
}

static ribbon_status run_for_number(struct rb_rbn *rbn, const char *sql, int64_t *number,
                                    struct rb_error *error)
{
    sqlite3_stmt *statement = NULL;
    int result = sqlite3_prepare_v2(rbn->db, sql, -1, &statement, NULL);
    result = result == SQLITE_OK ? sqlite3_step(statement) : result;
    *number = result == SQLITE_ROW ? sqlite3_column_int64(statement, 0) : 0;
    return rb_db_finish(rbn, statement, result, error);
}

/* The file */

static bool within(uint32_t serial, uint32_t first, uint32_t last)
{
    return ((serial - first) & RB_SERIAL_MASK) <= ((last - first) & RB_SERIAL_MASK) + SERIAL_SLACK;
}

/* False once something has been copied over it, into which our log must never be folded. */
static bool has_our_content(struct rb_rbn *rbn)
{
    uint32_t cookie = rb_log_read_cookie(rbn->lock);
    bool in_spell =
        ((rbn->seen - rbn->first) & RB_SERIAL_MASK) <= ((rbn->last - rbn->first) & RB_SERIAL_MASK);
    if (!within(cookie, rbn->seen, rbn->seen) &&
        !within(cookie, in_spell ? rbn->seen : rbn->first, rbn->last))
        return false;
    rbn->seen = cookie;
    return true;
}

static void fold(struct rb_rbn *rbn, int mode)
{
    sqlite3_wal_checkpoint_v2(rbn->db, NULL, mode, NULL, NULL);
}

/* Writes to a file that has lost its name would be acknowledged and then vanish. */
ribbon_status rb_rbn_check_same_file(struct rb_rbn *rbn, struct rb_error *error)
{
    struct stat locked;
    struct stat named;
    if (rbn->lock < 0)
        return RIBBON_OK;
    if (!has_our_content(rbn))
        return rb_fail(error, RIBBON_ERR_IO, "%s: the file was overwritten while in use",
                       rbn->path);
    if (fstat(rbn->lock, &locked) != 0 || stat(rbn->real_path, &named) != 0 ||
        locked.st_dev != named.st_dev || locked.st_ino != named.st_ino)
        return rb_fail(error, RIBBON_ERR_IO,
                       "%s: the file was moved, replaced or deleted while in use", rbn->path);
    return RIBBON_OK;
}

/* Serials */

static uint32_t random_serial(void)
{
    return sodium_init() < 0 ? 0 : randombytes_random() & RB_SERIAL_MASK;
}

static ribbon_status set_serial(struct rb_rbn *rbn, uint32_t serial, uint32_t flag,
                                struct rb_error *error)
{
    char sql[48];
    snprintf(sql, sizeof sql, "PRAGMA schema_version = %u", (serial & RB_SERIAL_MASK) | flag);
    return run(rbn, sql, error);
}

/* The first commit ties the log to the file as it is, and the second parts it from its copies. */
static ribbon_status start_spell(struct rb_rbn *rbn, struct rb_error *error)
{
    int64_t serial;
    uint32_t fresh = random_serial();
    RB_TRY(run(rbn, "PRAGMA synchronous = NORMAL", error));
    fold(rbn, SQLITE_CHECKPOINT_PASSIVE);
    rbn->seen = rb_log_read_cookie(rbn->lock);
    RB_TRY(run_for_number(rbn, "PRAGMA schema_version", &serial, error));
    RB_TRY(set_serial(rbn, (uint32_t)serial + 1, RB_SERIAL_WRITING, error));
    RB_TRY(set_serial(rbn, fresh, RB_SERIAL_WRITING, error));
    rbn->first = rbn->last = fresh;
    fold(rbn, SQLITE_CHECKPOINT_PASSIVE);
    return run(rbn, "PRAGMA synchronous = FULL", error);
}

/* Connecting */

static void disconnect(struct rb_rbn *rbn)
{
    if (rbn->lock >= 0)
        rb_lock_bytes(rbn->lock, F_UNLCK, READERS_AT, READERS_SIZE);
    sqlite3_finalize(rbn->reader);
    rbn->reader = NULL;
    sqlite3_close(rbn->db);
    rbn->db = NULL;
    rbn->writing = false;
}

/* A file that has been moved still gets what is in the log, by its descriptor. */
void rb_rbn_rest(struct rb_rbn *rbn)
{
    struct rb_error ignored;
    struct stat info;
    rb_compressor_free(&rbn->compressor);
    if (rbn->writing && rbn->lock >= 0 && has_our_content(rbn) && fstat(rbn->lock, &info) == 0 &&
        info.st_nlink) {
        sqlite3_busy_timeout(rbn->db, 0);
        run(rbn, "PRAGMA synchronous = NORMAL", &ignored);
        if (set_serial(rbn, rbn->last + 1, 0, &ignored) == RIBBON_OK)
            rbn->last++;
        fold(rbn, SQLITE_CHECKPOINT_TRUNCATE);
        sqlite3_db_config(rbn->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    }
    disconnect(rbn);
}

/*
 * Our lock makes it true that a reader's file is immutable. A reader of a log keeps the log's index
 * in memory. So neither needs to write, which a full or read-only file system would not let it.
 */
static char *make_uri(const struct rb_rbn *rbn, bool writing)
{
    sqlite3_str *text = sqlite3_str_new(NULL);
    sqlite3_str_appendall(text, "file:");
    for (const unsigned char *p = (const unsigned char *)rbn->real_path; *p; p++)
        sqlite3_str_appendf(text, *p == '/' ? "/" : "%%%02X", *p);
    if (!writing)
        sqlite3_str_appendall(text, rbn->log == RB_LOG_NONE ? "?immutable=1" : "?vfs=unix-none");
    return sqlite3_str_finish(text);
}

/*
 * The file may come from anyone: its schema gets to run nothing. Loading it reads SQLite's own
 * tables of statistics, so until then it may not even have an expression.
 */
static ribbon_status load_schema(struct rb_rbn *rbn, struct rb_error *error)
{
    sqlite3 *db = rbn->db;
    sqlite3_db_config(db, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
    sqlite3_db_config(db, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
    sqlite3_db_config(db, SQLITE_DBCONFIG_ENABLE_FKEY, 0, NULL);
    sqlite3_db_config(db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
    sqlite3_drop_modules(db, NULL);
    sqlite3_limit(db, SQLITE_LIMIT_LENGTH, 1 << 20);
    int depth = sqlite3_limit(db, SQLITE_LIMIT_EXPR_DEPTH, 2);
    int arguments = sqlite3_limit(db, SQLITE_LIMIT_FUNCTION_ARG, 0);
    RB_TRY(run(rbn, "SELECT 1 FROM sqlite_schema LIMIT 0", error));
    sqlite3_limit(db, SQLITE_LIMIT_EXPR_DEPTH, depth);
    sqlite3_limit(db, SQLITE_LIMIT_FUNCTION_ARG, arguments);
    return run(rbn, "PRAGMA ignore_check_constraints = ON; PRAGMA cache_size = -512", error);
}

/* The header has the size of a page, and their number. */
static bool is_cut_short(const struct rb_rbn *rbn)
{
    uint8_t header[32];
    struct stat info;
    return rbn->log == RB_LOG_NONE && fstat(rbn->lock, &info) == 0 &&
           pread(rbn->lock, header, sizeof header, 0) == sizeof header &&
           info.st_size < (int64_t)(rb_load_be32(header + 16) >> 16) * rb_load_be32(header + 28);
}

static ribbon_status open_connection(struct rb_rbn *rbn, bool writing, struct rb_error *error)
{
    char *uri = make_uri(rbn, writing);
    if (!uri)
        return rb_no_memory(error);
    int mode = writing ? SQLITE_OPEN_READWRITE : SQLITE_OPEN_READONLY;
    int result = sqlite3_open_v2(uri, &rbn->db, mode | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, NULL);
    sqlite3_free(uri);
    if (result != SQLITE_OK)
        return db_error(rbn, error);
    sqlite3_db_config(rbn->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite3_busy_timeout(rbn->db, 2000);
    if (!writing)
        RB_TRY(run(rbn, "PRAGMA locking_mode = EXCLUSIVE", error));
    /* That switch is also the one that lets SQLite read what is left. */
    if (is_cut_short(rbn)) {
        rbn->damaged = true;
        if (rbn->writable)
            return rb_fail(error, RIBBON_ERR_IMAGE, "%s: the file is cut short; " RB_SALVAGE_HINT,
                           rbn->path);
        sqlite3_db_config(rbn->db, SQLITE_DBCONFIG_WRITABLE_SCHEMA, 1, NULL);
    }
    RB_TRY(load_schema(rbn, error));
    if (writing)
        RB_TRY(run(rbn, PAGE_SIZE_SQL "; PRAGMA journal_mode = WAL; " LOG_SIZE_SQL, error));
    /*
     * SQLite's own lock is dropped whenever this process closes any descriptor of the file. Another
     * program could then take itself for the last user, and delete the log under us.
     */
    rb_lock_bytes(rbn->lock, F_RDLCK, READERS_AT, READERS_SIZE);
    return writing ? start_spell(rbn, error) : RIBBON_OK;
}

static ribbon_status connect_to_file(struct rb_rbn *rbn, bool writing, struct rb_error *error)
{
    if (rbn->db && (rbn->writing || !writing))
        return RIBBON_OK;
    RB_TRY(rb_rbn_check_same_file(rbn, error));
    disconnect(rbn);
    RB_TRY(rb_log_examine(rbn->real_path, rbn->lock, &rbn->log, error));
    if (rbn->log >= RB_LOG_OLDER)
        return rb_log_refuse(rbn->real_path, rbn->log, error);
    if (writing)
        RB_TRY(rb_log_check_folder(rbn->path, error));
    if (writing && rbn->log == RB_LOG_UNMARKED)
        rb_log_touch(rbn->real_path);
    ribbon_status status = open_connection(rbn, writing, error);
    rbn->writing = writing;
    if (status != RIBBON_OK)
        disconnect(rbn);
    return status;
}

/* Statements */

ribbon_status rb_db_exec(struct rb_rbn *rbn, const char *sql, struct rb_error *error)
{
    RB_TRY(connect_to_file(rbn, false, error));
    return run(rbn, sql, error);
}

ribbon_status rb_db_format(struct rb_rbn *rbn, int64_t *number, struct rb_error *error,
                           const char *format, ...)
{
    va_list args;
    va_start(args, format);
    char *sql = sqlite3_vmprintf(format, args);
    va_end(args);
    ribbon_status status = !sql     ? rb_no_memory(error)
                           : number ? rb_db_number(rbn, sql, number, error)
                                    : rb_db_exec(rbn, sql, error);
    sqlite3_free(sql);
    return status;
}

ribbon_status rb_db_prepare(struct rb_rbn *rbn, const char *sql, sqlite3_stmt **statement,
                            struct rb_error *error)
{
    RB_TRY(connect_to_file(rbn, false, error));
    return sqlite3_prepare_v2(rbn->db, sql, -1, statement, NULL) == SQLITE_OK
               ? RIBBON_OK
               : db_error(rbn, error);
}

ribbon_status rb_db_number(struct rb_rbn *rbn, const char *sql, int64_t *number,
                           struct rb_error *error)
{
    RB_TRY(connect_to_file(rbn, false, error));
    return run_for_number(rbn, sql, number, error);
}

ribbon_status rb_db_check(struct rb_rbn *rbn, int result, struct rb_error *error)
{
    return result == SQLITE_ROW || result == SQLITE_DONE ? RIBBON_OK : db_error(rbn, error);
}

ribbon_status rb_db_finish(struct rb_rbn *rbn, sqlite3_stmt *statement, int result,
                           struct rb_error *error)
{
    ribbon_status status = rb_db_check(rbn, result, error);
    sqlite3_finalize(statement);
    return status;
}

ribbon_status rb_db_check_integrity(struct rb_rbn *rbn, const char *table, struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    char sql[64];
    snprintf(sql, sizeof sql, "PRAGMA integrity_check(%s)", table ? table : "1");
    RB_TRY(rb_db_prepare(rbn, sql, &row, error));
    int result = sqlite3_step(row);
    const char *text = result == SQLITE_ROW ? (const char *)sqlite3_column_text(row, 0) : NULL;
    if (!text || strcmp(text, "ok") == 0)
        return rb_db_finish(rbn, row, result, error);
    rb_error_set(error, RIBBON_ERR_IMAGE, "%s: %s%s is cut short or corrupt (%s)", rbn->path,
                 table ? "its list of " : "the file", table ? table : "",
                 strrchr(text, '\n') ? strrchr(text, '\n') + 1 : text);
    sqlite3_finalize(row);
    return error->code;
}

/* Changes */

ribbon_status rb_db_begin(struct rb_rbn *rbn, struct rb_error *error)
{
    rbn->setback = RIBBON_ERR_IO; /* until rb_db_end knows better */
    RB_TRY(connect_to_file(rbn, true, error));
    if (rb_rbn_check_same_file(rbn, error) == RIBBON_OK)
        return run(rbn, "BEGIN IMMEDIATE", error);
    rb_rbn_rest(rbn);
    return error->code;
}

static ribbon_status commit(struct rb_rbn *rbn, struct rb_error *error)
{
    RB_TRY(rb_rbn_check_same_file(rbn, error));
    RB_TRY(set_serial(rbn, rbn->last + 1, RB_SERIAL_WRITING, error));
    RB_TRY(run(rbn, "COMMIT", error));
    rbn->last++;
    /* A commit may fold the log, and an older copy is then no longer the file. */
    if (rbn->lock >= 0)
        has_our_content(rbn);
    return RIBBON_OK;
}

ribbon_status rb_db_end(struct rb_rbn *rbn, ribbon_status status, struct rb_error *error)
{
    if (status == RIBBON_OK)
        status = commit(rbn, error);
    if (status != RIBBON_OK && !sqlite3_get_autocommit(rbn->db))
        sqlite3_exec(rbn->db, "ROLLBACK", NULL, NULL, NULL);
    rbn->setback = status == RIBBON_ERR_IMAGE || status == RIBBON_ERR_IO ? status : RIBBON_OK;
    if (status == RIBBON_ERR_IMAGE)
        rb_append(error->message, sizeof error->message, "; " NEW_FILE_HINT);
    return status;
}

ribbon_status rb_rbn_foresee(struct rb_rbn *rbn, struct rb_error *error)
{
    struct statvfs room;
    RB_TRY(rb_rbn_check_same_file(rbn, error));
    if (rbn->setback == RIBBON_ERR_IMAGE)
        return rb_fail(error, RIBBON_ERR_IMAGE, "%s: the file is corrupt; " NEW_FILE_HINT,
                       rbn->path);
    if (fstatvfs(rbn->lock, &room) != 0)
        return rb_fail(error, RIBBON_ERR_IO, "%s: %s", rbn->path, strerror(errno));
    if (room.f_flag & ST_RDONLY)
        return rb_fail(error, RIBBON_ERR_IO, "%s: its file system is read-only", rbn->path);
    if (room.f_blocks && (geteuid() ? room.f_bavail : room.f_bfree) == 0)
        return rb_fail(error, RIBBON_ERR_IO, "%s: its file system is full", rbn->path);
    RB_TRY(rb_log_check_folder(rbn->path, error));
    if (!rbn->setback)
        return RIBBON_OK;
    /* A change of nothing shows whether that is over. */
    ribbon_status status = rb_db_begin(rbn, error);
    status = status == RIBBON_OK ? rb_db_end(rbn, status, error) : status;
    rb_rbn_rest(rbn);
    return status;
}

ribbon_status rb_db_compact(struct rb_rbn *rbn, struct rb_error *error)
{
    ribbon_status status = run(rbn, "VACUUM", error);
    rbn->last += status == RIBBON_OK;
    fold(rbn, SQLITE_CHECKPOINT_TRUNCATE);
    return status;
}

/* In memory */

ribbon_status rb_db_open_memory(struct rb_rbn *rbn, struct rb_error *error)
{
    rbn->writing = true;
    if (sqlite3_open(":memory:", &rbn->db) != SQLITE_OK)
        return db_error(rbn, error);
    return run(rbn, PAGE_SIZE_SQL, error);
}

ribbon_status rb_db_write_out(struct rb_rbn *rbn, struct rb_output *output, struct rb_error *error)
{
    sqlite3_int64 size;
    RB_TRY(set_serial(rbn, random_serial(), 0, error));
    uint8_t *bytes = sqlite3_serialize(rbn->db, "main", &size, 0);
    if (!bytes)
        return rb_no_memory(error);
    bytes[18] = bytes[19] = 2; /* the versions that mean WAL mode */
    ribbon_status status = rb_output_write(output, bytes, (size_t)size, error);
    sqlite3_free(bytes);
    return status;
}
