#include "media/images/source.h"

#include "media/images/fit.h"
#include "media/sectors/detect.h"

#include <stdlib.h>

ribbon_status rb_source_start(struct rb_source *disk, struct rb_error *error)
{
    disk->track.cells = calloc(1, rb_track_size(disk->config));
    disk->scan = rb_scan_new();
    return disk->track.cells && disk->scan ? RIBBON_OK : rb_no_memory(error);
}

void rb_source_free(struct rb_source *disk)
{
    free(disk->track.cells);
    free(disk->scan);
}

ribbon_status rb_source_read(struct rb_source *disk, struct rb_place place, struct rb_error *error)
{
    return disk->read(disk->context, place, &disk->track, error);
}

static ribbon_status read_as(struct rb_source *disk, const struct rb_codec *codec,
                             struct rb_place place, uint8_t *data, ribbon_sector_state *states,
                             struct rb_survey *survey, struct rb_error *error)
{
    RB_TRY(rb_source_read(disk, place, error));
    rb_scan_track(disk->scan, codec, place, &disk->track);
    *survey = rb_scan_collect(disk->scan, codec, place, data, states);
    return RIBBON_OK;
}

ribbon_status rb_source_read_sectors(struct rb_source *disk, struct rb_place place, uint8_t *data,
                                     ribbon_sector_state *states, struct rb_survey *survey,
                                     struct rb_error *error)
{
    return read_as(disk, &disk->codec, place, data, states, survey, error);
}

struct trial {
    struct rb_source *disk;
    struct rb_error *error;
};

static ribbon_status try_track(void *context, const struct rb_codec *codec, struct rb_place place,
                               ribbon_sector_state *states, struct rb_survey *survey)
{
    struct trial *trial = context;
    return read_as(trial->disk, codec, place, NULL, states, survey, trial->error);
}

ribbon_status rb_source_find_layout(struct rb_source *disk, struct rb_error *error)
{
    struct trial trial = {disk, error};
    struct rb_prober prober = {rb_surface_of(disk->config, disk->name), try_track, &trial};
    struct rb_layout layout;
    prober.surface.cylinders = disk->geometry.cylinders;
    prober.surface.heads = disk->geometry.heads;
    if (disk->codec.layout.scheme)
        return RIBBON_OK;
    if (disk->laid) {
        layout = *disk->laid;
    } else if (disk->layout) {
        RB_TRY(rb_layout_parse(&layout, disk->layout, error));
        prober.surface.cylinders =
            layout.cylinders != RB_UNSET ? RB_MAX_CYLINDERS : prober.surface.cylinders;
        prober.surface.heads = layout.heads != RB_UNSET ? RB_MAX_HEADS : prober.surface.heads;
        RB_TRY(rb_layout_complete(&layout, &prober.surface, error));
    } else {
        RB_TRY(rb_detect_layout(&prober, &layout, error));
    }
    rb_codec_init(&disk->codec, &layout);
    return RIBBON_OK;
}
