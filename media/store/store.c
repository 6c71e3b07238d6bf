#include "media/store/state.h"

#include "media/store/snapshots.h"

const char *rb_store_write_path(const struct rb_store *store)
{
    return store->keeps_writes ? store->rbn_path : NULL;
}

const struct rb_image *rb_store_base(const struct rb_store *store)
{
    return store->base;
}

struct rb_geometry rb_store_geometry(const struct rb_store *store)
{
    return store->media;
}

const char *rb_store_base_path(const struct rb_store *store)
{
    return store->base ? store->base->path : NULL;
}

ribbon_status rb_store_origin(struct rb_store *store, struct rb_origin *origin,
                              struct rb_error *error)
{
    pthread_mutex_lock(&store->revision_mutex);
    ribbon_status status = rb_origin_copy(origin, &store->origin, error);
    pthread_mutex_unlock(&store->revision_mutex);
    return status;
}

void rb_store_revision(struct rb_store *store, struct rb_revision *revision)
{
    pthread_mutex_lock(&store->revision_mutex);
    *revision = store->revision;
    pthread_mutex_unlock(&store->revision_mutex);
}

const struct rb_base_id *rb_store_base_id(const struct rb_store *store)
{
    return &store->watch.id;
}

static bool in_rbn(const struct rb_store *store, struct rb_place place)
{
    return store->saved && atomic_load(&store->saved[place.cylinder]) >> place.head & 1;
}

static bool in_base(const struct rb_store *store, struct rb_place place)
{
    return store->base && place.cylinder < store->base->geometry.cylinders &&
           place.head < store->base->geometry.heads;
}

bool rb_store_has(const struct rb_store *store, struct rb_place place)
{
    return in_rbn(store, place) || in_base(store, place);
}

/* A change of the file comes first among the errors, since it would explain any other. */
static ribbon_status read_base(struct rb_store *store, struct rb_place place,
                               struct rb_track *track, struct rb_error *error)
{
    ribbon_status status = rb_image_read_track(store->base, store->config, place, track, error);
    pthread_mutex_lock(&store->watch_mutex);
    ribbon_status unchanged = rb_base_check(store->base, &store->watch, error);
    pthread_mutex_unlock(&store->watch_mutex);
    return unchanged != RIBBON_OK ? unchanged : status;
}

ribbon_status rb_store_read(struct rb_store *store, struct rb_place place, struct rb_track *track,
                            struct rb_error *error)
{
    if (in_rbn(store, place)) {
        pthread_mutex_lock(&store->mutex);
        ribbon_status status =
            store->rbn ? rb_rbn_read(store->rbn, place, track, store->config, error)
                       : rb_fail(error, RIBBON_ERR_IO, "%s: another server has taken the file",
                                 store->rbn_path);
        pthread_mutex_unlock(&store->mutex);
        return status;
    }
    if (in_base(store, place))
        return read_base(store, place, track, error);
    rb_track_blank(track, store->config, place);
    return RIBBON_OK;
}

ribbon_status rb_store_read_compressed(struct rb_store *store, struct rb_saved_track *saved,
                                       struct rb_track *scratch, struct rb_compressor *compressor,
                                       struct rb_error *error)
{
    if (in_rbn(store, saved->place)) {
        pthread_mutex_lock(&store->mutex);
        bool ready = store->rbn && rb_rbn_is_compressed(store->rbn);
        ribbon_status status =
            ready ? rb_rbn_read_compressed(store->rbn, saved, store->config, error) : RIBBON_OK;
        pthread_mutex_unlock(&store->mutex);
        if (ready)
            return status;
    }
    RB_TRY(rb_store_read(store, saved->place, scratch, error));
    return rb_saved_track_make(saved, saved->place, scratch) &&
                   rb_saved_track_compress(saved, compressor)
               ? RIBBON_OK
               : rb_no_memory(error);
}

static void swap_origins(struct rb_origin *a, struct rb_origin *b)
{
    struct rb_origin kept = *a;
    *a = *b;
    *b = kept;
}

/* An origin, if there is one, changes places with the header's. */
static ribbon_status write_tracks(struct rb_store *store, const struct rb_saved_track *tracks,
                                  size_t count, const struct rb_revision *revision,
                                  struct rb_origin *origin, struct rb_error *error)
{
    pthread_mutex_lock(&store->mutex);
    ribbon_status status = rb_store_make_writable(store, error);
    if (status == RIBBON_OK) {
        if (origin)
            swap_origins(origin, &rb_rbn_header(store->rbn)->origin);
        if ((status = rb_rbn_write(store->rbn, tracks, count, revision, error)) != RIBBON_OK &&
            origin)
            swap_origins(origin, &rb_rbn_header(store->rbn)->origin);
    }
    for (size_t i = 0; i < count && status == RIBBON_OK; i++)
        rb_store_mark_saved(store, tracks[i].place);
    if (store->rbn)
        rb_store_note_revision(store);
    pthread_mutex_unlock(&store->mutex);
    return status;
}

ribbon_status rb_store_write(struct rb_store *store, const struct rb_saved_track *tracks,
                             size_t count, const struct rb_revision *revision,
                             struct rb_error *error)
{
    return write_tracks(store, tracks, count, revision, NULL, error);
}

ribbon_status rb_store_replace(struct rb_store *store, const struct rb_saved_track *tracks,
                               size_t count, const struct rb_origin *origin, struct rb_error *error)
{
    struct rb_origin for_file = {0};
    ribbon_status status = rb_origin_copy(&for_file, origin, error);
    if (status == RIBBON_OK && count)
        status = write_tracks(store, tracks, count, NULL, &for_file, error);
    rb_origin_free(&for_file);
    RB_TRY(status);
    pthread_mutex_lock(&store->revision_mutex);
    status = rb_origin_copy(&store->origin, origin, error);
    pthread_mutex_unlock(&store->revision_mutex);
    return status;
}

void rb_store_rest(struct rb_store *store)
{
    pthread_mutex_lock(&store->mutex);
    if (store->rbn)
        rb_rbn_rest(store->rbn);
    pthread_mutex_unlock(&store->mutex);
}

static void note_in(void *heads, struct rb_place place)
{
    ((uint16_t *)heads)[place.cylinder] |= (uint16_t)(1U << place.head);
}

ribbon_status rb_store_change(struct rb_store *store,
                              ribbon_status (*change)(struct rb_rbn *rbn, const char *name,
                                                      struct rb_error *error),
                              const char *name, struct rb_error *error)
{
    uint16_t heads[RB_MAX_CYLINDERS] = {0};
    pthread_mutex_lock(&store->mutex);
    ribbon_status status = rb_store_make_writable(store, error);
    if (status == RIBBON_OK && (status = change(store->rbn, name, error)) == RIBBON_OK)
        status = rb_rbn_list(store->rbn, note_in, heads, error);
    for (size_t i = 0; i < RB_MAX_CYLINDERS && status == RIBBON_OK; i++)
        atomic_store(&store->saved[i], heads[i]);
    if (store->rbn)
        rb_store_note_revision(store);
    pthread_mutex_unlock(&store->mutex);
    rb_store_rest(store);
    return status;
}

ribbon_status rb_store_list_snapshots(struct rb_store *store,
                                      void (*each)(void *context, const char *name,
                                                   int64_t created),
                                      void *context, struct rb_error *error)
{
    pthread_mutex_lock(&store->mutex);
    ribbon_status status =
        store->rbn ? rb_snapshot_list(store->rbn, each, context, error) : RIBBON_OK;
    pthread_mutex_unlock(&store->mutex);
    rb_store_rest(store);
    return status;
}
