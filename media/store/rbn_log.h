/*
 * Whose is the log beside a .rbn file? SQLite would apply any log of the right name, and delete it.
 *
 * So each of our commits counts up the schema cookie in the database's header, which we call its
 * serial, and each spell of writing starts by moving the file itself to a random one. A log is the
 * file's own if it leads on from the file's serial, or has been partly folded into it.
 */
#ifndef RB_RBN_LOG_H
#define RB_RBN_LOG_H

#include "common/base/error.h"

#include <stdbool.h>
#include <stdint.h>

#define RB_SERIAL_MASK 0x3fffffffU
#define RB_SERIAL_WRITING 0x40000000U /* beside the serial: the file has, or had, a log */

enum rb_log {
    RB_LOG_NONE, /* or one without a commit */
    RB_LOG_OWN,
    RB_LOG_UNMARKED, /* both are of format version 1, which has no serials */
    RB_LOG_OLDER,    /* the same, and the file was written well after the log */
    RB_LOG_FOREIGN,
};

/* The cookie in the file itself, with no regard to its log; 0 if the file is empty. */
uint32_t rb_log_read_cookie(int file);

/* `file` is open on the file at the real `path`, or is -1 if there is none. */
ribbon_status rb_log_examine(const char *path, int file, enum rb_log *log, struct rb_error *error);
/* The error for a log that is not the file's. */
ribbon_status rb_log_refuse(const char *path, enum rb_log log, struct rb_error *error);
/* Fails if there is a log that a new file at `path` would meet. */
ribbon_status rb_log_check_absent(const char *path, struct rb_error *error);

/* Fails unless a log is there or can be made, which would otherwise show only at the first write.
 */
ribbon_status rb_log_check_folder(const char *path, struct rb_error *error);

bool rb_log_exists(const char *path);
/* Before an unmarked log is folded into its file, which is not to look the newer if that is cut
 * short. */
void rb_log_touch(const char *path);

#endif
