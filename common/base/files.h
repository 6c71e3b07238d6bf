/* Paths, and output files that appear whole or not at all. */
#ifndef RB_FILES_H
#define RB_FILES_H

#include "common/base/error.h"
#include "drives/units.h"

#include <stdio.h>

/* What follows the last slash. */
const char *rb_file_name(const char *path);

/* The start of a regular file. What cannot be read comes as zeros. */
void rb_peek_file(const char *path, uint8_t *start, size_t size);

/* Fails unless a file or a folder can be written, or else be made. It changes nothing. */
ribbon_status rb_check_writable(const char *path, struct rb_error *error);

/* Makes a file's new name durable. */
ribbon_status rb_sync_folder_of(const char *path, struct rb_error *error);

/*
 * A regular file is written under a temporary name and takes its own when it is complete. A pipe
 * or a device, or "-" for standard output, is written directly.
 */
struct rb_output {
    FILE *file;
    char *path, *temporary;
};

ribbon_status rb_output_open(struct rb_output *output, const char *path, struct rb_error *error);
ribbon_status rb_output_write(struct rb_output *output, const void *data, size_t size,
                              struct rb_error *error);

/*
 * Goes back to the start, with everything so far in the temporary file. Fails on a pipe or device.
 */
ribbon_status rb_output_rewind(struct rb_output *output, struct rb_error *error);
/* Keeps the file if `status` is OK, and else removes it. Returns the status of it all. */
ribbon_status rb_output_close(struct rb_output *output, ribbon_status status,
                              struct rb_error *error);

#endif
