/* What an output file must not take the place of. Some images are the only copy left. */
#ifndef RB_REPLACE_H
#define RB_REPLACE_H

#include "common/base/error.h"

#include <stdbool.h>

/* Whether a file starts like a .rbn, or like an image of any format but raw. */
bool rb_is_track_image(const char *path);

/*
 * Fails if the file's .rbn, or the .rbn that it is, is in use; and unless `force`, if it has
 * writes.
 */
ribbon_status rb_check_replace(const char *path, bool force, struct rb_error *error);

#endif
