/* Brings a volume's tracks from its store, one job at a time, and stays ahead of a reader who goes
 * in order. */
#ifndef RIBBOND_LOADER_H
#define RIBBOND_LOADER_H

#include "media/store/store.h"
#include "server/pool/slots.h"

#include <uv.h>

/* Its owner sets the first group. */
struct loader {
    uv_loop_t *loop;
    struct rb_store *store;
    struct slots *slots;
    void (*job_done)(struct loader *loader);
    void (*failed)(struct loader *loader, struct rb_place place); /* for the cause in `error` */
    size_t stride; /* how many tracks to load at a time for such a reader; it grows as need be */

    struct load_job *job;
    size_t next_in_order; /* the track after the last ones loaded */
    size_t last_read, run_length;
    struct rb_error error; /* of the track `unreadable` */
    size_t unreadable;
};

/* As volume_fetch and volume_read. */
ribbon_status loader_fetch(struct loader *loader, struct rb_place place, bool sealed, bool *wait,
                           struct rb_error *error);
ribbon_status loader_read(struct loader *loader, struct rb_place place, bool sealed,
                          const struct slot **slot, bool *wait, struct rb_error *error);

#endif
