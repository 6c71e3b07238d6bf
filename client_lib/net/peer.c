#include "client_lib/net/peer.h"

#include "client_lib/net/greeting.h"
#include "common/base/text.h"
#include "drives/units.h"
#include "proto/frame.h"

#include <stdio.h>
#include <string.h>

/* A turn that need not wait reads this often at most, so that new requests are not held up. */
#define MAX_ROUNDS 4
#define GOODBYE_PATIENCE ms(500)

ribbon_status rb_peer_connect(struct rb_peer *peer, const char *address, struct rb_error *error)
{
    snprintf(peer->address, sizeof peer->address, "%s", address);
    peer->to = (struct rb_destination){peer->address, peer->setup.key, peer->setup.interrupt, {0}};
    ribbon_status status = rb_greeting_start(peer, error);
    if (status != RIBBON_OK)
        rb_peer_close(peer);
    return status;
}

/* The body that the response must have, unless it is an error. */
static int body_for(const pb_request *request)
{
    switch (request->body_case) {
    case PB(REQUEST__BODY_LIST):
        return PB(RESPONSE__BODY_LISTING);
    case PB(REQUEST__BODY_ATTACH):
        return PB(RESPONSE__BODY_ATTACHED);
    case PB(REQUEST__BODY_BATCH):
        return PB(RESPONSE__BODY_RESULT);
    case PB(REQUEST__BODY_FETCH):
        return PB(RESPONSE__BODY_TRACKS);
    case PB(REQUEST__BODY_SNAPSHOT):
        return PB(RESPONSE__BODY_SNAPSHOTS);
    default:
        return PB(RESPONSE__BODY__NOT_SET);
    }
}

ribbon_status rb_peer_post(struct rb_peer *peer, pb_request *request, struct rb_pending pending,
                           struct rb_error *error)
{
    size_t before = rb_buffer_size(&peer->out);
    request->id = ++peer->sent;
    request->received = peer->received;
    pending.expected = body_for(request);
    RB_TRY(rb_frame_put(&peer->out, &request->base, error));
    pending.size = rb_buffer_size(&peer->out) - before;
    pending.id = request->id;
    pending.is_note = request->body_case == PB(REQUEST__BODY_NOTED);
    return rb_outbox_add(&peer->outbox, &pending, rb_buffer_data(&peer->out) + before)
               ? RIBBON_OK
               : rb_no_memory(error);
}

static ribbon_status keep_response(const struct rb_pending *pending, const pb_response *response,
                                   struct rb_error *error)
{
    (void)error;
    *(const pb_response **)pending->context = response;
    return RIBBON_OK;
}

static ribbon_status take_proposal(struct rb_peer *peer, const Ribbon__V1__Proposal *proposal,
                                   struct rb_error *error)
{
    if (proposal->number <= peer->proposed || !peer->setup.propose)
        return RIBBON_OK;
    peer->proposed = proposal->number;
    return peer->setup.propose(peer->setup.context, proposal->event, error);
}

static ribbon_status note_proposals(struct rb_peer *peer, struct rb_error *error)
{
    if (peer->noted == peer->proposed || !peer->setup.has_room(peer->setup.context))
        return RIBBON_OK;
    pb_request request = RB_REQUEST(NOTED, noted, peer->noted = peer->proposed);
    return rb_peer_post(peer, &request, (struct rb_pending){0}, error);
}

static ribbon_status take_checkpoint(struct rb_peer *peer, const Ribbon__V1__Checkpoint *checkpoint,
                                     struct rb_error *error)
{
    if (!peer->outbox.keeping)
        return RIBBON_OK;
    rb_buffer_consume(&peer->checkpoint, rb_buffer_size(&peer->checkpoint));
    if (checkpoint->state.len &&
        !rb_buffer_append(&peer->checkpoint, checkpoint->state.data, checkpoint->state.len))
        return rb_no_memory(error);
    peer->checkpoint_request = checkpoint->request;
    peer->grace = ms(checkpoint->grace_ms);
    rb_outbox_release(&peer->outbox, checkpoint->request);
    return RIBBON_OK;
}

void rb_peer_keep_nothing(struct rb_peer *peer)
{
    peer->outbox.keeping = false;
    rb_outbox_release(&peer->outbox, UINT64_MAX);
    rb_buffer_free(&peer->checkpoint);
}

static ribbon_status take_response(struct rb_peer *peer, struct rb_error *error)
{
    struct rb_pending pending = rb_outbox_first(&peer->outbox);
    const pb_response *response;
    RB_TRY(rb_response_take(&peer->in, peer->address,
                            pending.take == keep_response ? &peer->call_arena : &peer->arena,
                            &response, error));
    if (response->body_case == PB(RESPONSE__BODY_PROPOSAL))
        return take_proposal(peer, response->proposal, error);
    if (response->body_case == PB(RESPONSE__BODY_CHECKPOINT))
        return take_checkpoint(peer, response->checkpoint, error);
    bool in_turn = rb_peer_pending(peer) && response->id == pending.id;
    if (!in_turn)
        RB_TRY(rb_response_status(response, error));
    if (!in_turn || (!response->error && (int)response->body_case != pending.expected))
        return rb_fail(error, RIBBON_ERR_PROTOCOL,
                       "the server's response does not match the request");
    peer->received = pending.id;
    peer->outage_ends = 0;
    peer->cabled |= response->body_case == PB(RESPONSE__BODY_ATTACHED);
    rb_outbox_retire(&peer->outbox);
    return pending.take ? pending.take(&pending, response, error)
                        : rb_response_status(response, error);
}

ribbon_status rb_peer_send(struct rb_peer *peer, struct rb_error *error)
{
    return rb_link_send(peer->link, &peer->out, error);
}

static ribbon_status take_ending(const struct rb_pending *pending, const pb_response *response,
                                 struct rb_error *error)
{
    const struct rb_peer *peer = pending->context;
    RB_TRY(rb_response_status(response, error));
    return (*error = peer->ending).code;
}

static ribbon_status resume(struct rb_peer *peer, struct rb_error *error)
{
    RB_TRY(rb_greeting_resume(peer, error));
    if (!peer->ending.code)
        return RIBBON_OK;
    pb_request request = RB_BARE_REQUEST(SYNC, sync);
    return rb_peer_post(peer, &request, (struct rb_pending){take_ending, .context = peer}, error);
}

/* A resume may itself show that all has been carried out. */
ribbon_status rb_peer_turn(struct rb_peer *peer, bool wait, struct rb_error *error)
{
    bool answered = false;
    for (int round = 0; wait ? !answered : round < MAX_ROUNDS; round++) {
        size_t had = rb_buffer_size(&peer->in);
        if (!rb_frame_ready(&peer->in) &&
            rb_link_exchange(peer->link, &peer->out, &peer->in, wait, error) != RIBBON_OK) {
            RB_TRY(resume(peer, error));
            answered = true;
        }
        if (!wait && rb_buffer_size(&peer->in) == had && !rb_frame_ready(&peer->in))
            break;
        size_t pending = rb_peer_pending(peer);
        while (rb_frame_ready(&peer->in))
            RB_TRY(take_response(peer, error));
        answered |= rb_peer_pending(peer) < pending;
    }
    RB_TRY(note_proposals(peer, error));
    return wait ? RIBBON_OK : rb_peer_send(peer, error);
}

/* An attach may be queued for as long as it asks to be. */
ribbon_status rb_peer_call(struct rb_peer *peer, pb_request *request, const pb_response **response,
                           struct rb_error *error)
{
    RB_TRY(rb_peer_post(peer, request,
                        (struct rb_pending){.take = keep_response, .context = (void *)response},
                        error));
    peer->attaching = request->body_case == PB(REQUEST__BODY_ATTACH);
    if (peer->attaching)
        peer->outbox.keeping = request->attach->revision != 0;
    if (peer->attaching && request->attach->wait_ms)
        rb_link_set_timeout(peer->link, 0);
    while (rb_peer_pending(peer))
        RB_TRY(rb_peer_turn(peer, true, error));
    rb_link_set_timeout(peer->link, rb_peer_patience(peer));
    peer->attaching = false;
    peer->cabled &= request->body_case != PB(REQUEST__BODY_DETACH);
    /* The first checkpoint comes before the answer to the attach, or never. */
    if (!peer->cabled || !rb_buffer_size(&peer->checkpoint))
        rb_peer_keep_nothing(peer);
    return RIBBON_OK;
}

/*
 * Without a detach, the server would keep the drives for a client that is not coming back. Closing
 * at once could reset the connection before it has arrived.
 */
static ribbon_status say_goodbye(struct rb_peer *peer, struct rb_error *error)
{
    const pb_response *response = NULL;
    pb_request request = RB_BARE_REQUEST(DETACH, detach);
    rb_link_set_timeout(peer->link, GOODBYE_PATIENCE);
    RB_TRY(rb_peer_post(peer, &request, (struct rb_pending){0}, error));
    for (size_t left = 2 * rb_peer_pending(peer) + RB_MAX_PROPOSALS;
         left && (!response || response->id != request.id); left--) {
        while (!rb_frame_ready(&peer->in))
            RB_TRY(rb_link_exchange(peer->link, &peer->out, &peer->in, true, error));
        RB_TRY(rb_response_take(&peer->in, peer->address, &peer->arena, &response, error));
    }
    return RIBBON_OK;
}

void rb_peer_close(struct rb_peer *peer)
{
    struct rb_error ignored;
    if (peer->cabled && peer->link && !rb_link_dropped(peer->link))
        say_goodbye(peer, &ignored);
    rb_link_close(peer->link);
    rb_buffer_free(&peer->in);
    rb_buffer_free(&peer->out);
    rb_outbox_free(&peer->outbox);
    rb_buffer_free(&peer->checkpoint);
    rb_arena_free(&peer->arena);
    *peer = (struct rb_peer){.setup = peer->setup, .call_arena = peer->call_arena};
}
