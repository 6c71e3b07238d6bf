/* Tracks that wait to replace a drive's all at once. All zeros is none. */
#ifndef RIBBOND_STAGING_H
#define RIBBOND_STAGING_H

#include "media/store/rbn.h"

struct staging {
    struct rb_saved_track *tracks; /* in the order in which their places first came */
    size_t count;
    uint32_t *numbers;       /* by cylinder and head: one more than the index in `tracks`, or 0 */
    struct rb_origin origin; /* its options are NULL unless one has been staged */
    bool spoilt;             /* one is missing, so none is to be stored */
};

/* Copies a track. Returns false if memory is short. */
bool staging_put(struct staging *staging, const struct rb_config *config, struct rb_place place,
                 const struct rb_track *track);
bool staging_has(const struct staging *staging, const struct rb_config *config,
                 struct rb_place place);
void staging_free(struct staging *staging);

#endif
