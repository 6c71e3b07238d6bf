/* What the couriers leave for the caller's thread: failures, and an operator's events. */
#include "client_lib/api/client.h"

#include "client_lib/predict/predictor.h"
#include "proto/convert.h"

#define PROPOSAL_BYTES ((size_t)1 << 16)

_Static_assert(RB_MAX_PROPOSALS * 2 * sizeof(struct rb_event) < PROPOSAL_BYTES / 2,
               "half of the ring holds all that the server may send unasked");

static bool has_room(void *context)
{
    const struct rb_branch *branch = context;
    return rb_ring_used(&branch->proposals) < PROPOSAL_BYTES / 2;
}

/* One of a kind that only a later release knows is passed over. */
static ribbon_status propose(void *context, const pb_event *message, struct rb_error *error)
{
    struct rb_branch *branch = context;
    struct rb_error ignored;
    struct rb_event *event = rb_ring_reserve(&branch->proposals, sizeof *event);
    if (!event)
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "the server has sent too many proposals");
    if (!message || rb_event_from_message(message, 0, event, &ignored) != RIBBON_OK ||
        event->kind < RB_EVENT_POWER || event->kind > RB_EVENT_MEDIA)
        return RIBBON_OK;
    rb_ring_publish(&branch->proposals, sizeof *event);
    atomic_store(&branch->client->attention, true);
    return RIBBON_OK;
}

ribbon_status rb_branch_take_proposals(struct rb_branch *branch)
{
    if (!branch->proposals.memory && !rb_ring_init(&branch->proposals, PROPOSAL_BYTES))
        return rb_no_memory(&branch->client->error);
    branch->peer.setup.propose = propose;
    branch->peer.setup.has_room = has_room;
    branch->peer.setup.context = branch;
    return RIBBON_OK;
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
        return rb_fail(&client->error, RIBBON_ERR_STATE, "no drives are attached");
    if (rb_client_calm(client))
        return RIBBON_OK;
    atomic_store(&client->attention, false);
    for (unsigned i = 0; i < client->cable.branch_count; i++)
        RB_TRY(attend(client->cable.branches[i]));
    return RIBBON_OK;
}
