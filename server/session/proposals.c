#include "server/session/proposals.h"

#include "proto/convert.h"
#include "proto/frame.h"
#include "server/session/handlers.h"

/* The rest is for one change of diskette at every address, and for news of failing storage. */
#define OPERATORS_SHARE (RB_MAX_PROPOSALS - 4 * RIBBON_MAX_DRIVES)

ribbon_status proposals_admit(const struct drive *drive, struct rb_error *error)
{
    for (const struct rb_list *link = drive->plugs.next; link != &drive->plugs; link = link->next) {
        const struct session *session = RB_OWNER(link, struct plug, link)->session;
        if (session->proposed - session->noted >= OPERATORS_SHARE)
            return rb_fail(error, RIBBON_ERR_LIMIT,
                           "%s, who has drive %s, has yet to take too many earlier events; nothing "
                           "has changed",
                           session->who, drive->name);
    }
    return RIBBON_OK;
}

void propose_to_plug(struct plug *plug, struct rb_event event)
{
    struct session *session = plug->session;
    bool protection = event.kind == RB_EVENT_MEDIA &&
                      (event.code == RIBBON_MEDIA_PROTECT || event.code == RIBBON_MEDIA_UNPROTECT);
    if ((protection && plug->read_only) || session->proposed - session->noted == RB_MAX_PROPOSALS)
        return;
    event.address = plug->address;
    if (event.kind == RB_EVENT_MEDIA)
        plug->due[event.code]++;
    session->attachment->proposals[++session->proposed % RB_MAX_PROPOSALS] = event;
    session_wake_soon(session);
}

void propose_to_holders(struct drive *drive, struct rb_event event)
{
    for (struct rb_list *link = drive->plugs.next; link != &drive->plugs; link = link->next)
        propose_to_plug(RB_OWNER(link, struct plug, link), event);
}

void propose_for_storage(struct drive *drive, struct rb_event event)
{
    for (struct rb_list *link = drive->plugs.next; link != &drive->plugs; link = link->next)
        if (!RB_OWNER(link, struct plug, link)->self_protected)
            propose_to_plug(RB_OWNER(link, struct plug, link), event);
}

bool proposals_noted(const struct drive *drive)
{
    for (const struct rb_list *link = drive->plugs.next; link != &drive->plugs; link = link->next) {
        const struct session *session = RB_OWNER(link, struct plug, link)->session;
        if (session->notices && session->noted < session->proposed)
            return false;
    }
    return true;
}

void proposals_tell(struct session *session, struct rb_buffer *out)
{
    struct rb_error ignored;
    if (!session->notices)
        return;
    if (session->revoked.code && !session->revocation_told)
        session_put_error(out, session->revoked.code, session->revoked.message);
    session->revocation_told = true;
    while (session->attachment && session->told < session->proposed) {
        struct rb_arena arena = {0};
        Ribbon__V1__Proposal proposal = PB(PROPOSAL__INIT);
        pb_response response = PB(RESPONSE__INIT);
        proposal.number = session->told + 1;
        proposal.event = rb_event_to_message(
            &arena, &session->attachment->proposals[proposal.number % RB_MAX_PROPOSALS]);
        response.body_case = PB(RESPONSE__BODY_PROPOSAL);
        response.proposal = &proposal;
        bool put = !arena.failed && rb_frame_put(out, &response.base, &ignored) == RIBBON_OK;
        rb_arena_free(&arena);
        if (!put)
            break;
        session->told++;
    }
}

bool proposals_peek(const struct session *session, struct rb_event *event)
{
    if (session->notices || session->noted == session->proposed)
        return false;
    *event = session->attachment->proposals[(session->noted + 1) % RB_MAX_PROPOSALS];
    event->time = session->attachment->cable.now;
    return true;
}

ribbon_status handle_noted(struct session *session, struct rb_error *error)
{
    uint64_t number = session->exchange.request->noted;
    if (number > session->proposed)
        return rb_fail(error, RIBBON_ERR_INVALID, "there has been no proposal of that number");
    session->noted = number > session->noted ? number : session->noted;
    session->told = number > session->told ? number : session->told;
    return RIBBON_OK;
}
