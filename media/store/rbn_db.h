/*
 * The SQLite connection behind a .rbn file. It is made when needed, and is read-only until the
 * first change, so that reading takes no room and leaves no trace.
 */
#ifndef RB_RBN_DB_H
#define RB_RBN_DB_H

#include "media/codec/compress.h"
#include "media/store/rbn.h"
#include "media/store/rbn_log.h"

#include <sqlite3.h>

struct rb_rbn {
    char *path, *real_path; /* as it was given, for messages; and without links */
    int lock;               /* the file; -1 for a database in memory */
    bool writable;
    bool thorough;         /* each read verifies the track's hash too */
    bool damaged;          /* the file is cut short, or its list of tracks is, or a snapshot's */
    ribbon_status setback; /* how the last change failed, if the file was the cause */
    int64_t last_snapshot; /* the highest id that has been seen, so that none is used twice */
    int version;           /* of its format; 0 while it is empty */
    struct rb_rbn_header header;

    sqlite3 *db;  /* NULL at rest */
    bool writing; /* `db` can write */
    /* Serials: the file's own when last seen, and the first and last of this spell of writing */
    uint32_t seen, first, last;
    enum rb_log log; /* as it was found when last connecting */

    struct rb_compressor compressor; /* these two are made when needed, and freed at rest */
    sqlite3_stmt *reader;
};

/* Each of these connects first if need be. */
ribbon_status rb_db_exec(struct rb_rbn *rbn, const char *sql, struct rb_error *error);
/* With a format of SQLite's, where %Q quotes a text. `number` may be NULL. */
ribbon_status rb_db_format(struct rb_rbn *rbn, int64_t *number, struct rb_error *error,
                           const char *format, ...);
ribbon_status rb_db_prepare(struct rb_rbn *rbn, const char *sql, sqlite3_stmt **statement,
                            struct rb_error *error);
ribbon_status rb_db_number(struct rb_rbn *rbn, const char *sql, int64_t *number,
                           struct rb_error *error);

/* 0 if the column is out of range. */
static inline uint32_t rb_column_in(sqlite3_stmt *row, int column, int64_t min, int64_t max)
{
    int64_t value = sqlite3_column_int64(row, column);
    return value >= min && value <= max ? (uint32_t)value : 0;
}

/* Of one table and its indexes; or with NULL, of everything. */
ribbon_status rb_db_check_integrity(struct rb_rbn *rbn, const char *table, struct rb_error *error);

/* Takes the result of a step. */
ribbon_status rb_db_check(struct rb_rbn *rbn, int result, struct rb_error *error);
/* The same, and finalizes the statement. */
ribbon_status rb_db_finish(struct rb_rbn *rbn, sqlite3_stmt *statement, int result,
                           struct rb_error *error);

/* A change. Its end commits it if `status` is OK, and else rolls it back. */
ribbon_status rb_db_begin(struct rb_rbn *rbn, struct rb_error *error);
ribbon_status rb_db_end(struct rb_rbn *rbn, ribbon_status status, struct rb_error *error);
/* After a change: gives back the room that is not in use. */
ribbon_status rb_db_compact(struct rb_rbn *rbn, struct rb_error *error);

/* Gives a handle that has no file an empty database in memory. */
ribbon_status rb_db_open_memory(struct rb_rbn *rbn, struct rb_error *error);
/* Writes such a database out, as a file that has no log. */
ribbon_status rb_db_write_out(struct rb_rbn *rbn, struct rb_output *output, struct rb_error *error);

#endif
