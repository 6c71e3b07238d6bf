/* Reading a store's snapshots, with the base under them, and without keeping its writer waiting. */
#include "media/store/state.h"

#include "media/store/snapshots.h"

#include <stdlib.h>

#define PLACES (RB_MAX_CYLINDERS * RB_MAX_HEADS)

/* Of each place, as rb_rbn_list gives them; 0 where the .rbn has no track. */
struct marks {
    uint64_t wanted[PLACES], known[PLACES];
};

ribbon_status rb_store_list_snapshots(struct rb_store *store, struct rb_buffer *list,
                                      struct rb_error *error)
{
    store = rb_store_owner(store);
    pthread_mutex_lock(&store->mutex);
    ribbon_status status = store->rbn ? rb_snapshot_list(store->rbn, list, error) : RIBBON_OK;
    pthread_mutex_unlock(&store->mutex);
    rb_store_rest(store);
    return status;
}

static struct rb_place place_of(uint32_t index)
{
    return (struct rb_place){index / RB_MAX_HEADS, index % RB_MAX_HEADS};
}

static void note_mark(void *marks, struct rb_place place, uint64_t mark)
{
    ((uint64_t *)marks)[place.cylinder * RB_MAX_HEADS + place.head] = mark;
}

/* With the mutex held. It also shows that both snapshots are still there. */
static ribbon_status read_origin(const struct rb_store *owner, struct rb_changes *changes,
                                 struct rb_error *error)
{
    struct rb_origin own = {0};
    if (!owner->rbn || !changes->snapshot)
        return rb_fail(error, RIBBON_ERR_NOT_FOUND, "there is no such snapshot");
    ribbon_status status =
        changes->since ? rb_snapshot_origin(owner->rbn, changes->since, &own, error) : RIBBON_OK;
    if (status == RIBBON_OK)
        status = rb_snapshot_origin(owner->rbn, changes->snapshot, &own, error);
    if (status == RIBBON_OK)
        status = rb_store_origin_of(owner, &own, &changes->origin, error);
    rb_origin_free(&own);
    return status;
}

/* With the mutex held. The file's own tracks are a view's only where it has kept none. */
static ribbon_status read_marks(struct rb_store *store, struct rb_changes *changes,
                                struct marks *marks, struct rb_error *error)
{
    const struct rb_store *owner = rb_store_owner(store);
    RB_TRY(read_origin(owner, changes, error));
    RB_TRY(rb_rbn_list(owner->rbn, changes->snapshot, note_mark, marks->wanted, error));
    RB_TRY(rb_rbn_list(owner->rbn, changes->since, note_mark, marks->known, error));
    for (uint32_t i = 0; store->view && !changes->since && i < PLACES; i++) {
        if (rb_view_find(store, place_of(i)))
            marks->known[i] = ~marks->wanted[i];
        else if (!rb_store_in_rbn(store, place_of(i)))
            marks->known[i] = 0;
    }
    return RIBBON_OK;
}

static ribbon_status hand_over(struct rb_store *owner, struct rb_changes *changes,
                               const struct marks *marks, struct rb_track *track,
                               struct rb_error *error)
{
    for (; changes->next < PLACES && !changes->enough; changes->next++) {
        struct rb_place place = place_of(changes->next);
        struct rb_error damage = {0};
        if (marks->wanted[changes->next] == marks->known[changes->next])
            continue;
        if (marks->wanted[changes->next]) {
            pthread_mutex_lock(&owner->mutex);
            if (owner->rbn)
                rb_rbn_read(owner->rbn, changes->snapshot, place, track, owner->config, &damage);
            pthread_mutex_unlock(&owner->mutex);
        } else if (rb_store_in_base(owner, place)) {
            rb_store_read_under(owner, place, track, &damage);
        } else {
            track->count = track->bends = 0;
        }
        RB_TRY(changes->take(changes, place, track, damage.code ? damage.message : NULL, error));
    }
    changes->next = changes->next < PLACES ? changes->next : 0;
    pthread_mutex_lock(&owner->mutex);
    ribbon_status status = read_origin(owner, changes, error);
    pthread_mutex_unlock(&owner->mutex);
    return status;
}

ribbon_status rb_store_read_changes(struct rb_store *store, struct rb_changes *changes,
                                    struct rb_error *error)
{
    struct rb_store *owner = rb_store_owner(store);
    struct marks *marks = calloc(1, sizeof *marks);
    struct rb_track track = {.cells = malloc(rb_track_size(owner->config))};
    pthread_mutex_lock(&owner->mutex);
    ribbon_status status =
        marks && track.cells ? read_marks(store, changes, marks, error) : rb_no_memory(error);
    pthread_mutex_unlock(&owner->mutex);
    if (status == RIBBON_OK)
        status = hand_over(owner, changes, marks, &track, error);
    free(marks);
    free(track.cells);
    return status;
}
