#include "media/images/origin.h"

#include "common/base/text.h"

#include <stdlib.h>

void rb_origin_free(struct rb_origin *origin)
{
    free(origin->options);
    free(origin->note);
    free(origin->lost);
    *origin = (struct rb_origin){0};
}

ribbon_status rb_origin_copy(struct rb_origin *to, const struct rb_origin *from,
                             struct rb_error *error)
{
    rb_origin_free(to);
    to->start_ns = from->start_ns;
    to->sector_length = from->sector_length;
    if (from->options)
        RB_TRY(rb_set_text(&to->options, from->options, error));
    if (from->lost)
        RB_TRY(rb_set_text(&to->lost, from->lost, error));
    return from->note ? rb_set_text(&to->note, from->note, error) : RIBBON_OK;
}
