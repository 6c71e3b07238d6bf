/* Compressed CHDs, by way of MAME's chdman. */
#ifndef RB_CHDMAN_H
#define RB_CHDMAN_H

#include "media/images/image.h"

/* Gives the image an uncompressed copy to stand in for it, in a temporary file that has no name. */
ribbon_status rb_chdman_unpack(struct rb_image *image, const struct rb_image_hints *hints,
                               struct rb_error *error);
/* Replaces what has been written, an uncompressed CHD, with a compressed one. */
ribbon_status rb_chdman_compress(struct rb_output *output, struct rb_error *error);

#endif
