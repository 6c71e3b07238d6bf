/* Whole tracks, for copying media out and in. */
#include "client_lib/api/client.h"

#include "client_lib/predict/predictor.h"
#include "proto/cells.h"

#include <ribbon/tracks.h>
#include <string.h>

#define MAX_UNANSWERED ((size_t)4 << 20)

static ribbon_status find_track(ribbon_client *client, unsigned address, struct rb_place place,
                                struct rb_branch **branch)
{
    RB_TRY(rb_client_find_branch(client, address, branch));
    if (place.cylinder >= client->drives[address].cylinders ||
        place.head >= client->drives[address].heads)
        return rb_fail(&client->error, RIBBON_ERR_INVALID,
                       "there is no cylinder %u head %u at address %u", place.cylinder, place.head,
                       address);
    return RIBBON_OK;
}

_Static_assert(RIBBON_BEND_ROOM == RB_BEND_ROOM, "the header's promise");

static ribbon_status check_room(size_t size, const struct rb_track *track, struct rb_error *error)
{
    if (rb_track_bytes(track) > size)
        return rb_fail(error, RIBBON_ERR_LIMIT, "a track of %u cells does not fit in %zu bytes",
                       track->count, size);
    return RIBBON_OK;
}

ribbon_status rb_client_unpack(ribbon_client *client, unsigned address, const pb_track *message,
                               struct rb_track *track)
{
    uint32_t most = client->drives[address].max_track_cells;
    size_t room = rb_bits_size(most) + RIBBON_BEND_ROOM;
    *track = (struct rb_track){.cells = rb_buffer_reserve(&client->track_room, room)};
    if (!track->cells)
        return rb_no_memory(&client->error);
    if (message->cylinder >= RB_MAX_CYLINDERS || message->head >= RB_MAX_HEADS ||
        message->count > most ||
        (message->count && !rb_cells_from_message(&client->compressor, message, room, track)))
        return rb_fail(&client->error, RIBBON_ERR_PROTOCOL,
                       "the cells of cylinder %u head %u are malformed", message->cylinder,
                       message->head);
    return RIBBON_OK;
}

/* It leaves the bends out unless the track starts with some. */
static ribbon_status get_track(ribbon_client *client, unsigned address, struct rb_place place,
                               struct rb_track *track, size_t size)
{
    struct rb_branch *branch = NULL;
    struct rb_track fetched;
    const struct rb_track *found = &fetched;
    const pb_track *message;
    RB_TRY(find_track(client, address, place, &branch));
    if (rb_predictor_of(branch)) {
        RB_TRY(rb_predictor_get_track(rb_predictor_of(branch), address, place, &found));
    } else {
        RB_TRY(branch->mode->flush(branch));
        RB_TRY(rb_branch_fetch(branch, address, place, &message));
        RB_TRY(rb_client_unpack(client, address, message, &fetched));
    }
    track->count = found ? found->count : 0;
    track->bends = found && track->bends ? found->bends : 0;
    RB_TRY(check_room(size, track, &client->error));
    if (track->count)
        memcpy(track->cells, found->cells, rb_track_bytes(track));
    return RIBBON_OK;
}

ribbon_status ribbon_get_bent_track(ribbon_client *client, unsigned address, uint32_t cylinder,
                                    uint32_t head, uint8_t *bytes, size_t size, uint32_t *count,
                                    uint32_t *bends)
{
    struct rb_track track = {.bends = bends != NULL};
    track.cells = bytes;
    ribbon_status status =
        get_track(client, address, (struct rb_place){cylinder, head}, &track, size);
    *count = track.count;
    if (bends)
        *bends = track.count ? track.bends : 0;
    return status;
}

ribbon_status ribbon_get_track(ribbon_client *client, unsigned address, uint32_t cylinder,
                               uint32_t head, uint8_t *cells, size_t size, uint32_t *count)
{
    return ribbon_get_bent_track(client, address, cylinder, head, cells, size, count, NULL);
}

ribbon_status ribbon_expect_cylinders(ribbon_client *client, unsigned address, uint32_t first,
                                      uint32_t count)
{
    struct rb_branch *branch = NULL;
    RB_TRY(rb_client_find_branch(client, address, &branch));
    const struct rb_predictor *p = rb_predictor_of(branch);
    if (p && !p->mirror)
        rb_cache_expect(p->caches[address], first, count);
    return RIBBON_OK;
}

static bool post_track(struct rb_branch *branch, void *request)
{
    if (rb_peer_pending_bytes(&branch->peer) > MAX_UNANSWERED ||
        rb_peer_pending(&branch->peer) > 1024)
        return false;
    rb_peer_post(&branch->peer, request, (struct rb_pending){0}, &branch->failure);
    return true;
}

/* As an event, it is predicted and recorded, and outlasts a restart of the server. */
static ribbon_status put_by_event(ribbon_client *client, unsigned address, struct rb_place place,
                                  const struct rb_track *track)
{
    struct rb_result result = {0};
    struct rb_event event = {RB_EVENT_PUT_TRACK, ribbon_clock(client),  .address = address,
                             .place = place,     .count = track->count, .cells = track->cells};
    RB_TRY(rb_client_event(client, &event, &result));
    if (!result.value)
        return rb_fail(
            &client->error, RIBBON_ERR_DENIED,
            "drive %s takes no track: it is write-protected or empty, or WRITE_GATE is asserted",
            client->drives[address].name);
    return RIBBON_OK;
}

static ribbon_status send_track(ribbon_client *client, unsigned address, struct rb_place place,
                                struct rb_track content, bool staged)
{
    uint32_t count = content.count;
    struct rb_branch *branch = NULL;
    RB_TRY(find_track(client, address, place, &branch));
    const ribbon_drive_info *drive = ribbon_drive(client, address);
    if (count && !content.cells)
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "the buffer is NULL");
    if (rb_predictor_of(branch) && (staged || rb_predictor_of(branch)->realtime))
        return rb_fail(&client->error, RIBBON_ERR_STATE, "%s a track needs mode=plain",
                       staged ? "staging" : "putting");
    if (count &&
        (count < RB_MIN_TRACK_CELLS || count > drive->max_track_cells || content.bends > count))
        return rb_fail(&client->error, RIBBON_ERR_INCOMPATIBLE,
                       "a track of %u cells does not fit drive %s, which takes %d to %u", count,
                       drive->name, RB_MIN_TRACK_CELLS, drive->max_track_cells);
    if (rb_predictor_of(branch))
        return put_by_event(client, address, place, &content);
    RB_TRY(branch->mode->flush(branch));
    pb_track track = PB(TRACK__INIT);
    track.address = address;
    track.cylinder = place.cylinder;
    track.head = place.head;
    struct rb_arena arena = {0};
    if (count)
        rb_track_to_message(&arena, branch->compressor, &content, &track);
    pb_request request =
        staged ? RB_REQUEST(STAGE, stage, &track) : RB_REQUEST(STORE, store, &track);
    ribbon_status status =
        arena.failed ? rb_no_memory(&client->error) : rb_branch_await(branch, post_track, &request);
    rb_arena_free(&arena);
    return status;
}

ribbon_status ribbon_put_track(ribbon_client *client, unsigned address, uint32_t cylinder,
                               uint32_t head, const uint8_t *cells, uint32_t count)
{
    return send_track(client, address, (struct rb_place){cylinder, head},
                      (struct rb_track){(uint8_t *)cells, .count = count}, false);
}

ribbon_status ribbon_stage_track(ribbon_client *client, unsigned address, uint32_t cylinder,
                                 uint32_t head, const uint8_t *cells, uint32_t count)
{
    return ribbon_stage_bent_track(client, address, cylinder, head, cells, count, 0);
}

ribbon_status ribbon_stage_bent_track(ribbon_client *client, unsigned address, uint32_t cylinder,
                                      uint32_t head, const uint8_t *bytes, uint32_t count,
                                      uint32_t bends)
{
    struct rb_track track = {(uint8_t *)bytes, count, .bends = count ? bends : 0};
    return send_track(client, address, (struct rb_place){cylinder, head}, track, true);
}

const ribbon_origin *ribbon_drive_origin(const ribbon_client *client, unsigned address)
{
    return ribbon_drive(client, address) ? &client->origins[address] : NULL;
}

static ProtobufCBinaryData bytes_of(const char *text)
{
    return (ProtobufCBinaryData){text ? strlen(text) : 0, (uint8_t *)text};
}

/* For a request that only plain mode has, and that follows the events so far. */
static ribbon_status find_plain_branch(ribbon_client *client, unsigned address, const char *doing,
                                       struct rb_branch **branch)
{
    RB_TRY(rb_client_find_branch(client, address, branch));
    if (rb_predictor_of(*branch))
        return rb_fail(&client->error, RIBBON_ERR_STATE, "%s needs mode=plain", doing);
    return (*branch)->mode->flush(*branch);
}

ribbon_status ribbon_stage_origin(ribbon_client *client, unsigned address,
                                  const ribbon_origin *origin)
{
    struct rb_branch *branch = NULL;
    RB_TRY(find_plain_branch(client, address, "staging an origin", &branch));
    pb_origin message = PB(ORIGIN__INIT);
    message.address = address;
    message.start_ns = origin->start_ns;
    message.options = bytes_of(origin->options);
    message.note = bytes_of(origin->note);
    return rb_branch_call(branch, RB_REQUEST(STAGE_ORIGIN, stage_origin, &message), NULL);
}

ribbon_status ribbon_commit_tracks(ribbon_client *client, unsigned address)
{
    struct rb_branch *branch = NULL;
    RB_TRY(find_plain_branch(client, address, "committing tracks", &branch));
    ribbon_status status = rb_branch_call(branch, RB_REQUEST(COMMIT, commit, address), NULL);
    if (status == RIBBON_ERR_PROTOCOL && !atomic_load(&branch->failed))
        return rb_fail(&client->error, RIBBON_ERR_VERSION, "the server is too old to stage tracks");
    return status;
}
