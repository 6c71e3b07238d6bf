#include "client_lib/cable/attention.h"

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
    atomic_store(&branch->cable->attention, true);
    return RIBBON_OK;
}

ribbon_status rb_branch_take_proposals(struct rb_branch *branch)
{
    if (!branch->proposals.memory && !rb_ring_init(&branch->proposals, PROPOSAL_BYTES))
        return rb_no_memory(branch->error);
    branch->peer.setup.propose = propose;
    branch->peer.setup.has_room = has_room;
    branch->peer.setup.context = branch;
    return RIBBON_OK;
}

static ribbon_status stamp_proposals(struct rb_branch *branch)
{
    const struct rb_mode *mode = branch->mode;
    size_t cursor = rb_ring_start(&branch->proposals);
    for (const struct rb_event *next; (next = rb_ring_next(&branch->proposals, &cursor));) {
        struct rb_event event = *next;
        if (event.kind == RB_EVENT_MEDIA && event.code == RB_MEDIA_CHANGE && mode->can_change &&
            !mode->can_change(branch))
            break;
        rb_ring_release(&branch->proposals, cursor);
        event.time = branch->cable->clock;
        if (rb_check_event(&branch->wiring, event.time, &event, branch->error) != RIBBON_OK ||
            rb_branch_inject(branch, event) != RIBBON_OK)
            return rb_branch_break(branch);
        /* A new diskette is held before it goes in, since none of its tracks is here. */
        if (mode->attend)
            RB_TRY(mode->attend(branch));
    }
    return RIBBON_OK;
}

static ribbon_status attend(struct rb_branch *branch)
{
    if (branch->mode->attend) {
        RB_TRY(stamp_proposals(branch));
        return branch->mode->attend(branch);
    }
    return atomic_load(&branch->failed) ? rb_branch_status(branch) : stamp_proposals(branch);
}

ribbon_status rb_attend(struct rb_attachment *cable)
{
    atomic_store(&cable->attention, false);
    for (unsigned i = 0; i < cable->branch_count; i++)
        RB_TRY(attend(cable->branches[i]));
    return RIBBON_OK;
}
