#include "media/store/rbn_writer.h"

#include "media/images/fit.h"
#include "media/store/rbn_schema.h"
#include "media/store/rbn_tracks.h"

#include <sodium.h>
#include <stdlib.h>

static ribbon_status put_tracks(struct rb_rbn *rbn, struct rb_source *disk, struct rb_error *error)
{
    uint32_t heads = disk->geometry.heads;
    for (uint32_t i = 0; i < disk->geometry.cylinders * heads; i++) {
        struct rb_place place = {i / heads, i % heads};
        if (!disk->has(disk->context, place))
            continue;
        RB_TRY(rb_source_read(disk, place, error));
        struct rb_saved_track track;
        ribbon_status status = rb_saved_track_make(&track, place, &disk->track)
                                   ? rb_tracks_put(rbn, 0, &track, 1, error)
                                   : rb_no_memory(error);
        free(track.packed);
        RB_TRY(status);
    }
    return RIBBON_OK;
}

static ribbon_status fill(struct rb_rbn *rbn, struct rb_export *job, struct rb_error *error)
{
    struct rb_revision revision = rb_new_revision();
    RB_TRY(rb_db_open_memory(rbn, error));
    RB_TRY(rb_schema_begin(rbn, error));
    RB_TRY(rb_schema_end(rbn, put_tracks(rbn, job->disk, error), &revision, error));
    return rb_db_write_out(rbn, &job->output, error);
}

ribbon_status rb_rbn_export(struct rb_export *job, struct rb_error *error)
{
    const struct rb_source *disk = job->disk;
    struct rb_rbn rbn = {job->output.path, .lock = -1, .header.origin = disk->origin,
                         .header.geometry = rb_geometry_of(disk->config)};
    rbn.header.geometry.cylinders = disk->geometry.cylinders;
    rbn.header.geometry.heads = disk->geometry.heads;
    ribbon_status status = sodium_init() >= 0 ? fill(&rbn, job, error) : rb_no_memory(error);
    rb_rbn_rest(&rbn);
    return status;
}
