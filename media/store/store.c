#include "media/store/state.h"

#include "common/base/text.h"
#include "media/store/snapshots.h"

#include <string.h>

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

bool rb_store_in_base(const struct rb_store *store, struct rb_place place)
{
    const struct rb_image *base = (store->view ? store->view->owner : store)->base;
    return base && place.cylinder < base->geometry.cylinders && place.head < base->geometry.heads;
}

bool rb_store_has(const struct rb_store *store, struct rb_place place)
{
    return rb_store_in_rbn(store, place) || rb_store_in_base(store, place);
}

static ribbon_status check_unchanged(struct rb_store *store, struct rb_error *error)
{
    pthread_mutex_lock(&store->watch_mutex);
    ribbon_status status = rb_base_check(store->base, &store->watch, error);
    pthread_mutex_unlock(&store->watch_mutex);
    return status;
}

ribbon_status rb_store_check_base(struct rb_store *store, struct rb_error *error)
{
    if (!store->base)
        return RIBBON_OK;
    pthread_mutex_lock(&store->watch_mutex);
    ribbon_status status = rb_base_check_name(store->base, &store->watch, error);
    if (status == RIBBON_OK)
        status = rb_base_check(store->base, &store->watch, error);
    pthread_mutex_unlock(&store->watch_mutex);
    return status;
}

/* A change of the file comes first among the errors, since it would explain any other. */
ribbon_status rb_store_read_under(struct rb_store *store, struct rb_place place,
                                  struct rb_track *track, struct rb_error *error)
{
    if (!rb_store_in_base(store, place)) {
        rb_track_blank(track, store->config, place);
        return RIBBON_OK;
    }
    ribbon_status status = rb_image_read_track(store->base, store->config, place, track, error);
    RB_TRY(check_unchanged(store, error));
    return status;
}

ribbon_status rb_store_read(struct rb_store *store, struct rb_place place, struct rb_track *track,
                            struct rb_error *error)
{
    struct rb_store *owner = rb_store_owner(store);
    if (!rb_store_in_rbn(store, place))
        return rb_store_read_under(owner, place, track, error);
    pthread_mutex_lock(&owner->mutex);
    const struct rb_view_track *kept = rb_view_find(store, place);
    ribbon_status status = kept ? rb_view_unpack(store, kept, track, error)
                           : owner->rbn
                               ? rb_rbn_read(owner->rbn, 0, place, track, owner->config, error)
                               : rb_fail(error, RIBBON_ERR_IO,
                                         "%s: another server has taken the file", owner->rbn_path);
    pthread_mutex_unlock(&owner->mutex);
    return status;
}

ribbon_status rb_store_read_compressed(struct rb_store *store, struct rb_saved_track *saved,
                                       struct rb_track *scratch, struct rb_compressor *compressor,
                                       struct rb_error *error)
{
    struct rb_store *owner = rb_store_owner(store);
    if (rb_store_in_rbn(store, saved->place)) {
        pthread_mutex_lock(&owner->mutex);
        bool ready =
            owner->rbn && rb_rbn_is_compressed(owner->rbn) && !rb_view_find(store, saved->place);
        ribbon_status status =
            ready ? rb_rbn_read_compressed(owner->rbn, saved, owner->config, error) : RIBBON_OK;
        pthread_mutex_unlock(&owner->mutex);
        if (ready)
            return status;
    }
    RB_TRY(rb_store_read(store, saved->place, scratch, error));
    return rb_saved_track_make(saved, saved->place, scratch) &&
                   rb_saved_track_compress(saved, compressor)
               ? RIBBON_OK
               : rb_no_memory(error);
}

/* Takes the mutex, which end_change lets go of. */
static ribbon_status begin_change(struct rb_store *store, struct rb_error *error)
{
    pthread_mutex_lock(&store->mutex);
    return rb_store_make_writable(store, error);
}

static ribbon_status end_change(struct rb_store *store, const struct rb_saved_track *tracks,
                                size_t count, ribbon_status status)
{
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
    ribbon_status status = begin_change(store, error);
    if (status == RIBBON_OK) {
        rb_views_keep(store, tracks, count);
        status = rb_rbn_write(store->rbn, tracks, count, revision, error);
        pthread_mutex_lock(&store->revision_mutex);
        store->origin.sector_length = 0;
        pthread_mutex_unlock(&store->revision_mutex);
    }
    return end_change(store, tracks, count, status);
}

static ribbon_status set_origin(struct rb_store *store, const struct rb_origin *own,
                                struct rb_error *error)
{
    pthread_mutex_lock(&store->revision_mutex);
    ribbon_status status = rb_store_origin_of(store, own, &store->origin, error);
    pthread_mutex_unlock(&store->revision_mutex);
    return status;
}

ribbon_status rb_store_replace(struct rb_store *store, const struct rb_saved_track *tracks,
                               size_t count, const struct rb_origin *origin, struct rb_error *error)
{
    if (count) {
        ribbon_status status = begin_change(store, error);
        if (status == RIBBON_OK) {
            rb_views_keep(store, tracks, count);
            status = rb_undoable_write(store->rbn, tracks, count, origin, error);
        }
        RB_TRY(end_change(store, tracks, count, status));
    }
    return origin ? set_origin(store, origin, error) : RIBBON_OK;
}

void rb_store_rest(struct rb_store *store)
{
    store = rb_store_owner(store);
    pthread_mutex_lock(&store->mutex);
    if (store->rbn)
        rb_rbn_rest(store->rbn);
    pthread_mutex_unlock(&store->mutex);
}

static void note_in(void *heads, struct rb_place place, uint64_t mark)
{
    (void)mark;
    ((uint16_t *)heads)[place.cylinder] |= (uint16_t)(1U << place.head);
}

static ribbon_status take_stock(struct rb_store *store, struct rb_error *error)
{
    uint16_t heads[RB_MAX_CYLINDERS] = {0};
    RB_TRY(rb_rbn_list(store->rbn, 0, note_in, heads, error));
    for (size_t i = 0; i < RB_MAX_CYLINDERS; i++)
        atomic_store(&store->saved[i], heads[i]);
    return set_origin(store, &rb_rbn_header(store->rbn)->origin, error);
}

ribbon_status rb_store_change(struct rb_store *store,
                              ribbon_status (*change)(struct rb_rbn *rbn, const char *name,
                                                      struct rb_error *error),
                              const char *name, bool alters, struct rb_error *error)
{
    ribbon_status status = begin_change(store, error);
    if (status == RIBBON_OK && alters)
        rb_views_keep(store, NULL, 0);
    if (status == RIBBON_OK && (status = change(store->rbn, name, error)) == RIBBON_OK && alters)
        status = take_stock(store, error);
    end_change(store, NULL, 0, status);
    rb_store_rest(store);
    return status;
}

ribbon_status rb_store_check(struct rb_store *store, struct rb_error *error)
{
    pthread_mutex_lock(&store->mutex);
    ribbon_status status = store->rbn ? rb_rbn_check(store->rbn, error) : RIBBON_OK;
    pthread_mutex_unlock(&store->mutex);
    return status;
}

ribbon_status rb_store_foresee(struct rb_store *store, struct rb_error *error)
{
    pthread_mutex_lock(&store->mutex);
    ribbon_status status = store->writable ? rb_rbn_foresee(store->rbn, error)
                           : store->rbn && store->keeps_writes
                               ? rb_rbn_check_same_file(store->rbn, error)
                               : RIBBON_OK;
    pthread_mutex_unlock(&store->mutex);
    return status;
}

bool rb_store_has_checksums(const struct rb_store *store)
{
    return store->rbn && rb_rbn_is_compressed(store->rbn);
}
