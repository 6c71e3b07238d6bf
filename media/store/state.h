/* The inside of a store, shared by its opening, its use, its views and its past. */
#ifndef RB_STORE_STATE_H
#define RB_STORE_STATE_H

#include "common/base/list.h"
#include "media/store/base_id.h"
#include "media/store/store.h"

#include <pthread.h>
#include <stdatomic.h>

struct rb_store {
    const struct rb_config *config;
    void (*tell)(const char *format, ...);
    struct rb_image *base;
    pthread_mutex_t watch_mutex;
    struct rb_base_watch watch;
    struct rb_geometry media;
    char *rbn_path;
    bool keeps_writes;
    bool writable; /* as `rbn` is opened: a protected drive shares it until it does get a write */
    pthread_mutex_t mutex; /* for `rbn` */
    struct rb_rbn *rbn;
    pthread_mutex_t revision_mutex; /* never held while waiting for a disk */
    struct rb_revision revision;
    struct rb_origin origin; /* under that mutex too */
    _Atomic uint16_t *saved; /* for each cylinder, a bit for each head that is in `rbn` */
    struct rb_place extent;  /* the cylinders and heads that `rbn` had tracks on when opened */
    struct rb_list views;    /* under `revision_mutex` */
    struct rb_view *view;    /* if it is one: it then has no files, and `saved` never changes */
};

/* A view keeps each track from before its store first overwrites it. */
struct rb_view {
    struct rb_list link;
    struct rb_store *store, *owner;
    size_t room; /* for more of those, in bytes */
    struct rb_view_track {
        struct rb_saved_track track;
        ribbon_status lost; /* in place of it */
    } kept[];               /* by the drive's cylinder and head */
};

/* The store that has the files. */
static inline struct rb_store *rb_store_owner(struct rb_store *store)
{
    return store->view ? store->view->owner : store;
}

static inline bool rb_store_in_rbn(const struct rb_store *store, struct rb_place place)
{
    return store->saved && atomic_load(&store->saved[place.cylinder]) >> place.head & 1;
}

static inline void rb_store_mark_saved(struct rb_store *store, struct rb_place place)
{
    atomic_fetch_or(&store->saved[place.cylinder], (uint16_t)(1U << place.head));
}

/* With the mutex held, after `rbn` has been opened or changed. */
static inline void rb_store_note_revision(struct rb_store *store)
{
    pthread_mutex_lock(&store->revision_mutex);
    store->revision = rb_rbn_header(store->rbn)->revision;
    pthread_mutex_unlock(&store->revision_mutex);
}

/* A store with nothing in it, or NULL. */
struct rb_store *rb_store_new(const struct rb_config *config);

/* The origin of a state of the disk whose .rbn has `own`. */
ribbon_status rb_store_origin_of(const struct rb_store *store, const struct rb_origin *own,
                                 struct rb_origin *origin, struct rb_error *error);
/* A track as if the .rbn had none there. */
ribbon_status rb_store_read_under(struct rb_store *store, struct rb_place place,
                                  struct rb_track *track, struct rb_error *error);
bool rb_store_in_base(const struct rb_store *store, struct rb_place place);

/* With the mutex held, before a track of `rbn` changes; or with NULL, before any of them may. */
void rb_views_keep(struct rb_store *store, const struct rb_saved_track *tracks, size_t count);
/* With the owner's mutex held: what a view has in place of its owner's track, or NULL. */
const struct rb_view_track *rb_view_find(const struct rb_store *store, struct rb_place place);
ribbon_status rb_view_unpack(const struct rb_store *store, const struct rb_view_track *kept,
                             struct rb_track *track, struct rb_error *error);
void rb_view_free(struct rb_view *view);

/* With the mutex held: opens the .rbn for writing, unless it is already. */
ribbon_status rb_store_make_writable(struct rb_store *store, struct rb_error *error);

#endif
