#include "media/convert/disk.h"

#include "media/images/fit.h"
#include "media/sectors/detect.h"
#include "media/store/store.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

ribbon_status rb_disk_open(struct rb_disk *disk, const char *path, const char *model,
                           const char *layout, struct rb_error *error)
{
    struct rb_drive_spec *spec = &disk->spec;
    struct stat info;
    *disk = (struct rb_disk){.name = path};
    if (stat(path, &info) != 0)
        return rb_fail(error, RIBBON_ERR_IMAGE, "%s: cannot open: %s", path, strerror(errno));
    if (model)
        RB_TRY(rb_spec_parse(spec, model, error));
    RB_TRY(rb_spec_set_media(spec, path, layout, error));
    spec->ephemeral = spec->alone = true;
    RB_TRY(rb_store_open(spec, &disk->store, error));
    const struct rb_image *base = rb_store_base(disk->store);
    disk->format = base && strcmp(base->path, path) == 0 ? base->format->name : "rbn";
    disk->start_ns = base ? base->start_ns : 0;
    disk->geometry = rb_store_geometry(disk->store);
    disk->track.cells = calloc(1, rb_track_size(&spec->config));
    disk->scan = rb_scan_new();
    return disk->track.cells && disk->scan ? RIBBON_OK : rb_no_memory(error);
}

void rb_disk_close(struct rb_disk *disk)
{
    rb_store_close(disk->store);
    rb_spec_free(&disk->spec);
    free(disk->track.cells);
    free(disk->scan);
}

ribbon_status rb_disk_read(struct rb_disk *disk, struct rb_place place, struct rb_error *error)
{
    return rb_store_read(disk->store, place, &disk->track, error);
}

static ribbon_status read_as(struct rb_disk *disk, const struct rb_codec *codec,
                             struct rb_place place, uint8_t *data, ribbon_sector_state *states,
                             struct rb_survey *survey, struct rb_error *error)
{
    RB_TRY(rb_disk_read(disk, place, error));
    rb_scan_track(disk->scan, codec, place, &disk->track);
    *survey = rb_scan_collect(disk->scan, codec, place, data, states);
    return RIBBON_OK;
}

ribbon_status rb_disk_read_sectors(struct rb_disk *disk, struct rb_place place, uint8_t *data,
                                   ribbon_sector_state *states, struct rb_survey *survey,
                                   struct rb_error *error)
{
    return read_as(disk, &disk->codec, place, data, states, survey, error);
}

struct trial {
    struct rb_disk *disk;
    struct rb_error *error;
};

static ribbon_status try_track(void *context, const struct rb_codec *codec, struct rb_place place,
                               ribbon_sector_state *states, struct rb_survey *survey)
{
    struct trial *trial = context;
    return read_as(trial->disk, codec, place, NULL, states, survey, trial->error);
}

ribbon_status rb_disk_find_layout(struct rb_disk *disk, struct rb_error *error)
{
    const struct rb_image *base = rb_store_base(disk->store);
    struct trial trial = {disk, error};
    struct rb_prober prober = {rb_surface_of(&disk->spec.config, disk->name), try_track, &trial};
    struct rb_layout layout;
    prober.surface.cylinders = disk->geometry.cylinders;
    prober.surface.heads = disk->geometry.heads;
    if (disk->codec.layout.scheme)
        return RIBBON_OK;
    if (base && base->codec && strcmp(disk->format, "rbn") != 0) {
        layout = base->codec->layout;
    } else if (disk->spec.layout) {
        RB_TRY(rb_layout_parse(&layout, disk->spec.layout, error));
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
