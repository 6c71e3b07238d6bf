/* What a capture says of itself. It follows a disk from format to format. */
#ifndef RB_ORIGIN_H
#define RB_ORIGIN_H

#include "common/base/error.h"

#include <stdint.h>

#define RB_MAX_ORIGIN_TEXT 400000

struct rb_origin {
    uint32_t start_ns;      /* from INDEX to where its tracks were captured from */
    char *options, *note;   /* how its own tools decode it, and its maker's words; or NULL */
    char *lost;             /* what its file has that no track can; or NULL */
    uint32_t sector_length; /* that a Priam's tracks were written with; 0 for that of their drive */
};

/* Frees what `to` had. */
ribbon_status rb_origin_copy(struct rb_origin *to, const struct rb_origin *from,
                             struct rb_error *error);
void rb_origin_free(struct rb_origin *origin);

#endif
