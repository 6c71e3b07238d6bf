/*
 * A disk as it was at one moment, for a backup. Nothing is written for it, so it can be had of a
 * file that is protected, of an old version or on a full file system.
 */
#include "media/store/state.h"

#include "media/codec/packing.h"

#include <stdlib.h>

/* NULL for a place that the drive does not have. */
static struct rb_view_track *kept_at(struct rb_view *view, struct rb_place place)
{
    const struct rb_config *config = view->owner->config;
    return place.cylinder < config->cylinders && place.head < config->heads
               ? &view->kept[(size_t)place.cylinder * config->heads + place.head]
               : NULL;
}

static size_t track_count(const struct rb_store *store)
{
    return (size_t)store->config->cylinders * store->config->heads;
}

const struct rb_view_track *rb_view_find(const struct rb_store *store, struct rb_place place)
{
    const struct rb_view_track *kept = store->view ? kept_at(store->view, place) : NULL;
    return kept && (kept->track.packed || kept->lost) ? kept : NULL;
}

ribbon_status rb_view_unpack(const struct rb_store *store, const struct rb_view_track *kept,
                             struct rb_track *track, struct rb_error *error)
{
    const struct rb_saved_track *saved = &kept->track;
    if (!kept->lost &&
        rb_unpack_track(saved->packed, saved->size, saved->count, store->config, track))
        return RIBBON_OK;
    return rb_fail(error, RIBBON_ERR_IO, "cylinder %u head %u has since been overwritten, and %s",
                   saved->place.cylinder, saved->place.head,
                   kept->lost == RIBBON_ERR_LIMIT
                       ? "this copy has reached the server's copy_memory limit"
                       : "could not be read before that");
}

static bool lacks(const struct rb_view *view, struct rb_place place)
{
    return rb_store_in_rbn(view->store, place) && !rb_view_find(view->store, place);
}

static bool is_wanted(struct rb_store *store, struct rb_place place)
{
    bool wanted = false;
    pthread_mutex_lock(&store->revision_mutex);
    for (struct rb_list *link = store->views.next; link != &store->views; link = link->next)
        wanted |= lacks(RB_OWNER(link, struct rb_view, link), place);
    pthread_mutex_unlock(&store->revision_mutex);
    return wanted;
}

/* With `track` NULL, it could not be read. */
static void give(struct rb_view *view, struct rb_place place, const struct rb_track *track)
{
    struct rb_view_track *kept = kept_at(view, place);
    if (!kept || !lacks(view, place))
        return;
    kept->track.place = place;
    if (!view->room)
        kept->lost = RIBBON_ERR_LIMIT;
    else if (!track || !rb_saved_track_make(&kept->track, place, track))
        kept->lost = RIBBON_ERR_IO;
    view->room -= kept->track.size < view->room ? kept->track.size : view->room;
}

void rb_views_keep(struct rb_store *store, const struct rb_saved_track *tracks, size_t count)
{
    struct rb_track old = {0};
    struct rb_error ignored;
    uint32_t heads = store->config->heads;
    for (uint32_t i = 0; i < (tracks ? count : track_count(store)); i++) {
        struct rb_place place = tracks ? tracks[i].place : (struct rb_place){i / heads, i % heads};
        if (!is_wanted(store, place))
            continue;
        old.cells = old.cells ? old.cells : malloc(rb_track_size(store->config));
        bool read = old.cells &&
                    rb_rbn_read(store->rbn, 0, place, &old, store->config, &ignored) == RIBBON_OK;
        pthread_mutex_lock(&store->revision_mutex);
        for (struct rb_list *link = store->views.next; link != &store->views; link = link->next)
            give(RB_OWNER(link, struct rb_view, link), place, read ? &old : NULL);
        pthread_mutex_unlock(&store->revision_mutex);
    }
    free(old.cells);
}

ribbon_status rb_store_open_view(struct rb_store *store, struct rb_saved_track *tracks,
                                 size_t count, size_t room, struct rb_store **out,
                                 struct rb_error *error)
{
    struct rb_store *copy = rb_store_new(store->config);
    struct rb_view *view = calloc(1, sizeof *view + track_count(store) * sizeof view->kept[0]);
    if (!copy || !view || !(copy->saved = calloc(RB_MAX_CYLINDERS, sizeof *copy->saved)) ||
        rb_store_origin(store, &copy->origin, error) != RIBBON_OK) {
        for (size_t i = 0; i < count; i++)
            free(tracks[i].packed);
        free(view);
        rb_store_close(copy);
        return rb_no_memory(error);
    }
    *view = (struct rb_view){.store = copy, .owner = store, .room = room};
    copy->view = view;
    copy->media = store->media;
    for (size_t i = 0; store->saved && i < RB_MAX_CYLINDERS; i++)
        atomic_init(&copy->saved[i], atomic_load(&store->saved[i]));
    for (size_t i = 0; i < count; i++) {
        view->kept[tracks[i].place.cylinder * store->config->heads + tracks[i].place.head].track =
            tracks[i];
        rb_store_mark_saved(copy, tracks[i].place);
    }
    rb_list_init(&view->link);
    pthread_mutex_lock(&store->revision_mutex);
    rb_list_append(&store->views, &view->link);
    pthread_mutex_unlock(&store->revision_mutex);
    *out = copy;
    return RIBBON_OK;
}

void rb_view_free(struct rb_view *view)
{
    if (!view)
        return;
    pthread_mutex_lock(&view->owner->revision_mutex);
    rb_list_remove(&view->link);
    pthread_mutex_unlock(&view->owner->revision_mutex);
    for (size_t i = 0; i < track_count(view->owner); i++)
        free(view->kept[i].track.packed);
    free(view);
}
