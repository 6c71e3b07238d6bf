/* Whole tracks from a client, one at a time or all or nothing. */
#include "server/session/handlers.h"

#include "proto/cells.h"
#include "server/log.h"
#include "server/session/checkpoint.h"
#include "server/session/recorder.h"
#include "server/session/task.h"

#include <string.h>

static ribbon_status check_writable(const struct session *session, const struct plug *plug,
                                    struct rb_error *error)
{
    const struct rb_config *now = &plug->medium->spec.config;
    const struct rb_drive *running = rb_cable_drive(&session->attachment->cable, plug->address);
    /* A drive that cannot save is protected too, but a save will say better why. */
    if (plug->read_only || rb_protects(now, now->write_protect) ||
        (rb_protects(now, running->write_protect) && !plug->medium->failing))
        return rb_fail(error, RIBBON_ERR_DENIED,
                       plug->read_only ? "not allowed: you are read-only on drive %s"
                                       : "drive %s is write-protected",
                       plug->drive->name);
    if (!running->loaded)
        return rb_fail(error, RIBBON_ERR_STATE, "drive %s has no diskette in it",
                       plug->drive->name);
    if (session->attachment->cable.lines & RIBBON_PIN(WRITE_GATE))
        return rb_fail(error, RIBBON_ERR_STATE,
                       "a track cannot be replaced while WRITE_GATE is asserted");
    return RIBBON_OK;
}

static ribbon_status find_room(struct session *session, const struct plug *plug,
                               struct rb_track *track, struct rb_error *error)
{
    *track = (struct rb_track){
        .cells = rb_buffer_reserve(&session->scratch, rb_track_size(&plug->config))};
    return track->cells ? RIBBON_OK : rb_no_memory(error);
}

/* Leaves the count 0 for a blank track where there is one already. */
static ribbon_status take_track(struct session *session, const pb_track *message,
                                struct rb_track *track, struct rb_error *error)
{
    const struct plug *plug = plug_at(session, message->address);
    struct rb_place place = {message->cylinder, message->head};
    if (!plug->drive || place.cylinder >= plug->config.cylinders ||
        place.head >= plug->config.heads)
        return rb_fail(error, RIBBON_ERR_INVALID, "there is no cylinder %u head %u at address %u",
                       place.cylinder, place.head, message->address);
    RB_TRY(check_writable(session, plug, error));
    if (message->count &&
        (message->count < RB_MIN_TRACK_CELLS || message->count > rb_track_capacity(&plug->config)))
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "a track of %u cells does not fit drive %s, which has %u", message->count,
                       plug->drive->name, plug->config.track_cells);
    RB_TRY(find_room(session, plug, track, error));
    if (message->count &&
        !rb_track_from_message(&session->service->compressor, message, &plug->config, track))
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "the track's packed cells are malformed");
    if (!track->count &&
        (rb_store_has(plug->medium->store, place) || plug->media.find(plug->media.context, place) ||
         staging_has(&plug->staged, &plug->config, place)))
        rb_track_blank(track, &plug->config, place);
    return RIBBON_OK;
}

static void note_replacing(struct session *session, struct plug *plug)
{
    if (!plug->replaced)
        log_line("%s: replacing tracks of drive %s", session->who, plug->drive->name);
    plug->replaced = true;
    recorder_forget(session->attachment->recorder, plug->address);
}

ribbon_status handle_store(struct session *session, struct rb_error *error)
{
    const pb_track *message = session->exchange.request->store;
    struct plug *plug = plug_at(session, message->address);
    struct rb_track track;
    RB_TRY(take_track(session, message, &track, error));
    if (!track.count)
        return RIBBON_OK;
    note_replacing(session, plug);
    RB_TRY(volume_put(plug->volume, (struct rb_place){message->cylinder, message->head}, &track,
                      &session->exchange.waiting, error));
    checkpoint_reach(session, 0);
    checkpoint_mark(session, false);
    return RIBBON_OK;
}

static ribbon_status stage(struct session *session, struct plug *plug, const pb_track *message,
                           struct rb_error *error)
{
    struct rb_track track;
    RB_TRY(take_track(session, message, &track, error));
    if (plug->medium->spec.ephemeral)
        return rb_fail(error, RIBBON_ERR_STATE, "drive %s is ephemeral, so it would keep nothing",
                       plug->drive->name);
    if (track.count && !staging_put(&plug->staged, &plug->config,
                                    (struct rb_place){message->cylinder, message->head}, &track))
        return rb_no_memory(error);
    return RIBBON_OK;
}

/* The commit may be on its way already, so it is told of a track that was refused. */
ribbon_status handle_stage(struct session *session, struct rb_error *error)
{
    const pb_track *message = session->exchange.request->stage;
    struct plug *plug = plug_at(session, message->address);
    ribbon_status status = stage(session, plug, message, error);
    plug->staged.spoilt |= status != RIBBON_OK;
    return status;
}

static char *text_of(ProtobufCBinaryData bytes)
{
    return strndup(bytes.len ? (const char *)bytes.data : "", bytes.len);
}

ribbon_status handle_stage_origin(struct session *session, struct rb_error *error)
{
    const pb_origin *message = session->exchange.request->stage_origin;
    struct plug *plug = plug_at(session, message->address);
    struct rb_origin *origin = &plug->staged.origin;
    if (!plug->drive || message->options.len > RB_MAX_ORIGIN_TEXT ||
        message->note.len > RB_MAX_ORIGIN_TEXT) {
        plug->staged.spoilt = true;
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "there is no drive at address %u, or a text is over the limit of %d bytes",
                       message->address, RB_MAX_ORIGIN_TEXT);
    }
    rb_origin_free(origin);
    *origin = (struct rb_origin){message->start_ns, text_of(message->options),
                                 .note = text_of(message->note)};
    plug->staged.spoilt |= !origin->options || !origin->note;
    return RIBBON_OK;
}

static ribbon_status commit_to_memory(struct session *session, struct plug *plug,
                                      struct rb_error *error)
{
    struct rb_track track;
    RB_TRY(find_room(session, plug, &track, error));
    for (size_t i = 0; i < plug->staged.count; i++) {
        const struct rb_saved_track *staged = &plug->staged.tracks[i];
        rb_unpack_track(staged->packed, staged->size, staged->count, &plug->config, &track);
        RB_TRY(volume_put(plug->volume, staged->place, &track, &session->exchange.waiting, error));
    }
    return plug->staged.origin.options
               ? rb_store_replace(plug->medium->store, NULL, 0, &plug->staged.origin, error)
               : RIBBON_OK;
}

static void write_staged(struct task *task)
{
    const struct staging *staged = &task->staged;
    rb_store_replace(task->medium->store, staged->tracks, staged->count,
                     staged->origin.options ? &staged->origin : NULL, &task->error);
    rb_store_rest(task->medium->store);
}

static ribbon_status start_commit(struct session *session, struct plug *plug,
                                  struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    if (plug->staged.spoilt || plug->medium != plug->drive->medium)
        return rb_fail(
            error, RIBBON_ERR_STATE,
            "a staged track was refused, or the diskette has been changed; nothing was written");
    if (!plug->staged.count)
        return RIBBON_OK;
    RB_TRY(check_writable(session, plug, error));
    note_replacing(session, plug);
    if (!rb_store_write_path(plug->medium->store))
        return commit_to_memory(session, plug, error);
    RB_TRY(volume_empty(plug->volume, &exchange->waiting, error));
    if (exchange->waiting)
        return RIBBON_OK;
    RB_TRY(task_new(session, plug->drive, "", error));
    exchange->task->staged = plug->staged;
    plug->staged = (struct staging){0};
    task_start(exchange->task, write_staged, true);
    return RIBBON_OK;
}

ribbon_status handle_commit(struct session *session, struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    struct plug *plug = plug_at(session, exchange->request->commit);
    if (exchange->task)
        return (exchange->waiting = !exchange->task->done) ? RIBBON_OK
                                                           : (*error = exchange->task->error).code;
    if (!plug->drive)
        return rb_fail(error, RIBBON_ERR_INVALID, "there is no drive at address %u",
                       exchange->request->commit);
    ribbon_status status = start_commit(session, plug, error);
    if (!exchange->waiting || status != RIBBON_OK)
        staging_free(&plug->staged);
    return status;
}
