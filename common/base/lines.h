/*
 * Lines of a text file as people save them: UTF-8 or UTF-16, with or without a byte-order mark,
 * ending in LF, CRLF or CR. A line is handed over as soon as it has arrived.
 */
#ifndef RB_LINES_H
#define RB_LINES_H

#include "common/base/buffer.h"
#include "common/base/error.h"

#include <stdio.h>

#define RB_MAX_LINE ((size_t)4 << 20)

/* Set `file`, and leave the rest zero. */
struct rb_lines {
    FILE *file;
    unsigned long number; /* of the last line */
    enum { RB_UNKNOWN, RB_UTF8, RB_UTF16LE, RB_UTF16BE } encoding;
    int peeked[2], peeked_count;
    bool after_cr;
    struct rb_buffer text;
};

/* The next line, in UTF-8 and without its ending, until the next call; NULL after the last. */
ribbon_status rb_lines_next(struct rb_lines *lines, char **line, struct rb_error *error);

/* Does not close the file. */
void rb_lines_free(struct rb_lines *lines);

#endif
