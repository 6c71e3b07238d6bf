/* What the couriers leave for the caller's thread: failures, and an operator's events. */
#include "client_lib/client.h"

#include "client_lib/predictor.h"
#include "proto/convert.h"

void rb_branch_propose(void *context, const pb_event *message)
{
    struct rb_branch *branch = context;
    struct rb_error ignored;
    struct rb_event *event = rb_ring_reserve(&branch->proposals, sizeof *event);
    if (!event || !message || rb_event_from_message(message, 0, event, &ignored) != RIBBON_OK ||
        event->kind < RB_EVENT_POWER || event->kind > RB_EVENT_MEDIA)
        return;
    rb_ring_publish(&branch->proposals, sizeof *event);
    atomic_store(&branch->client->attention, true);
}

static ribbon_status stamp_proposals(struct rb_branch *branch)
{
    ribbon_client *client = branch->client;
    size_t cursor = rb_ring_start(&branch->proposals);
    for (const struct rb_event *next; (next = rb_ring_next(&branch->proposals, &cursor));) {
        struct rb_event event = *next;
        /* The mirror's completion calls for attention again. */
        if (event.kind == RB_EVENT_MEDIA && event.code == RB_MEDIA_CHANGE && branch->predictor &&
            !rb_realtime_settled(branch->predictor))
            break;
        rb_ring_release(&branch->proposals, cursor);
        event.time = client->cable.clock;
        if (rb_check_event(&branch->wiring, event.time, &event, &client->error) != RIBBON_OK ||
            rb_branch_inject(branch, event) != RIBBON_OK)
            return rb_branch_break(branch);
        /* A new diskette is held before it goes in, since none of its tracks is here. */
        if (branch->predictor && branch->predictor->realtime)
            RB_TRY(rb_realtime_attend(branch));
    }
    return RIBBON_OK;
}

static ribbon_status attend(struct rb_branch *branch)
{
    if (branch->predictor && branch->predictor->realtime) {
        RB_TRY(stamp_proposals(branch));
        return rb_realtime_attend(branch);
    }
    return atomic_load(&branch->failed) ? rb_branch_status(branch) : stamp_proposals(branch);
}

ribbon_status rb_client_ready(ribbon_client *client)
{
    if (!client->attached)
        return rb_fail(&client->error, RIBBON_STATE, "no drives are attached");
    if (rb_client_calm(client))
        return RIBBON_OK;
    atomic_store(&client->attention, false);
    for (unsigned i = 0; i < client->cable.branch_count; i++)
        RB_TRY(attend(client->cable.branches[i]));
    return RIBBON_OK;
}
