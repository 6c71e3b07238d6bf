/*
 * The one guard of every output file. Some images are the only copy left, so it goes by what a file
 * is and who has it open, and not by the name that it is reached by.
 */
#ifndef RB_REPLACE_H
#define RB_REPLACE_H

#include "common/base/output.h"

enum rb_content { RB_WRITES_IMAGE, RB_WRITES_SECTORS, RB_WRITES_MAP, RB_WRITES_TRACE };

struct rb_guard {
    const char *path;
    enum rb_content content;
    bool force;
    const char *inputs[2]; /* files that the command reads, with "-" for standard input; or NULL */
    const char *worthless; /* once that is known: why the result is not worth an older file */
    bool mostly_blank;     /* which makes it worthless beside one that is over twice its size */
};

#define RB_MOSTLY_BLANK "the disk is mostly blank, and the file has far more"

/* Whether a file starts like a .rbn, or like an image of any format but raw. */
bool rb_is_track_image(const char *path);

/*
 * Fails if the output would replace an input, a key, a file that is in use or a log. Unless
 * `force`, it also spares a file with writes in a .rbn, and one that is clearly of another kind.
 */
ribbon_status rb_guard_check(const struct rb_guard *guard, struct rb_error *error);

/* As rb_output_open and rb_output_close. Each checks first, since the work between may take long.
 */
ribbon_status rb_guard_open(const struct rb_guard *guard, struct rb_output *output,
                            struct rb_error *error);
ribbon_status rb_guard_close(const struct rb_guard *guard, struct rb_output *output,
                             ribbon_status status, struct rb_error *error);

#endif
