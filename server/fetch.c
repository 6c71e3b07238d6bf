/* Handing tracks to a client that runs the drives itself. */
#include "server/session.h"

#include "media/packing.h"

pb_track *describe_track(struct rb_arena *arena, unsigned address, struct rb_place place,
                         const struct rb_track *track)
{
    pb_track *message = RB_NEW(arena, track);
    if (!message)
        return NULL;
    message->address = address;
    message->cylinder = place.cylinder;
    message->head = place.head;
    if (track && (message->packed.data = rb_arena_alloc(arena, rb_packed_limit(track->count)))) {
        message->count = track->count;
        message->packed.len = rb_pack(track->cells, track->count, message->packed.data);
    }
    return message;
}

ribbon_status handle_fetch(struct session *session, struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    const pb_fetch *fetch = exchange->request->fetch;
    const struct plug *plug =
        &session->attachment->plugs[fetch->address <= RIBBON_MAX_DRIVES ? fetch->address : 0];
    if (!plug->drive || fetch->cylinder >= plug->drive->spec.config.cylinders)
        return rb_fail(error, RIBBON_INVALID, "there is no cylinder %u at address %u",
                       fetch->cylinder, fetch->address);
    if (!exchange->begun && !(exchange->response.tracks = RB_NEW(&session->arena, tracks)))
        return rb_no_memory(error);
    exchange->response.body_case = PB(RESPONSE__BODY_TRACKS);

    Ribbon__V1__Tracks *reply = exchange->response.tracks;
    while (reply->n_tracks < plug->drive->spec.config.heads && !session->arena.failed) {
        struct rb_place place = {fetch->cylinder, (uint32_t)reply->n_tracks};
        const struct rb_track *track;
        ribbon_status status = volume_read(plug->volume, place, &track, &exchange->waiting, error);
        if (exchange->waiting)
            break;
        /* The client may be reading ahead, and never need this one. */
        pb_track *message = describe_track(&session->arena, fetch->address, place, track);
        if (status != RIBBON_OK && message && (message->error = RB_NEW(&session->arena, error))) {
            message->error->code = (Ribbon__V1__Error__Code)status;
            message->error->message = rb_arena_text(&session->arena, error->message);
        }
        RB_ADD(&session->arena, reply, tracks, message);
    }
    return RIBBON_OK;
}
