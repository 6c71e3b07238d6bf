/* The SQLite connection behind a .rbn file. */
#ifndef RB_RBN_DB_H
#define RB_RBN_DB_H

#include "media/store/rbn.h"

#include <sqlite3.h>

struct rb_rbn {
    char *path;
    int lock; /* a descriptor that holds the flock */
    bool writable;
    sqlite3 *db; /* NULL at rest */
};

/* Each of these connects first if need be. */
ribbon_status rb_db_exec(struct rb_rbn *rbn, const char *sql, struct rb_error *error);
ribbon_status rb_db_prepare(struct rb_rbn *rbn, const char *sql, sqlite3_stmt **statement,
                            struct rb_error *error);
ribbon_status rb_db_number(struct rb_rbn *rbn, const char *sql, int64_t *number,
                           struct rb_error *error);

/* Finalizes a statement whose last step gave `result`, and fails if that was an error. */
ribbon_status rb_db_finish(struct rb_rbn *rbn, sqlite3_stmt *statement, int result,
                           struct rb_error *error);

/* Ends the open transaction: commits it if `status` is OK, and else rolls it back. */
ribbon_status rb_db_end(struct rb_rbn *rbn, ribbon_status status, struct rb_error *error);

#endif
