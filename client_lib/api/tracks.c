/* Whole tracks, for copying media out and in. */
#include "client_lib/api/client.h"

#include "client_lib/predict/predictor.h"
#include "media/codec/packing.h"

#include <ribbon/tracks.h>
#include <stdlib.h>
#include <string.h>

#define MAX_UNANSWERED ((size_t)4 << 20)

static ribbon_status find_branch(ribbon_client *client, unsigned address, struct rb_place place,
                                 struct rb_branch **branch)
{
    RB_TRY(rb_client_ready(client));
    const ribbon_drive_info *drive = ribbon_drive(client, address);
    for (unsigned i = 0; drive && place.cylinder < drive->cylinders && place.head < drive->heads &&
                         i < client->cable.branch_count;
         i++)
        if ((*branch = client->cable.branches[i])->wiring.drives[address].present)
            return RIBBON_OK;
    return rb_fail(&client->error, RIBBON_ERR_INVALID,
                   "there is no cylinder %u head %u at address %u", place.cylinder, place.head,
                   address);
}

static ribbon_status check_room(size_t size, uint32_t count, struct rb_error *error)
{
    if (rb_bits_size(count) > size)
        return rb_fail(error, RIBBON_ERR_LIMIT, "a track of %u cells does not fit in %zu bytes",
                       count, size);
    return RIBBON_OK;
}

static ribbon_status get_cached(struct rb_branch *branch, unsigned address, struct rb_place place,
                                uint8_t *cells, size_t size, uint32_t *count)
{
    const struct rb_track *track;
    RB_TRY(rb_predictor_get_track(rb_predictor_of(branch), address, place, &track));
    RB_TRY(check_room(size, *count = track ? track->count : 0, branch->error));
    if (track)
        memcpy(cells, track->cells, rb_bits_size(track->count));
    return RIBBON_OK;
}

ribbon_status ribbon_get_track(ribbon_client *client, unsigned address, uint32_t cylinder,
                               uint32_t head, uint8_t *cells, size_t size, uint32_t *count)
{
    struct rb_place place = {cylinder, head};
    struct rb_branch *branch = NULL;
    const pb_track *track;
    RB_TRY(find_branch(client, address, place, &branch));
    if (rb_predictor_of(branch))
        return get_cached(branch, address, place, cells, size, count);
    RB_TRY(branch->mode->flush(branch));
    RB_TRY(rb_branch_fetch(branch, address, place, &track));
    RB_TRY(check_room(size, *count = track->count, &client->error));
    if (track->count > client->drives[address].max_track_cells ||
        !rb_unpack(track->packed.data, track->packed.len, track->count, cells))
        return rb_fail(&client->error, RIBBON_ERR_PROTOCOL,
                       "the cells of cylinder %u head %u are malformed", cylinder, head);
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

static ribbon_status send_track(ribbon_client *client, unsigned address, struct rb_place place,
                                const uint8_t *cells, uint32_t count, bool staged)
{
    struct rb_branch *branch = NULL;
    RB_TRY(find_branch(client, address, place, &branch));
    const ribbon_drive_info *drive = ribbon_drive(client, address);
    if (rb_predictor_of(branch))
        return rb_fail(&client->error, RIBBON_ERR_STATE, "putting a track needs mode=plain");
    if (count && (count < RB_MIN_TRACK_CELLS || count > drive->max_track_cells))
        return rb_fail(&client->error, RIBBON_ERR_INCOMPATIBLE,
                       "a track of %u cells does not fit drive %s, which takes %d to %u", count,
                       drive->name, RB_MIN_TRACK_CELLS, drive->max_track_cells);
    RB_TRY(branch->mode->flush(branch));
    pb_track track = PB(TRACK__INIT);
    track.address = address;
    track.cylinder = place.cylinder;
    track.head = place.head;
    track.count = count;
    if (!(track.packed.data = malloc(rb_packed_limit(count) + 1)))
        return rb_no_memory(&client->error);
    track.packed.len = count ? rb_pack(cells, count, track.packed.data) : 0;
    pb_request request =
        staged ? RB_REQUEST(STAGE, stage, &track) : RB_REQUEST(STORE, store, &track);
    ribbon_status status = rb_branch_await(branch, post_track, &request);
    free(track.packed.data);
    return status;
}

ribbon_status ribbon_put_track(ribbon_client *client, unsigned address, uint32_t cylinder,
                               uint32_t head, const uint8_t *cells, uint32_t count)
{
    return send_track(client, address, (struct rb_place){cylinder, head}, cells, count, false);
}

ribbon_status ribbon_stage_track(ribbon_client *client, unsigned address, uint32_t cylinder,
                                 uint32_t head, const uint8_t *cells, uint32_t count)
{
    return send_track(client, address, (struct rb_place){cylinder, head}, cells, count, true);
}

ribbon_status ribbon_commit_tracks(ribbon_client *client, unsigned address)
{
    struct rb_branch *branch = NULL;
    RB_TRY(find_branch(client, address, (struct rb_place){0}, &branch));
    if (rb_predictor_of(branch))
        return rb_fail(&client->error, RIBBON_ERR_STATE, "committing tracks needs mode=plain");
    RB_TRY(branch->mode->flush(branch));
    ribbon_status status = rb_branch_call(branch, RB_REQUEST(COMMIT, commit, address), NULL);
    if (status == RIBBON_ERR_PROTOCOL && !atomic_load(&branch->failed))
        return rb_fail(&client->error, RIBBON_ERR_VERSION, "the server is too old to stage tracks");
    return status;
}
