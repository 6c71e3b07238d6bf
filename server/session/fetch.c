/* Whole tracks, for a client that runs the drives itself or copies their media. */
#include "server/session/handlers.h"

#include "proto/cells.h"

pb_track *describe_track(struct rb_arena *arena, unsigned address, struct rb_place place,
                         const struct rb_track *track)
{
    pb_track *message = RB_NEW(arena, track);
    if (!message)
        return NULL;
    message->address = address;
    message->cylinder = place.cylinder;
    message->head = place.head;
    if (track)
        rb_track_to_message(arena, NULL, track, message);
    return message;
}

static pb_track *describe_slot(struct session *session, const pb_fetch *fetch,
                               struct rb_place place, const struct slot *slot)
{
    struct rb_arena *arena = &session->arena;
    pb_track *message = describe_track(arena, fetch->address, place, NULL);
    if (slot && message && slot->sealed) {
        message->count = slot->copy.count;
        message->compressed = (ProtobufCBinaryData){
            slot->copy.size, rb_arena_copy(arena, slot->copy.packed, slot->copy.size)};
    } else if (slot && message) {
        rb_track_to_message(arena, fetch->compressed ? &session->service->compressor : NULL,
                            &slot->track, message);
    }
    return message;
}

ribbon_status handle_fetch(struct session *session, struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    const pb_fetch *fetch = exchange->request->fetch;
    const struct plug *plug = plug_at(session, fetch->address);
    if (!plug->drive || fetch->cylinder >= plug->config.cylinders)
        return rb_fail(error, RIBBON_ERR_INVALID, "there is no cylinder %u at address %u",
                       fetch->cylinder, fetch->address);
    if (!exchange->begun && !(exchange->response.tracks = RB_NEW(&session->arena, tracks)))
        return rb_no_memory(error);
    exchange->response.body_case = PB(RESPONSE__BODY_TRACKS);

    Ribbon__V1__Tracks *reply = exchange->response.tracks;
    while (reply->n_tracks < plug->config.heads && !session->arena.failed) {
        struct rb_place place = {fetch->cylinder, (uint32_t)reply->n_tracks};
        const struct slot *slot;
        ribbon_status status =
            volume_read(plug->volume, place, fetch->compressed, &slot, &exchange->waiting, error);
        if (exchange->waiting)
            break;
        pb_track *message = describe_slot(session, fetch, place, slot);
        plug->drive->counters.cells_read +=
            slot && message ? message->count : plug->config.track_cells;
        /* The client may be reading ahead, and never need this one. */
        if (status != RIBBON_OK && message)
            message->error = describe_error(&session->arena, status, error->message);
        RB_ADD(&session->arena, reply, tracks, message);
    }
    return RIBBON_OK;
}
