#include "media/convert/disk.h"

#include "media/store/store.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static bool has_track(void *store, struct rb_place place)
{
    return rb_store_has(store, place);
}

static ribbon_status read_track(void *store, struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    return rb_store_read(store, place, track, error);
}

static ribbon_status read_changes(void *store, struct rb_changes *changes, struct rb_error *error)
{
    return rb_store_read_changes(store, changes, error);
}

ribbon_status rb_disk_open(struct rb_disk *disk, const char *path, struct rb_disk_options options,
                           struct rb_error *error)
{
    struct rb_drive_spec *spec = &disk->spec;
    struct stat info;
    *disk = (struct rb_disk){0};
    if (stat(path, &info) != 0)
        return rb_fail(error, RIBBON_ERR_IMAGE, "%s: cannot open: %s", path, strerror(errno));
    if (options.model)
        RB_TRY(rb_spec_parse(spec, options.model, error));
    RB_TRY(rb_spec_set_media(spec, path, options.layout, error));
    spec->tell = options.tell;
    spec->thorough = options.thorough;
    spec->ephemeral = spec->alone = true;
    RB_TRY(rb_store_open(spec, &disk->store, error));
    const struct rb_image *base = rb_store_base(disk->store);
    bool foreign = base && strcmp(base->path, path) == 0;
    disk->is_rbn = !foreign;
    disk->format = foreign ? rb_image_format_name(base) : "rbn";
    disk->source = (struct rb_source){path,
                                      &spec->config,
                                      rb_store_geometry(disk->store),
                                      .laid = foreign && base->codec ? &base->codec->layout : NULL,
                                      .layout = spec->layout,
                                      .has = has_track,
                                      .read = read_track,
                                      .context = disk->store,
                                      .history = {.read = read_changes, .context = disk->store}};
    RB_TRY(rb_store_origin(disk->store, &disk->source.origin, error));
    return rb_source_start(&disk->source, error);
}

void rb_disk_close(struct rb_disk *disk)
{
    rb_store_close(disk->store);
    rb_spec_free(&disk->spec);
    rb_source_free(&disk->source);
}
