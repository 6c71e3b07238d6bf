/*
 * Output files that appear whole or not at all. A regular file has no name until it is complete, so
 * however the program ends, no part of one is left. A pipe or a device, or "-" for standard output,
 * is written directly.
 */
#ifndef RB_OUTPUT_H
#define RB_OUTPUT_H

#include "common/base/error.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct rb_output {
    FILE *file;
    char *path; /* of a regular file, without links */
    bool direct;
    char *buffer;
};

/* A descriptor of a new file without a name, in the folder of `path`; or -1 and errno. */
int rb_nameless_file(const char *path);

#define RB_DESCRIPTOR_PATH_SIZE 48
/* A path by which any process of this user can open a descriptor's file. */
void rb_descriptor_path(int fd, char path[RB_DESCRIPTOR_PATH_SIZE]);

ribbon_status rb_output_open(struct rb_output *output, const char *path, struct rb_error *error);
ribbon_status rb_output_write(struct rb_output *output, const void *data, size_t size,
                              struct rb_error *error);
/* The same, as a callback. */
ribbon_status rb_output_put(void *output, const uint8_t *data, size_t size, struct rb_error *error);

/* Goes back to the start, with everything so far in the file. Fails on a pipe or a device. */
ribbon_status rb_output_rewind(struct rb_output *output, struct rb_error *error);
/* Starts it on its way to stable storage, for a caller with something else to wait for. */
void rb_output_hurry(struct rb_output *output);
/* Keeps the file if `status` is OK, and else drops it. Returns the status of it all. */
ribbon_status rb_output_close(struct rb_output *output, ribbon_status status,
                              struct rb_error *error);

/* The open descriptor that a name such as - or /dev/stdout stands for, and that is written as it
 * is; or -1. */
int rb_output_descriptor(const char *path);

#endif
