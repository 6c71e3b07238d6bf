#include "media/convert/disk.h"

#include "media/store/store.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static ribbon_status read_track(void *store, struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    return rb_store_read(store, place, track, error);
}

ribbon_status rb_disk_open(struct rb_disk *disk, const char *path, const char *model,
                           const char *layout, struct rb_error *error)
{
    struct rb_drive_spec *spec = &disk->spec;
    struct stat info;
    *disk = (struct rb_disk){0};
    if (stat(path, &info) != 0)
        return rb_fail(error, RIBBON_ERR_IMAGE, "%s: cannot open: %s", path, strerror(errno));
    if (model)
        RB_TRY(rb_spec_parse(spec, model, error));
    RB_TRY(rb_spec_set_media(spec, path, layout, error));
    spec->ephemeral = spec->alone = true;
    RB_TRY(rb_store_open(spec, &disk->store, error));
    const struct rb_image *base = rb_store_base(disk->store);
    bool foreign = base && strcmp(base->path, path) == 0;
    disk->format = foreign ? base->format->name : "rbn";
    disk->source = (struct rb_source){path,
                                      &spec->config,
                                      rb_store_geometry(disk->store),
                                      .start_ns = base ? base->start_ns : 0,
                                      .laid = foreign && base->codec ? &base->codec->layout : NULL,
                                      .layout = spec->layout,
                                      .read = read_track,
                                      .context = disk->store,
                                      .track.cells = calloc(1, rb_track_size(&spec->config)),
                                      .scan = rb_scan_new()};
    return disk->source.track.cells && disk->source.scan ? RIBBON_OK : rb_no_memory(error);
}

void rb_disk_close(struct rb_disk *disk)
{
    rb_store_close(disk->store);
    rb_spec_free(&disk->spec);
    free(disk->source.track.cells);
    free(disk->source.scan);
}
