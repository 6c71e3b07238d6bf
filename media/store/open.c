/* Finding a drive's files, and checking that they belong together and fit the drive. */
#include "media/store/state.h"

#include "common/base/files.h"
#include "common/base/text.h"
#include "media/images/fit.h"
#include "media/store/base_id.h"
#include "media/store/rbn_log.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void note_track(void *context, struct rb_place place, uint64_t mark)
{
    struct rb_store *store = context;
    (void)mark;
    rb_store_mark_saved(store, place);
    store->extent.cylinder = (uint32_t)rb_max(store->extent.cylinder, place.cylinder + 1);
    store->extent.head = (uint32_t)rb_max(store->extent.head, place.head + 1);
}

static void tell_nobody(const char *format, ...)
{
    (void)format;
}

static bool has_bytes(const char *path)
{
    struct stat info;
    return stat(path, &info) == 0 && info.st_size > 0;
}

/* A file that is in use, or cannot be read, counts as having some. */
static bool has_writes(const char *path)
{
    struct rb_rbn *rbn = NULL;
    struct rb_error ignored;
    bool any = has_bytes(path);
    if (any && rb_rbn_open(path, false, &rbn, &ignored) == RIBBON_OK)
        rb_rbn_has_writes(rbn, &any, &ignored);
    rb_rbn_close(rbn);
    return any;
}

/*
 * The writes belong to the file, and not to a link to it. But release 0.1.0 put them beside the
 * link, and that is still their place if the file's folder is read-only.
 */
static bool stays_beside_link(const char *by_link, const char *by_file)
{
    struct rb_error ignored;
    if (has_bytes(by_link))
        return has_writes(by_link) || !has_writes(by_file);
    return !has_bytes(by_file) && rb_check_writable(by_file, &ignored) != RIBBON_OK;
}

static bool is_rbn(const char *path)
{
    return has_bytes(path) ? rb_rbn_probe(path) : rb_has_suffix(path, RB_RBN_SUFFIX);
}

char *rb_store_locate(const char *image)
{
    struct stat info;
    if (is_rbn(image))
        return strdup(image);
    char *by_name = rb_format("%s" RB_RBN_SUFFIX, image);
    if (!by_name || lstat(image, &info) != 0 || !S_ISLNK(info.st_mode))
        return by_name;
    char *real = rb_real_path(image);
    char *by_file = real ? rb_format("%s" RB_RBN_SUFFIX, real) : NULL;
    bool stays = by_file && stays_beside_link(by_name, by_file);
    free(real);
    free(stays ? by_file : by_name);
    return stays ? by_name : by_file;
}

static ribbon_status open_rbn(struct rb_store *store, bool writable, struct rb_error *error)
{
    bool existed = has_bytes(store->rbn_path);
    RB_TRY(rb_rbn_open(store->rbn_path, writable, &store->rbn, error));
    rb_store_note_revision(store);
    if (!existed)
        store->tell("created %s%s", store->rbn_path, store->base ? "" : ", a new blank disk");
    if (rb_rbn_lacks_log(store->rbn))
        store->tell("warning: %s was copied or moved without its -wal file, while in use or after "
                    "a crash, and may lack its last writes; unless sqlite3 has opened it since, "
                    "which folds that file in",
                    store->rbn_path);
    RB_TRY(rb_rbn_list(store->rbn, 0, note_track, store, error));
    if (rb_rbn_is_damaged(store->rbn))
        store->tell("warning: %s is cut short or corrupt, so some tracks may not be readable",
                    store->rbn_path);
    return RIBBON_OK;
}

static const struct rb_rbn_header *header_of(const struct rb_store *store)
{
    static const struct rb_rbn_header none;
    return store->rbn ? rb_rbn_header(store->rbn) : &none;
}

/* The base of a .rbn that was named itself: the file it lies beside, or the one it names. */
static char *find_base(const char *rbn, const char *name)
{
    if (rb_has_suffix(rbn, RB_RBN_SUFFIX)) {
        char *path = strndup(rbn, strlen(rbn) - strlen(RB_RBN_SUFFIX));
        if (path && access(path, F_OK) == 0)
            return path;
        free(path);
    }
    return rb_format("%.*s%s", (int)(rb_file_name(rbn) - rbn), rbn, name);
}

static ribbon_status open_named_base(struct rb_store *store, const struct rb_image_hints *hints,
                                     const struct rb_base_id *base, struct rb_error *error)
{
    char *path = find_base(store->rbn_path, base->name);
    char *real = rb_real_path(store->rbn_path);
    if (path && real && access(path, F_OK) != 0) {
        free(path);
        path = find_base(real, base->name);
    }
    ribbon_status status =
        path ? rb_image_open(path, hints, &store->base, error) : rb_no_memory(error);
    if (status != RIBBON_OK)
        rb_error_prefix(error, "%s holds only the changes to another image", store->rbn_path);
    free(path);
    free(real);
    return status;
}

/* Opens the files that exist. Nothing is created before the media is known to fit. */
static ribbon_status open_files(struct rb_store *store, struct rb_drive_spec *spec,
                                struct rb_error *error)
{
    const char *path = spec->image;
    if (!(store->rbn_path = rb_store_locate(path)))
        return rb_no_memory(error);
    bool is_rbn = strcmp(path, store->rbn_path) == 0;
    if (is_rbn || !spec->alone)
        RB_TRY(has_bytes(store->rbn_path) ? open_rbn(store, store->writable, error)
                                          : rb_log_check_absent(store->rbn_path, error));
    const struct rb_rbn_header *header = header_of(store);
    /* The .rbn remembers how its base was laid out. */
    bool remembered = header->base.layout[0] && (!spec->layout || spec->alone);
    struct rb_image_hints hints = {remembered ? header->base.layout : spec->layout,
                                   spec->config.model ? &spec->config : NULL,
                                   .marks = header->geometry.marks};
    bool written = false;
    if (store->rbn)
        RB_TRY(rb_rbn_has_writes(store->rbn, &written, error));
    uint32_t length = header->geometry.bus == &rb_bus_priam ? header->geometry.marks : 0;
    if (length && (written || remembered) && !spec->has_sector_length)
        spec->config.sector_length = length;
    if (store->rbn && !written)
        rb_rbn_header(store->rbn)->origin.sector_length = 0;
    hints.folded = written && header->geometry.cylinders <= RB_DISKETTE_REACH;
    hints.long_drive =
        (hints.drive && rb_model_is_generic(hints.drive->model)) || (written && !hints.folded);
    if (is_rbn)
        return header->base.name[0] ? open_named_base(store, &hints, &header->base, error)
                                    : RIBBON_OK;
    if (rb_image_open(path, &hints, &store->base, error) != RIBBON_OK) {
        if ((remembered || written) && length && length != spec->config.sector_length)
            rb_error_prefix(error, "%s was written with sector_length=%u", store->rbn_path, length);
        else if (remembered)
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
                               struct rb_error *error)
{
    const struct rb_rbn_header *header = header_of(store);
    struct rb_geometry media = store->base ? store->base->geometry : header->geometry;
    media.cylinders = (uint32_t)rb_max(media.cylinders, store->extent.cylinder);
    media.heads = (uint32_t)rb_max(media.heads, store->extent.head);
    media.marks = media.marks ? media.marks : header->geometry.marks;
    store->media = media;
    if (!media.bus && (!spec->config.model || spec->alone))
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "%s: the file is missing or empty, so nothing tells its drive", spec->image);
    ribbon_status status = media.bus ? rb_fit(spec, &media, !store->base, error) : RIBBON_OK;
    if (status == RIBBON_OK && store->base && store->base->codec)
        status = rb_image_check_room(store->base, spec->config.track_cells, error);
    if (status != RIBBON_OK) {
        rb_error_prefix(error, "%s", spec->image);
        return status;
    }
    return rb_spec_complete(spec, error);
}

/* Without its hash, a base that has only been touched could not be told from one that has changed.
 */
static ribbon_status identify_base(struct rb_store *store, const struct rb_drive_spec *spec,
                                   struct rb_error *error)
{
    struct rb_base_watch *watch = &store->watch;
    rb_base_describe(store->base, &watch->id);
    watch->hashed = store->rbn || !(spec->alone || spec->trial);
    const struct rb_base_id *known =
        spec->thorough ? &(struct rb_base_id){.name = ""} : &header_of(store)->base;
    return watch->hashed ? rb_base_hash(store->base, known, &watch->id, error) : RIBBON_OK;
}

/* A Priam's marks come from its switches, so they may be moved away from the sectors. */
static ribbon_status check_marks(const struct rb_store *store, uint32_t marks,
                                 struct rb_error *error)
{
    const struct rb_rbn_header *header = header_of(store);
    if (header->geometry.bus != &rb_bus_priam || header->geometry.marks == marks)
        return RIBBON_OK;
    /* A file of version 1 has the length that it was last served with, which may be wrong. */
    if (header->base.layout[0] && rb_rbn_is_compressed(store->rbn))
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "%s was written with sector_length=%u, and its base would not suit another",
                       store->rbn_path, header->geometry.marks);
    store->tell("warning: %s was written with sector_length=%u, and the drive has %u",
                store->rbn_path, header->geometry.marks, marks);
    return RIBBON_OK;
}

/* Checks the base against the header, and brings the header up to date. */
static ribbon_status bind_rbn(struct rb_store *store, bool writable, struct rb_error *error)
{
    struct rb_rbn_header *header = rb_rbn_header(store->rbn);
    struct rb_geometry geometry = rb_geometry_of(store->config);
    const char *base_path = store->base ? store->base->path : "its base";
    struct rb_error ignored;
    bool written;
    pthread_mutex_lock(&store->watch_mutex);
    struct rb_base_id base = store->watch.id;
    /* The stamp of a file that has changed must not vouch for the old hash. */
    base.stamp[store->watch.changed ? 0 : strlen(base.stamp)] = '\0';
    pthread_mutex_unlock(&store->watch_mutex);
    RB_TRY(rb_rbn_has_writes(store->rbn, &written, error));
    if (written && memcmp(base.hash, header->base.hash, sizeof base.hash) != 0)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "%s has changed since %s was written over it, and the two together would "
                       "be a corrupt disk. Put the original image back, or move the .rbn away to "
                       "serve the image without those writes",
                       base_path, store->rbn_path);
    bool same_layout = strcmp(base.layout, header->base.layout) == 0;
    if (written && !same_layout)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "%s was written over %s as layout=%s, and would not suit another",
                       store->rbn_path, base_path, header->base.layout);
    if (written)
        RB_TRY(check_marks(store, geometry.marks, error));
    /* Once there are writes over a base, the geometry says how it was folded for them. */
    struct rb_geometry *known = &header->geometry;
    bool same_drive = geometry.cylinders == known->cylinders || written || !store->base;
    if (!writable || (known->bus && same_layout && same_drive && geometry.marks == known->marks &&
                      strcmp(base.stamp, header->base.stamp) == 0))
        return RIBBON_OK;
    if (!written) {
        *known = geometry;
        header->origin.sector_length = 0;
    }
    known->marks = geometry.marks;
    header->base = base;
    if (written && !store->base)
        return RIBBON_OK; /* other marks are stored only with tracks that are written with them */
    /* A full file system must not keep the disk from being read. The first write tries again. */
    if (rb_rbn_save_header(store->rbn, &ignored) != RIBBON_OK)
        store->tell("warning: %s", ignored.message);
    return RIBBON_OK;
}

/* Tracks that have been pushed over a base bring an origin of their own. */
ribbon_status rb_store_origin_of(const struct rb_store *store, const struct rb_origin *own,
                                 struct rb_origin *origin, struct rb_error *error)
{
    const struct rb_image *base = store->base;
    if (!base || own->options)
        return rb_origin_copy(origin, own, error);
    RB_TRY(rb_origin_copy(origin, &base->origin, error));
    return *base->lost ? rb_set_text(&origin->lost, base->lost, error) : RIBBON_OK;
}

static ribbon_status take_origin(struct rb_store *store, struct rb_error *error)
{
    const struct rb_image *base = store->base;
    const struct rb_origin *own = &header_of(store)->origin;
    if (base && !own->options && *base->remarks)
        store->tell("warning: %s: %s", base->path, base->remarks);
    if (base && !own->options && *base->lost)
        store->tell("warning: %s has what a track cannot keep: %s", base->path, base->lost);
    return rb_store_origin_of(store, own, &store->origin, error);
}

static ribbon_status open_layers(struct rb_store *store, struct rb_drive_spec *spec,
                                 struct rb_error *error)
{
    struct rb_layout layout;
    if (spec->layout)
        RB_TRY(rb_layout_parse(&layout, spec->layout, error));
    if (!spec->image)
        return rb_spec_complete(spec, error);
    if (!(store->saved = calloc(RB_MAX_CYLINDERS, sizeof *store->saved)))
        return rb_no_memory(error);
    store->keeps_writes = !spec->ephemeral && !spec->trial;
    bool takes_writes = rb_spec_takes_writes(spec);
    store->writable = takes_writes && !spec->trial;
    RB_TRY(open_files(store, spec, error));
    RB_TRY(fit_media(store, spec, error));
    if (store->base)
        RB_TRY(identify_base(store, spec, error));
    RB_TRY(take_origin(store, error));

    if (spec->trial && takes_writes) {
        RB_TRY(rb_check_writable(store->rbn_path, error));
        RB_TRY(rb_log_check_folder(store->rbn_path, error));
    }
    if (!store->rbn && store->writable)
        RB_TRY(open_rbn(store, true, error));
    if (!store->rbn && !store->base)
        store->tell("warning: %s does not exist, so %s", store->rbn_path,
                    takes_writes ? "it will be created as a blank disk"
                                 : "its read-only drive is blank");
    if (!store->rbn)
        return RIBBON_OK;
    if (spec->thorough)
        rb_rbn_be_thorough(store->rbn);
    RB_TRY(bind_rbn(store, store->writable, error));
    rb_rbn_rest(store->rbn);
    return RIBBON_OK;
}

struct rb_store *rb_store_new(const struct rb_config *config)
{
    struct rb_store *store = calloc(1, sizeof *store);
    if (!store)
        return NULL;
    store->config = config;
    store->tell = tell_nobody;
    pthread_mutex_init(&store->mutex, NULL);
    pthread_mutex_init(&store->watch_mutex, NULL);
    pthread_mutex_init(&store->revision_mutex, NULL);
    rb_list_init(&store->views);
    return store;
}

ribbon_status rb_store_open(struct rb_drive_spec *spec, struct rb_store **out,
                            struct rb_error *error)
{
    struct rb_store *store = rb_store_new(&spec->config);
    if (!store)
        return rb_no_memory(error);
    store->tell = spec->tell ? spec->tell : store->tell;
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
    rb_view_free(store->view);
    rb_rbn_close(store->rbn);
    rb_image_close(store->base);
    rb_origin_free(&store->origin);
    pthread_mutex_destroy(&store->mutex);
    pthread_mutex_destroy(&store->watch_mutex);
    pthread_mutex_destroy(&store->revision_mutex);
    free((void *)store->saved);
    free(store->rbn_path);
    free(store);
}

ribbon_status rb_store_make_writable(struct rb_store *store, struct rb_error *error)
{
    struct rb_error ignored;
    if (store->writable)
        return RIBBON_OK;
    bool was_open = store->rbn;
    if (was_open)
        RB_TRY(rb_rbn_check_same_file(store->rbn, error));
    else if (has_writes(store->rbn_path))
        return rb_fail(error, RIBBON_ERR_IO,
                       "%s: the file has appeared since the drive was opened without it; move it "
                       "away, or restart the server to serve it",
                       store->rbn_path);
    rb_rbn_close(store->rbn);
    store->rbn = NULL;
    ribbon_status status = open_rbn(store, true, error);
    if (status == RIBBON_OK)
        status = bind_rbn(store, true, error);
    else if (was_open && !store->rbn)
        open_rbn(store, false, &ignored);
    store->writable = status == RIBBON_OK;
    return status;
}
