/*
 * Predicted mode: the drives run here, on cached tracks, and their events stream to the server.
 * queue.c is the caller's side of the queue, and stream.c the server's.
 */
#ifndef RB_PREDICTOR_H
#define RB_PREDICTOR_H

#include "client_lib/cable/branch.h"
#include "client_lib/cable/ring.h"
#include "client_lib/predict/cache.h"
#include "drives/cable.h"

#define RB_QUEUE_SIZE ((size_t)2 << 20)

/* A record in the queue. The cells or intervals of a write follow it. */
struct rb_parcel {
    struct rb_line *line; /* a cylinder to fetch; or else an event, and how it left the drives */
    struct rb_event event;
    ribbon_time clock;
    uint64_t digest;
};

struct rb_predictor {
    struct rb_branch *branch;
    bool offline; /* there is no server: the tracks come from a recording */
    struct rb_cable cable;
    struct rb_sink sink;
    struct rb_cache *caches[RIBBON_MAX_DRIVES + 1]; /* by address */
    bool short_of_memory;
    bool realtime;
    bool overflowed;      /* the queue was full, so the server hears no more */
    _Atomic bool cramped; /* the drives are frozen until the queue has room */
    _Atomic size_t
        changed_at[RIBBON_MAX_DRIVES + 1]; /* where in the queue a new diskette went in; or 0 */

    struct rb_ring queue;
    struct rb_parcel *open; /* a write in the queue, not yet published, that more cells can join */

    _Atomic bool urgent;  /* the queue has a fetch */
    _Atomic bool roaming; /* the heads have missed the cache, other than by going on in order */

    /* Under the branch's lock */
    unsigned lingered;
    struct rb_arena arena;
    bool mirror;
    uint32_t mirrored[RIBBON_MAX_DRIVES + 1];
    uint32_t scout_moves[RIBBON_MAX_DRIVES + 1];
};

/* How a predictor is to run. */
struct rb_prediction {
    size_t cache_size;     /* of each drive; SIZE_MAX for a mirror */
    size_t realtime_queue; /* its size in real-time mode, and else 0 */
};

/* Fails with RIBBON_ERR_VERSION if it cannot run these drives. */
ribbon_status rb_predictor_start(struct rb_branch *branch, const pb_attached *cable,
                                 struct rb_prediction how);
/* NULL unless the branch is attached, and its drives run here. */
struct rb_predictor *rb_predictor_of(const struct rb_branch *branch);

/* Gives a track from the cache, until the next call; NULL if it has never been written. */
ribbon_status rb_predictor_get_track(struct rb_predictor *p, unsigned address,
                                     struct rb_place place, const struct rb_track **track);

/* queue.c */

/* Asked before an event is applied: whether it is cells that can join those before them. */
bool rb_queue_joinable(const struct rb_predictor *p, const struct rb_event *event);

/* Queues an event that has just been applied. */
ribbon_status rb_queue_event(struct rb_predictor *p, const struct rb_event *event, bool joinable);

/* The `request` of a cache, whose context is the predictor. */
bool rb_queue_fetch(void *context, struct rb_line *line);

/* Waits until all of it has been posted. */
ribbon_status rb_queue_flush(struct rb_predictor *p);

/* For rb_branch_await: whether all of it has been answered. */
bool rb_queue_answered(struct rb_branch *branch, void *context);

/* realtime.c */

ribbon_status rb_realtime_start(struct rb_branch *branch);
/* Holds, freezes or releases each drive, as its mirror, the queue and the link call for. */
ribbon_status rb_realtime_attend(struct rb_branch *branch);
bool rb_realtime_cramped(const struct rb_predictor *p);
/* False while a mirror is incomplete. */
bool rb_realtime_settled(const struct rb_branch *branch);

/* stream.c: the `post` of this mode. */
ribbon_status rb_stream_post(struct rb_branch *branch, bool idle, struct rb_error *error);

#endif
