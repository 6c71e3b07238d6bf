/* Finding a drive's files, and checking that they belong together and fit the drive. */
#include "media/store/state.h"

#include "common/base/files.h"
#include "common/base/text.h"
#include "media/images/fit.h"
#include "media/store/base_id.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void note_track(void *context, struct rb_place place)
{
    struct rb_store *store = context;
    rb_store_mark_saved(store, place);
    store->extent.cylinder = (uint32_t)rb_max(store->extent.cylinder, place.cylinder + 1);
    store->extent.head = (uint32_t)rb_max(store->extent.head, place.head + 1);
}

static ribbon_status open_rbn(struct rb_store *store, bool writable, struct rb_rbn_header *header,
                              struct rb_error *error)
{
    RB_TRY(rb_rbn_open(store->rbn_path, writable, &store->rbn, header, error));
    return header->geometry.bus ? rb_rbn_list(store->rbn, note_track, store, error) : RIBBON_OK;
}

/* Opens the base of a .rbn that was named itself: the file it lies beside, or the one it names. */
static ribbon_status open_named_base(struct rb_store *store, const struct rb_image_hints *hints,
                                     const struct rb_base_id *base, struct rb_error *error)
{
    const char *rbn = store->rbn_path;
    char *path = NULL;
    if (rb_has_suffix(rbn, RB_RBN_SUFFIX))
        path = strndup(rbn, strlen(rbn) - strlen(RB_RBN_SUFFIX));
    if (!path || access(path, F_OK) != 0) {
        free(path);
        path = rb_format("%.*s%s", (int)(rb_file_name(rbn) - rbn), rbn, base->name);
    }
    ribbon_status status =
        path ? rb_image_open(path, hints, &store->base, error) : rb_no_memory(error);
    if (status != RIBBON_OK)
        rb_error_prefix(error, "%s holds only the changes to another image", rbn);
    free(path);
    return status;
}

/* Opens the files that exist. Nothing is created before the media is known to fit. */
static ribbon_status open_files(struct rb_store *store, const struct rb_drive_spec *spec,
                                struct rb_rbn_header *header, struct rb_error *error)
{
    const char *path = spec->image;
    struct stat info;
    bool empty = stat(path, &info) != 0 || info.st_size == 0;
    bool is_rbn = empty ? rb_has_suffix(path, RB_RBN_SUFFIX) : rb_rbn_probe(path);
    store->rbn_path = rb_format("%s%s", path, is_rbn ? "" : RB_RBN_SUFFIX);
    if (!store->rbn_path)
        return rb_no_memory(error);
    if ((is_rbn || !spec->alone) && stat(store->rbn_path, &info) == 0 && info.st_size > 0)
        RB_TRY(open_rbn(store, store->writable, header, error));
    /* The .rbn remembers how its base was laid out. */
    bool remembered = header->base.layout[0] && (!spec->layout || spec->alone);
    struct rb_image_hints hints = {remembered ? header->base.layout : spec->layout,
                                   spec->config.model ? &spec->config : NULL,
                                   header->geometry.marks};
    if (is_rbn)
        return header->base.name[0] ? open_named_base(store, &hints, &header->base, error)
                                    : RIBBON_OK;
    if (rb_image_open(path, &hints, &store->base, error) != RIBBON_OK) {
        if (remembered)
            rb_error_prefix(error, "%s was written over an image that has changed",
                            store->rbn_path);
        return error->code;
    }
    if (header->geometry.bus && !header->base.name[0])
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "%s is a disk of its own, so it cannot take the writes to %s; move it away",
                       store->rbn_path, path);
    return RIBBON_OK;
}

static ribbon_status fit_media(struct rb_store *store, struct rb_drive_spec *spec,
                               const struct rb_rbn_header *header, struct rb_error *error)
{
    struct rb_geometry media = store->base ? store->base->geometry : header->geometry;
    media.cylinders = (uint32_t)rb_max(media.cylinders, store->extent.cylinder);
    media.heads = (uint32_t)rb_max(media.heads, store->extent.head);
    media.marks = media.marks ? media.marks : header->geometry.marks;
    store->media = media;
    if (!media.bus && (!spec->config.model || spec->alone))
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "%s: the file is missing or empty, so nothing tells its drive", spec->image);
    ribbon_status status = media.bus ? rb_fit(spec, &media, !store->base, error) : RIBBON_OK;
    if (status != RIBBON_OK) {
        rb_error_prefix(error, "%s", spec->image);
        return status;
    }
    return rb_spec_complete(spec, error);
}

/* Checks the base against the header, and brings the header up to date. */
static ribbon_status bind_rbn(struct rb_store *store, const struct rb_rbn_header *old,
                              bool writable, struct rb_error *error)
{
    struct rb_rbn_header header = {.geometry = rb_geometry_of(store->config)};
    const char *base_path = store->base ? store->base->path : NULL;
    bool written = store->extent.cylinder > 0;
    if (!written && old->geometry.bus)
        RB_TRY(rb_rbn_has_snapshots(store->rbn, &written, error));
    if (store->base)
        RB_TRY(rb_base_identify(store->base, &old->base, &header.base, error));
    if (written && memcmp(header.base.hash, old->base.hash, sizeof header.base.hash) != 0)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "%s has changed since %s was written over it, and the two together would "
                       "be a corrupt disk. Put the original image back, or move the .rbn away to "
                       "serve the image without those writes",
                       base_path, store->rbn_path);
    bool same_layout = strcmp(header.base.layout, old->base.layout) == 0;
    if (written && !same_layout)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "%s was written over %s as layout=%s, and would not suit another",
                       store->rbn_path, base_path, old->base.layout);
    bool current = old->geometry.bus && same_layout &&
                   header.geometry.marks == old->geometry.marks &&
                   strcmp(header.base.stamp, old->base.stamp) == 0;
    return writable && !current ? rb_rbn_set_header(store->rbn, &header, error) : RIBBON_OK;
}

static ribbon_status open_layers(struct rb_store *store, struct rb_drive_spec *spec,
                                 struct rb_error *error)
{
    struct rb_rbn_header header = {0};
    struct rb_layout layout;
    if (spec->layout)
        RB_TRY(rb_layout_parse(&layout, spec->layout, error));
    if (!spec->image)
        return rb_spec_complete(spec, error);
    if (!(store->saved = calloc(RB_MAX_CYLINDERS, sizeof *store->saved)))
        return rb_no_memory(error);
    store->keeps_writes = !spec->ephemeral && !spec->trial;
    bool takes_writes =
        !spec->ephemeral && spec->config.write_protect == spec->config.inverted_protect;
    store->writable = takes_writes && !spec->trial;
    RB_TRY(open_files(store, spec, &header, error));
    RB_TRY(fit_media(store, spec, &header, error));

    bool needed = !store->rbn && (takes_writes || !store->base);
    bool create = needed && !spec->trial;
    if (spec->trial && (takes_writes || needed))
        RB_TRY(rb_check_writable(store->rbn_path, error));
    if (create)
        RB_TRY(open_rbn(store, true, &header, error));
    if (store->rbn)
        RB_TRY(bind_rbn(store, &header, store->writable || create, error));
    if (store->rbn)
        rb_rbn_rest(store->rbn);
    return RIBBON_OK;
}

ribbon_status rb_store_open(struct rb_drive_spec *spec, struct rb_store **out,
                            struct rb_error *error)
{
    struct rb_store *store = calloc(1, sizeof *store);
    if (!store)
        return rb_no_memory(error);
    store->config = &spec->config;
    pthread_mutex_init(&store->mutex, NULL);
    ribbon_status status = open_layers(store, spec, error);
    if (status != RIBBON_OK) {
        rb_store_close(store);
        return status;
    }
    *out = store;
    return RIBBON_OK;
}

void rb_store_close(struct rb_store *store)
{
    if (!store)
        return;
    rb_rbn_close(store->rbn);
    rb_image_close(store->base);
    pthread_mutex_destroy(&store->mutex);
    free((void *)store->saved);
    free(store->rbn_path);
    free(store);
}

ribbon_status rb_store_make_writable(struct rb_store *store, struct rb_error *error)
{
    struct rb_rbn_header header = {0};
    struct rb_error ignored;
    if (store->writable)
        return RIBBON_OK;
    bool was_open = store->rbn;
    rb_rbn_close(store->rbn);
    store->rbn = NULL;
    ribbon_status status = open_rbn(store, true, &header, error);
    if (status == RIBBON_OK)
        status = bind_rbn(store, &header, true, error);
    else if (was_open && !store->rbn)
        open_rbn(store, false, &header, &ignored);
    store->writable = status == RIBBON_OK;
    return status;
}
