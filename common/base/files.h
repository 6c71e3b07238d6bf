/* Paths, and the files that they lead to. */
#ifndef RB_FILES_H
#define RB_FILES_H

#include "common/base/error.h"
#include "drives/units.h"

/* What follows the last slash. */
const char *rb_file_name(const char *path);

/* Its folder, as a path that is to be freed; or NULL. */
char *rb_folder_of(const char *path);

/* The path without links, to be freed; or NULL. The file need not exist, nor a last link's target.
 */
char *rb_real_path(const char *path);

/* Whether both exist and are one file. Either may be NULL. */
bool rb_same_file(const char *a, const char *b);

/* The start of a regular file. What cannot be read comes as zeros. */
void rb_peek_file(const char *path, uint8_t *start, size_t size);

/* Records that the path cannot be written, for the cause in errno. */
ribbon_status rb_cannot_write(const char *path, struct rb_error *error);

/* Fails unless a file or a folder can be written, or else be made. It changes nothing. */
ribbon_status rb_check_writable(const char *path, struct rb_error *error);

/*
 * For a program's start: keeps files from getting the numbers of standard streams that are closed.
 * Those streams still fail when they are used.
 */
void rb_hold_standard_streams(void);

/* Makes a file's new name durable. */
ribbon_status rb_sync_folder_of(const char *path, struct rb_error *error);

/* TMPDIR, or else /tmp. */
const char *rb_temporary_folder(void);

#endif
