/*
 * The part of a cable that one server has.
 *
 * Whoever holds `lock` talks to the server. The caller's thread takes it when it has to wait for
 * something, and does the talking itself. In between, the courier thread keeps things moving.
 */
#ifndef RB_BRANCH_H
#define RB_BRANCH_H

#include "client_lib/cable/attachment.h"
#include "client_lib/cable/ring.h"
#include "client_lib/net/peer.h"
#include "media/codec/compress.h"

#include <pthread.h>

/* Who runs the drives. These are for the caller's thread, and report to the cable. */
struct rb_mode {
    const char *name;
    /* Applies a valid event other than an advance. */
    ribbon_status (*apply)(struct rb_branch *branch, const struct rb_event *event,
                           struct rb_result *result);
    /* Brings the cable's timeline up to date. */
    ribbon_status (*refresh)(struct rb_branch *branch);
    /* Brings the drives, and the timing reports, up to the cable's clock. */
    ribbon_status (*flush)(struct rb_branch *branch);
    void (*close)(struct rb_branch *branch);
    /* With the lock held, on either thread: posts what is ready to go. May be NULL. */
    ribbon_status (*post)(struct rb_branch *branch, bool idle, struct rb_error *error);

    /* These are NULL unless the caller may never wait. Such a mode outlasts a failure. */

    /* Makes the drives as ready as they can now be without waiting. */
    ribbon_status (*attend)(struct rb_branch *branch);
    /* Whether a diskette can be changed now. If not, it will call for attention when one can. */
    bool (*can_change)(const struct rb_branch *branch);
};

/* Nobody wakes the courier, as that would take a system call. It looks less often when idle. */
#define RB_BUSY_TICK ms(1)
#define RB_ALERT_TICK ms(12)
#define RB_CALM_TICK ms(48)

struct rb_branch {
    struct rb_attachment *cable;
    struct rb_error *error; /* the cable's, for the caller's thread */
    struct rb_wiring wiring;
    const struct rb_mode *mode; /* NULL unless attached */
    void *state;                /* the mode's own */
    bool stale;                 /* the timeline does not have this branch's last input */

    /* For what the mode sends. The pointer is NULL if the server takes nothing compressed. */
    struct rb_compressor own_compressor, *compressor;

    struct rb_ring proposals; /* of an operator, to be stamped */
    _Atomic bool failed;

    pthread_mutex_t lock;
    struct rb_peer peer;
    struct rb_error failure;
    bool expectant; /* there will soon be something to post */
    unsigned alert; /* for so many more of the courier's turns, there may be at any time */

    pthread_t courier;
    pthread_cond_t alarm;
    bool has_courier, stopping;
};

void rb_branch_init(struct rb_branch *branch, struct rb_attachment *cable);

/* Ends the mode and the courier. The connection stays, unless it has failed. */
void rb_branch_detach(struct rb_branch *branch);
void rb_branch_free(struct rb_branch *branch);

ribbon_status rb_branch_start_courier(struct rb_branch *branch);
void rb_branch_stop_courier(struct rb_branch *branch);

/*
 * Makes a request, after everything that has been posted; to follow the queue, flush first. A
 * refusal is a failure of this call only. `response` may be NULL.
 */
ribbon_status rb_branch_call(struct rb_branch *branch, pb_request request,
                             const pb_response **response);

/* Asks the server to free the drives, whatever comes of it. The caller's error stays. */
void rb_branch_let_go(struct rb_branch *branch);

/* Talks to the server until `done`. */
ribbon_status rb_branch_await(struct rb_branch *branch,
                              bool (*done)(struct rb_branch *branch, void *context), void *context);

/* Makes the caller's present error final, and returns it. */
ribbon_status rb_branch_break(struct rb_branch *branch);

/* Gives the caller the branch's final error, if it has one. */
ribbon_status rb_branch_status(struct rb_branch *branch);

/* Asks the server for one track, which lasts until the next call. */
ribbon_status rb_branch_fetch(struct rb_branch *branch, unsigned address, struct rb_place place,
                              const pb_track **track);

/* Applies a valid event that does not come from the caller, at the cable's clock. */
ribbon_status rb_branch_inject(struct rb_branch *branch, struct rb_event event);

#endif
