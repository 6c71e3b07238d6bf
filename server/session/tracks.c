/* Whole tracks, for a client that runs the drives itself or copies their media. */
#include "server/session/handlers.h"

#include "media/codec/packing.h"
#include "server/log.h"
#include "server/session/recorder.h"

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
    if (!plug->drive || fetch->cylinder >= plug->config.cylinders)
        return rb_fail(error, RIBBON_ERR_INVALID, "there is no cylinder %u at address %u",
                       fetch->cylinder, fetch->address);
    if (!exchange->begun && !(exchange->response.tracks = RB_NEW(&session->arena, tracks)))
        return rb_no_memory(error);
    exchange->response.body_case = PB(RESPONSE__BODY_TRACKS);

    Ribbon__V1__Tracks *reply = exchange->response.tracks;
    while (reply->n_tracks < plug->config.heads && !session->arena.failed) {
        struct rb_place place = {fetch->cylinder, (uint32_t)reply->n_tracks};
        const struct rb_track *track;
        ribbon_status status = volume_read(plug->volume, place, &track, &exchange->waiting, error);
        if (exchange->waiting)
            break;
        plug->drive->counters.cells_read += track ? track->count : plug->config.track_cells;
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

static ribbon_status check_store(const struct session *session, const struct plug *plug,
                                 const pb_track *message, struct rb_error *error)
{
    if (!plug->drive || message->cylinder >= plug->config.cylinders ||
        message->head >= plug->config.heads)
        return rb_fail(error, RIBBON_ERR_INVALID, "there is no cylinder %u head %u at address %u",
                       message->cylinder, message->head, message->address);
    const struct rb_config *now = &plug->medium->spec.config;
    if (plug->read_only || now->write_protect != now->inverted_protect)
        return rb_fail(error, RIBBON_ERR_DENIED,
                       plug->read_only ? "not allowed: you are read-only on drive %s"
                                       : "drive %s is write-protected",
                       plug->drive->name);
    if (!rb_cable_drive(&session->attachment->cable, plug->address)->loaded)
        return rb_fail(error, RIBBON_ERR_STATE, "drive %s has no diskette in it",
                       plug->drive->name);
    if (session->attachment->cable.lines & RIBBON_PIN(WRITE_GATE))
        return rb_fail(error, RIBBON_ERR_STATE,
                       "a track cannot be replaced while WRITE_GATE is asserted");
    if (message->count &&
        (message->count < RB_MIN_TRACK_CELLS || message->count > rb_track_capacity(&plug->config)))
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "a track of %u cells does not fit drive %s, which has %u", message->count,
                       plug->drive->name, plug->config.track_cells);
    return RIBBON_OK;
}

ribbon_status handle_store(struct session *session, struct rb_error *error)
{
    const pb_track *message = session->exchange.request->store;
    struct plug *plug =
        &session->attachment->plugs[message->address <= RIBBON_MAX_DRIVES ? message->address : 0];
    struct rb_place place = {message->cylinder, message->head};
    RB_TRY(check_store(session, plug, message, error));
    struct rb_track track = {rb_buffer_reserve(&session->scratch, rb_track_size(&plug->config)),
                             message->count, false};
    if (!track.cells)
        return rb_no_memory(error);
    if (!message->count && !rb_store_has(plug->medium->store, place) &&
        !plug->media.find(plug->media.context, place))
        return RIBBON_OK;
    if (!message->count)
        rb_track_blank(&track, &plug->config, place);
    else if (!rb_unpack(message->packed.data, message->packed.len, message->count, track.cells))
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "the track's packed cells are malformed");
    if (!plug->replaced)
        log_line("%s: replacing tracks of drive %s", session->who, plug->drive->name);
    plug->replaced = true;
    recorder_forget(session->attachment->recorder, plug->address);
    return volume_put(plug->volume, place, &track, &session->exchange.waiting, error);
}
