#include "client_lib/cable/branch.h"

#include "common/base/text.h"

#include <signal.h>
#include <string.h>
#include <time.h>

void rb_branch_init(struct rb_branch *branch, struct rb_attachment *cable)
{
    pthread_condattr_t attributes;
    *branch = (struct rb_branch){.cable = cable, .error = cable->reports.error};
    pthread_mutex_init(&branch->lock, NULL);
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&branch->alarm, &attributes);
    pthread_condattr_destroy(&attributes);
}

/* With the lock held, after an error in `failure`. */
static void give_up(struct rb_branch *branch)
{
    struct rb_error *failure = &branch->failure;
    if (branch->mode && !atomic_load(&branch->failed))
        rb_append(failure->message, sizeof failure->message,
                  "; writes since the last sync may be lost");
    rb_peer_close(&branch->peer);
    atomic_store(&branch->failed, true);
    atomic_store(&branch->cable->attention, true);
}

static ribbon_status post(struct rb_branch *branch, bool idle)
{
    return branch->mode && branch->mode->post ? branch->mode->post(branch, idle, &branch->failure)
                                              : RIBBON_OK;
}

static void sleep_unlocked(struct rb_branch *branch, ribbon_time time)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    time += until.tv_nsec;
    until.tv_sec += (time_t)(time / seconds(1));
    until.tv_nsec = (long)(time % seconds(1));
    pthread_cond_timedwait(&branch->alarm, &branch->lock, &until);
}

static void *run_courier(void *context)
{
    struct rb_branch *branch = context;
    struct rb_peer *peer = &branch->peer;

    pthread_mutex_lock(&branch->lock);
    while (!branch->stopping && branch->failure.code == RIBBON_OK) {
        if (post(branch, true) != RIBBON_OK ||
            rb_peer_turn(peer, false, &branch->failure) != RIBBON_OK)
            give_up(branch);
        bool busy = branch->expectant || rb_buffer_size(&peer->out) || rb_link_behind(peer->link);
        branch->alert -= branch->alert > 0;
        sleep_unlocked(branch, busy ? RB_BUSY_TICK : branch->alert ? RB_ALERT_TICK : RB_CALM_TICK);
    }
    pthread_mutex_unlock(&branch->lock);
    return NULL;
}

ribbon_status rb_branch_start_courier(struct rb_branch *branch)
{
    /* The program's signals are none of this thread's business. */
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    branch->alert = RB_CALM_TICK / RB_ALERT_TICK;
    int cause = pthread_create(&branch->courier, NULL, run_courier, branch);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    branch->has_courier = cause == 0;
    return cause ? rb_fail(branch->error, RIBBON_ERR_MEMORY, "cannot start a thread: %s",
                           strerror(cause))
                 : RIBBON_OK;
}

void rb_branch_stop_courier(struct rb_branch *branch)
{
    if (!branch->has_courier)
        return;
    pthread_mutex_lock(&branch->lock);
    branch->stopping = true;
    pthread_cond_signal(&branch->alarm);
    pthread_mutex_unlock(&branch->lock);
    pthread_join(branch->courier, NULL);
    branch->has_courier = branch->stopping = false;
}

void rb_branch_detach(struct rb_branch *branch)
{
    rb_branch_stop_courier(branch);
    /* Their responses would have nowhere to go. */
    if (rb_peer_pending(&branch->peer))
        rb_peer_close(&branch->peer);
    if (branch->mode)
        branch->mode->close(branch);
    rb_compressor_free(&branch->own_compressor);
    branch->mode = NULL;
    branch->state = NULL;
    branch->wiring = (struct rb_wiring){0};
    branch->failure.code = RIBBON_OK;
    branch->stale = false;
    atomic_store(&branch->failed, false);
    rb_ring_release(&branch->proposals, atomic_load(&branch->proposals.written));
}

void rb_branch_free(struct rb_branch *branch)
{
    rb_branch_detach(branch);
    rb_peer_close(&branch->peer);
    rb_arena_free(&branch->peer.call_arena);
    rb_ring_free(&branch->proposals);
    pthread_cond_destroy(&branch->alarm);
    pthread_mutex_destroy(&branch->lock);
}

/* Lets go of the lock, and passes any failure on. Without drives, the next call connects anew. */
static ribbon_status unlock(struct rb_branch *branch)
{
    ribbon_status status = branch->failure.code;
    if (status != RIBBON_OK) {
        give_up(branch);
        *branch->error = branch->failure;
    }
    if (!branch->mode) {
        branch->failure.code = RIBBON_OK;
        atomic_store(&branch->failed, false);
    }
    pthread_mutex_unlock(&branch->lock);
    return status;
}

ribbon_status rb_branch_status(struct rb_branch *branch)
{
    pthread_mutex_lock(&branch->lock);
    return unlock(branch);
}

ribbon_status rb_branch_break(struct rb_branch *branch)
{
    pthread_mutex_lock(&branch->lock);
    if (branch->failure.code == RIBBON_OK)
        branch->failure = *branch->error;
    return unlock(branch);
}

ribbon_status rb_branch_await(struct rb_branch *branch,
                              bool (*done)(struct rb_branch *branch, void *context), void *context)
{
    pthread_mutex_lock(&branch->lock);
    while (branch->failure.code == RIBBON_OK && post(branch, false) == RIBBON_OK &&
           !done(branch, context))
        rb_peer_turn(&branch->peer, true, &branch->failure);
    if (branch->failure.code == RIBBON_OK)
        rb_peer_send(&branch->peer, &branch->failure);
    return unlock(branch);
}

ribbon_status rb_branch_call(struct rb_branch *branch, pb_request request,
                             const pb_response **response)
{
    const pb_response *unwanted;
    response = response ? response : &unwanted;
    pthread_mutex_lock(&branch->lock);
    branch->cable->reports.waits++;
    *response = NULL;
    if (branch->failure.code == RIBBON_OK)
        rb_peer_call(&branch->peer, &request, response, &branch->failure);
    RB_TRY(unlock(branch));
    return rb_response_status(*response, branch->error);
}

void rb_branch_let_go(struct rb_branch *branch)
{
    struct rb_error cause = *branch->error;
    rb_branch_stop_courier(branch);
    if (branch->peer.link)
        rb_branch_call(branch, RB_BARE_REQUEST(DETACH, detach), NULL);
    *branch->error = cause;
}

ribbon_status rb_branch_fetch(struct rb_branch *branch, unsigned address, struct rb_place place,
                              const pb_track **track)
{
    pb_request request = RB_FETCH(address, place.cylinder);
    const pb_response *response = NULL;
    RB_TRY(rb_branch_call(branch, request, &response));
    *track = place.head < response->tracks->n_tracks ? response->tracks->tracks[place.head] : NULL;
    if (!*track || (*track)->error)
        return rb_fail(branch->error, RIBBON_ERR_IO,
                       "the server cannot read cylinder %u head %u: %s", place.cylinder, place.head,
                       *track ? (*track)->error->message : "it sent none");
    return RIBBON_OK;
}

/* `last_stamp` stays, since the caller may yet ask for pins during its last write. */
ribbon_status rb_branch_inject(struct rb_branch *branch, struct rb_event event)
{
    struct rb_attachment *cable = branch->cable;
    struct rb_result result;
    cable->window.until = cable->glance.until = 0;
    event.time = cable->clock;
    rb_attachment_note(cable, &event);
    return branch->mode->apply(branch, &event, &result);
}
