#include "client_lib/net/peer.h"

#include "client_lib/net/greeting.h"
#include "common/base/text.h"
#include "drives/units.h"
#include "proto/frame.h"

#include <stdio.h>
#include <string.h>

/*
 * A turn that need not wait reads this often at most, so that whoever wants the peer next gets it.
 */
#define MAX_ROUNDS 16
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
    peer->pending_bytes += pending.size;
    if (peer->grace &&
        !rb_buffer_append(&peer->unanswered, rb_buffer_data(&peer->out) + before, pending.size))
        return rb_no_memory(error);
    return rb_buffer_append(&peer->pending, &pending, sizeof pending) ? RIBBON_OK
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

static ribbon_status take_response(struct rb_peer *peer, struct rb_error *error)
{
    struct rb_pending pending = {0};
    const pb_response *response;
    if (rb_peer_pending(peer))
        memcpy(&pending, peer->pending.memory + peer->pending.start, sizeof pending);
    RB_TRY(rb_response_take(&peer->in, peer->address,
                            pending.take == keep_response ? &peer->call_arena : &peer->arena,
                            &response, error));
    if (response->body_case == PB(RESPONSE__BODY_PROPOSAL))
        return take_proposal(peer, response->proposal, error);
    bool in_turn = rb_peer_pending(peer) && response->id == peer->received + 1;
    if (!in_turn)
        RB_TRY(rb_response_status(response, error));
    if (!in_turn || (!response->error && (int)response->body_case != pending.expected))
        return rb_fail(error, RIBBON_ERR_PROTOCOL,
                       "the server's response does not match the request");
    peer->received++;
    peer->outage_ends = 0;
    peer->cabled |= response->body_case == PB(RESPONSE__BODY_ATTACHED);
    peer->pending_bytes -= pending.size;
    rb_buffer_consume(&peer->pending, sizeof pending);
    rb_buffer_consume(&peer->unanswered, peer->grace ? pending.size : 0);
    return pending.take ? pending.take(&pending, response, error)
                        : rb_response_status(response, error);
}

ribbon_status rb_peer_send(struct rb_peer *peer, struct rb_error *error)
{
    return rb_link_send(peer->link, &peer->out, error);
}

ribbon_status rb_peer_turn(struct rb_peer *peer, bool wait, struct rb_error *error)
{
    uint64_t received = peer->received;
    for (int round = 0; wait ? peer->received == received : round < MAX_ROUNDS; round++) {
        size_t had = rb_buffer_size(&peer->in);
        if (!rb_frame_ready(&peer->in) &&
            rb_link_exchange(peer->link, &peer->out, &peer->in, wait, error) != RIBBON_OK)
            RB_TRY(rb_greeting_resume(peer, error));
        if (!wait && rb_buffer_size(&peer->in) == had && !rb_frame_ready(&peer->in))
            break;
        while (rb_frame_ready(&peer->in))
            RB_TRY(take_response(peer, error));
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
    if (peer->attaching && request->attach->wait_ms)
        rb_link_set_timeout(peer->link, 0);
    while (rb_peer_pending(peer))
        RB_TRY(rb_peer_turn(peer, true, error));
    rb_link_set_timeout(peer->link, peer->setup.timeout);
    peer->attaching = false;
    peer->cabled &= request->body_case != PB(REQUEST__BODY_DETACH);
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
    for (size_t left = rb_peer_pending(peer) + 1; left && (!response || response->id != request.id);
         left--) {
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
    rb_buffer_free(&peer->pending);
    rb_buffer_free(&peer->unanswered);
    rb_arena_free(&peer->arena);
    *peer = (struct rb_peer){.setup = peer->setup, .call_arena = peer->call_arena};
}
