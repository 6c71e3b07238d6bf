/*
 * The part of a cable that one server has.
 *
 * Whoever holds `lock` talks to the server. The caller's thread takes it when it has to wait for
 * something, and does the talking itself. In between, the courier thread keeps things moving.
 */
#ifndef RB_BRANCH_H
#define RB_BRANCH_H

#include "client_lib/cable/ring.h"
#include "client_lib/net/peer.h"
#include "common/spec/wiring.h"

#include <ribbon/ribbon.h>

#include <pthread.h>
#include <stdatomic.h>

struct rb_branch;

/* Who runs the drives. These are for the caller's thread, and leave their errors in the client. */
struct rb_mode {
    /* Applies a valid event other than an advance. */
    ribbon_status (*apply)(struct rb_branch *branch, const struct rb_event *event,
                           struct rb_result *result);
    /* Brings the client's timeline up to date. */
    ribbon_status (*refresh)(struct rb_branch *branch);
    /* Brings the drives, and the timing reports, up to the client's clock. */
    ribbon_status (*flush)(struct rb_branch *branch);
    void (*close)(struct rb_branch *branch);
    /* With the lock held, on either thread: posts what is ready to go. May be NULL. */
    ribbon_status (*post)(struct rb_branch *branch, bool idle, struct rb_error *error);
};

struct rb_branch {
    ribbon_client *client;
    struct rb_wiring wiring;
    const struct rb_mode *mode; /* NULL unless attached */
    struct rb_plain *plain;
    struct rb_predictor *predictor;
    bool stale; /* the timeline does not have this branch's last input */

    struct rb_ring proposals; /* of an operator, to be stamped */
    _Atomic bool failed;

    pthread_mutex_t lock;
    struct rb_peer peer;
    struct rb_error failure;
    bool expectant; /* there will soon be something to post */

    pthread_t courier;
    pthread_cond_t alarm;
    bool has_courier, stopping;
};

void rb_branch_init(struct rb_branch *branch, ribbon_client *client);

/* Ends the mode and the courier. The connection stays, unless it has failed. */
void rb_branch_detach(struct rb_branch *branch);
void rb_branch_free(struct rb_branch *branch);

ribbon_status rb_branch_start_courier(struct rb_branch *branch);
void rb_branch_stop_courier(struct rb_branch *branch);

/*
 * Makes a request, after everything that is queued. A refusal is a failure of this call only.
 * `response` may be NULL.
 */
ribbon_status rb_branch_call(struct rb_branch *branch, pb_request request,
                             const pb_response **response);

/* Asks the server to free the drives, whatever comes of it. The client's error stays. */
void rb_branch_let_go(struct rb_branch *branch);

/* Talks to the server until `done`. */
ribbon_status rb_branch_await(struct rb_branch *branch,
                              bool (*done)(struct rb_branch *branch, void *context), void *context);

/* Makes the client's present error final, and returns it. */
ribbon_status rb_branch_break(struct rb_branch *branch);

/* Gives the client the branch's final error, if it has one. */
ribbon_status rb_branch_status(struct rb_branch *branch);

/* Before it connects: has an operator's events kept for the caller's thread to stamp. */
ribbon_status rb_branch_take_proposals(struct rb_branch *branch);
/* Asks the server for one track, which lasts until the next call. */
ribbon_status rb_branch_fetch(struct rb_branch *branch, unsigned address, struct rb_place place,
                              const pb_track **track);

/* The modes. Starting the predictor fails with RIBBON_ERR_VERSION if it cannot run these drives. */
ribbon_status rb_plain_start(struct rb_branch *branch, const pb_attached *cable);
ribbon_status rb_predictor_start(struct rb_branch *branch, const pb_attached *cable,
                                 size_t cache_size);

#endif
