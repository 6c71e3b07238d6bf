/* Telling whether a base image is still the one that a drive's tracks were written over. */
#ifndef RB_BASE_ID_H
#define RB_BASE_ID_H

#include "media/store/rbn.h"

/* Describes the image, but for its hash. */
void rb_base_describe(const struct rb_image *image, struct rb_base_id *id);
/* Adds the hash, which is taken from `known` if the stamp shows the file untouched. */
ribbon_status rb_base_hash(const struct rb_image *image, const struct rb_base_id *known,
                           struct rb_base_id *id, struct rb_error *error);

/* An image that is in use. */
struct rb_base_watch {
    struct rb_base_id id; /* with the stamp that it was last looked at with */
    bool hashed, changed;
    struct rb_base_id successor; /* the stamp and the hash of a file that has taken its name */
};

/* Fails if the file's content is no longer what it was. A new stamp costs a new hash. */
ribbon_status rb_base_check(const struct rb_image *image, struct rb_base_watch *watch,
                            struct rb_error *error);
/* Fails if its name no longer leads to that content. The open file can still be read then. */
ribbon_status rb_base_check_name(const struct rb_image *image, struct rb_base_watch *watch,
                                 struct rb_error *error);

#endif
