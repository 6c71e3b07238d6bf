#include "media/store/rbn_writer.h"

#include "media/codec/packing.h"

#include <stdlib.h>

#define BATCH 64

struct writer {
    struct rb_rbn *rbn;
    struct rb_rbn_header header;
    struct rb_place extent;
    size_t count;
    struct rb_saved_track batch[BATCH];
    uint8_t packed[];
};

static size_t room_for_one(const struct rb_geometry *geometry)
{
    return rb_packed_limit(rb_most_cells(geometry->track_cells));
}

static ribbon_status put(struct writer *w, struct rb_place place, const struct rb_track *track,
                         struct rb_error *error)
{
    uint8_t *packed = w->packed + w->count * room_for_one(&w->header.geometry);
    w->batch[w->count++] = (struct rb_saved_track){place, track->count, packed,
                                                   rb_pack(track->cells, track->count, packed)};
    w->extent = (struct rb_place){place.cylinder, (uint32_t)rb_max(w->extent.head, place.head)};
    w->count %= BATCH;
    return w->count ? RIBBON_OK : rb_rbn_write(w->rbn, w->batch, BATCH, error);
}

static ribbon_status fill(struct writer *w, bool trim, rb_track_source *source, void *context,
                          struct rb_error *error)
{
    struct rb_geometry *g = &w->header.geometry;
    RB_TRY(rb_rbn_set_header(w->rbn, &w->header, error));
    for (uint32_t i = 0; i < g->cylinders * g->heads; i++) {
        struct rb_place place = {i / g->heads, i % g->heads};
        const struct rb_track *track;
        RB_TRY(source(context, place, &track, error));
        if (track)
            RB_TRY(put(w, place, track, error));
    }
    RB_TRY(rb_rbn_write(w->rbn, w->batch, w->count, error));
    if (trim) {
        g->cylinders = w->extent.cylinder + 1;
        g->heads = w->extent.head + 1;
        RB_TRY(rb_rbn_set_header(w->rbn, &w->header, error));
    }
    return rb_rbn_fold(w->rbn, error);
}

ribbon_status rb_rbn_fill(const char *path, struct rb_geometry geometry, bool trim,
                          rb_track_source *source, void *context, struct rb_error *error)
{
    struct writer *w = calloc(1, sizeof *w + BATCH * room_for_one(&geometry));
    if (!w)
        return rb_no_memory(error);
    ribbon_status status = rb_rbn_open(path, true, &w->rbn, &w->header, error);
    w->header.geometry = geometry;
    if (status == RIBBON_OK)
        status = fill(w, trim, source, context, error);
    rb_rbn_close(w->rbn);
    rb_rbn_remove_log(path);
    free(w);
    return status;
}
