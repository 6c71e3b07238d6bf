#include "media/store/rbn_writer.h"

#include "media/images/fit.h"
#include "media/store/rbn_schema.h"
#include "media/store/rbn_tracks.h"

#include <sodium.h>
#include <stdlib.h>

struct writing {
    struct rb_rbn *rbn;
    long long snapshot; /* 0 for the disk itself */
};

static ribbon_status put_track(void *context, struct rb_place place, const struct rb_track *track,
                               struct rb_error *error)
{
    const struct writing *w = context;
    struct rb_geometry *geometry = &w->rbn->header.geometry;
    struct rb_saved_track saved;
    if (!track->count)
        return rb_db_format(
            w->rbn, NULL, error,
            "DELETE FROM snapshot_tracks WHERE snapshot = %lld AND cylinder = %u AND head = %u",
            w->snapshot, place.cylinder, place.head);
    geometry->cylinders = (uint32_t)rb_max(geometry->cylinders, place.cylinder + 1);
    geometry->heads = (uint32_t)rb_max(geometry->heads, place.head + 1);
    ribbon_status status = rb_saved_track_make(&saved, place, track)
                               ? rb_tracks_put(w->rbn, w->snapshot, &saved, 1, error)
                               : rb_no_memory(error);
    free(saved.packed);
    return status;
}

static ribbon_status begin_snapshot(void *context, const struct rb_snapshot *snapshot,
                                    int64_t since, struct rb_error *error)
{
    struct writing *w = context;
    w->snapshot = snapshot->id;
    RB_TRY(rb_db_format(w->rbn, NULL, error,
                        "INSERT INTO snapshots (id, name, created) VALUES (%lld, %Q, %lld)",
                        w->snapshot, snapshot->name, (long long)snapshot->created));
    return rb_db_format(w->rbn, NULL, error,
                        since ? "INSERT INTO snapshot_tracks SELECT %lld, cylinder, head, content, "
                                "seal FROM snapshot_tracks WHERE snapshot = %lld"
                              : "INSERT INTO snapshot_tracks SELECT %lld, * FROM tracks",
                        w->snapshot, (long long)since);
}

static ribbon_status end_snapshot(void *context, const struct rb_origin *origin,
                                  struct rb_error *error)
{
    const struct writing *w = context;
    const struct rb_geometry *drive = &w->rbn->header.geometry;
    uint32_t length = origin->sector_length;
    if (!length && drive->bus == &rb_bus_priam)
        length = drive->marks;
    return rb_db_format(
        w->rbn, NULL, error,
        "UPDATE snapshots SET start_ns = %u, source_options = %Q, source_note = "
        "nullif(%Q, ''), sector_length = nullif(%u, 0) WHERE id = %lld;" RB_MEASURE_SNAPSHOTS,
        origin->start_ns, origin->options, origin->note, length, w->snapshot);
}

static ribbon_status put_tracks(struct rb_rbn *rbn, struct rb_export *job, struct rb_error *error)
{
    struct rb_source *disk = job->disk;
    struct writing writing = {rbn, 0};
    uint32_t heads = disk->geometry.heads;
    for (uint32_t i = 0; i < disk->geometry.cylinders * heads; i++) {
        struct rb_place place = {i / heads, i % heads};
        if (!disk->has(disk->context, place))
            continue;
        RB_TRY(rb_source_read(disk, place, error));
        RB_TRY(put_track(&writing, place, &disk->track, error));
    }
    job->keeps_snapshots = true;
    return rb_source_walk(
        disk,
        &(struct rb_walker){begin_snapshot, put_track, end_snapshot, &writing, .tell = job->tell},
        error);
}

static ribbon_status fill(struct rb_rbn *rbn, struct rb_export *job, struct rb_error *error)
{
    struct rb_revision revision = rb_new_revision();
    RB_TRY(rb_db_open_memory(rbn, error));
    RB_TRY(rb_schema_begin(rbn, error));
    RB_TRY(rb_schema_end(rbn, put_tracks(rbn, job, error), &revision, error));
    return rb_db_write_out(rbn, &job->output, error);
}

ribbon_status rb_rbn_export(struct rb_export *job, struct rb_error *error)
{
    const struct rb_source *disk = job->disk;
    struct rb_rbn rbn = {job->output.path, .lock = -1, .header.origin = disk->origin,
                         .header.geometry = rb_geometry_of(disk->config)};
    rbn.header.origin.sector_length = 0; /* a conversion's --model may have corrected it */
    rbn.header.geometry.cylinders = disk->geometry.cylinders;
    rbn.header.geometry.heads = disk->geometry.heads;
    ribbon_status status = sodium_init() >= 0 ? fill(&rbn, job, error) : rb_no_memory(error);
    rb_rbn_rest(&rbn);
    return status;
}
