/* The inside of a store, shared by its opening (open.c) and its use (store.c). */
#ifndef RB_STORE_STATE_H
#define RB_STORE_STATE_H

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
};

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

/* With the mutex held: opens the .rbn for writing, unless it is already. */
ribbon_status rb_store_make_writable(struct rb_store *store, struct rb_error *error);

#endif
