/* Telling whether a base image is still the one that a .rbn file's tracks were written over. */
#ifndef RB_BASE_ID_H
#define RB_BASE_ID_H

#include "media/store/rbn.h"

/* Identifies the image. The hash is taken from `known` if the file's stamp shows it untouched. */
ribbon_status rb_base_identify(const struct rb_image *image, const struct rb_base_id *known,
                               struct rb_base_id *id, struct rb_error *error);

#endif
