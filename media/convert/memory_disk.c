#include "media/convert/memory_disk.h"

#include "media/codec/packing.h"
#include "media/images/fit.h"

#include <stdlib.h>

ribbon_status rb_memory_disk_start(struct rb_memory_disk *disk, struct rb_geometry drive,
                                   struct rb_error *error)
{
    disk->drive = drive;
    disk->tracks = calloc((size_t)drive.cylinders * drive.heads, sizeof *disk->tracks);
    return disk->tracks ? RIBBON_OK : rb_no_memory(error);
}

static struct rb_saved_track *track_at(const struct rb_memory_disk *disk, struct rb_place place)
{
    return &disk->tracks[(size_t)place.cylinder * disk->drive.heads + place.head];
}

ribbon_status rb_memory_disk_put(struct rb_memory_disk *disk, struct rb_place place,
                                 const struct rb_track *track, struct rb_error *error)
{
    disk->last.cylinder = (uint32_t)rb_max(disk->last.cylinder, place.cylinder);
    disk->last.head = (uint32_t)rb_max(disk->last.head, place.head);
    return !track || rb_saved_track_make(track_at(disk, place), place, track) ? RIBBON_OK
                                                                              : rb_no_memory(error);
}

static bool has_track(void *context, struct rb_place place)
{
    const struct rb_memory_disk *disk = context;
    return place.cylinder < disk->drive.cylinders && place.head < disk->drive.heads &&
           track_at(disk, place)->packed;
}

static ribbon_status read_track(void *context, struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    const struct rb_memory_disk *disk = context;
    if (!has_track(context, place)) {
        rb_track_blank(track, &disk->spec.config, place);
        return RIBBON_OK;
    }
    const struct rb_saved_track *saved = track_at(disk, place);
    if (!rb_unpack_track(saved->packed, saved->size, saved->count, &disk->spec.config, track))
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE, "cylinder %u head %u does not fit a %s",
                       place.cylinder, place.head, disk->spec.config.model->name);
    return RIBBON_OK;
}

ribbon_status rb_memory_disk_finish(struct rb_memory_disk *disk, const char *name,
                                    const char *model, const char *layout, struct rb_error *error)
{
    struct rb_geometry geometry = disk->drive;
    geometry.cylinders = disk->last.cylinder + 1;
    geometry.heads = disk->last.head + 1;
    RB_TRY(rb_spec_parse(&disk->spec, model, error));
    if (geometry.bus == &rb_bus_priam && disk->source.origin.sector_length)
        geometry.marks = disk->spec.config.sector_length = disk->source.origin.sector_length;
    RB_TRY(rb_fit(&disk->spec, &geometry, true, error));
    RB_TRY(rb_spec_complete(&disk->spec, error));
    disk->source = (struct rb_source){name,
                                      &disk->spec.config,
                                      geometry,
                                      .origin = disk->source.origin,
                                      .history = disk->source.history,
                                      .damage = disk->source.damage,
                                      .snapshots_lost = disk->source.snapshots_lost,
                                      .layout = layout,
                                      .has = has_track,
                                      .read = read_track,
                                      .context = disk};
    return rb_source_start(&disk->source, error);
}

void rb_memory_disk_free(struct rb_memory_disk *disk)
{
    for (size_t i = 0; disk->tracks && i < (size_t)disk->drive.cylinders * disk->drive.heads; i++)
        free(disk->tracks[i].packed);
    free(disk->tracks);
    rb_source_free(&disk->source);
    rb_spec_free(&disk->spec);
}
