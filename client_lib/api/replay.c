/* Running a recording's events on a client, and checking what its drives do. */
#include "client_lib/api/client.h"

#include "client_lib/predict/predictor.h"
#include "drives/digest.h"
#include "proto/convert.h"
#include "proto/frame.h"

#include <ribbon/replay.h>

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define READ_SIZE 65536

struct ribbon_replay {
    ribbon_client *client;
    char *path;
    FILE *file;
    uint32_t revision;
    struct rb_buffer in, scratch;
    struct rb_arena arena;
    const pb_record *record; /* the next step; NULL if it has not been read yet */
    struct rb_event event;
    ribbon_transfer transfer;
};

static ribbon_status in_file(ribbon_replay *r, ribbon_status status)
{
    if (status != RIBBON_OK)
        rb_error_prefix(&r->client->error, "%s", r->path);
    return status;
}

/* Leaves r->record NULL at the end of the file. */
static ribbon_status read_record(ribbon_replay *r)
{
    struct rb_error *error = &r->client->error;
    r->record = NULL;
    while (!rb_frame_ready(&r->in) && !feof(r->file)) {
        uint8_t *room = rb_buffer_reserve(&r->in, READ_SIZE);
        if (!room)
            return rb_no_memory(error);
        r->in.end += fread(room, 1, READ_SIZE, r->file);
        if (ferror(r->file))
            return rb_fail(error, RIBBON_ERR_IO, "cannot read: %s", strerror(errno));
    }
    if (!rb_frame_ready(&r->in))
        return rb_buffer_size(&r->in)
                   ? rb_fail(error, RIBBON_ERR_IMAGE, "the recording is cut short")
                   : RIBBON_OK;
    ProtobufCMessage *message;
    rb_arena_reset(&r->arena);
    if (rb_frame_take(&r->in, &ribbon__v1__record__descriptor, &r->arena, &message, error) !=
        RIBBON_OK)
        return rb_fail(error, RIBBON_ERR_IMAGE, "not a recording, or a corrupt one");
    r->record = (const pb_record *)message;
    return RIBBON_OK;
}

static ribbon_status start(ribbon_replay *r)
{
    ribbon_client *client = r->client;
    if (!(r->file = fopen(r->path, "rbe")))
        return rb_fail(&client->error, RIBBON_ERR_IO, "cannot read: %s", strerror(errno));
    RB_TRY(read_record(r));
    if (!r->record || r->record->what_case != PB(RECORD__WHAT_CABLE) || !r->record->cable->n_drives)
        return rb_fail(&client->error, RIBBON_ERR_IMAGE, "not a recording");
    const pb_attached *cable = r->record->cable;
    r->revision = cable->drives[0]->revision;
    r->record = NULL;
    if (client->attached ? client->cable.clock != 0 : client->branches[0].peer.link != NULL)
        return rb_fail(&client->error, RIBBON_ERR_STATE,
                       "the client is neither new nor newly attached");
    if (!client->attached)
        return rb_client_take_cable(client, client->branches, cable);
    for (size_t i = 0; i < cable->n_drives; i++) {
        const pb_drive *recorded = cable->drives[i];
        const ribbon_drive_info *drive = ribbon_drive(client, recorded->address);
        if (!drive || strcmp(drive->model, recorded->model) != 0)
            return rb_fail(&client->error, RIBBON_ERR_INCOMPATIBLE, "it needs a %s at address %u",
                           recorded->model, recorded->address);
    }
    return RIBBON_OK;
}

ribbon_status ribbon_replay_open(ribbon_client *client, const char *path, ribbon_replay **replay)
{
    ribbon_replay *r = calloc(1, sizeof *r);
    *replay = NULL;
    if (!r || !(r->path = strdup(path))) {
        free(r);
        return rb_no_memory(&client->error);
    }
    r->client = client;
    ribbon_status status = in_file(r, start(r));
    if (status == RIBBON_OK)
        *replay = r;
    else
        ribbon_replay_close(r);
    return status;
}

void ribbon_replay_close(ribbon_replay *r)
{
    if (!r)
        return;
    if (r->file)
        fclose(r->file);
    rb_buffer_free(&r->in);
    rb_buffer_free(&r->scratch);
    rb_arena_free(&r->arena);
    free(r->path);
    free(r);
}

static ribbon_status take_track(ribbon_replay *r, const pb_track *track)
{
    struct rb_predictor *predictor = rb_predictor_of(r->client->branches);
    if (!predictor || !predictor->offline)
        return RIBBON_OK;
    struct rb_cache *cache =
        predictor->caches[track->address <= RIBBON_MAX_DRIVES ? track->address : 0];
    if (!cache || track->cylinder >= cache->line_count)
        return rb_fail(&r->client->error, RIBBON_ERR_IMAGE,
                       "it has a track that is on none of its drives");
    struct rb_line *line = &cache->lines[track->cylinder];
    if (rb_line_claim(line)) {
        line->unreadable = UINT32_MAX;
        rb_line_finish(line);
    }
    r->client->cable.window = (struct rb_window){0};
    return rb_line_fill(line, track, &r->client->error);
}

static ribbon_status find_step(ribbon_replay *r)
{
    RB_TRY(rb_client_ready(r->client));
    while (!r->record) {
        RB_TRY(read_record(r));
        if (!r->record)
            break;
        if (r->record->what_case == PB(RECORD__WHAT_EVENT))
            return rb_event_from_message(r->record->event, 0, &r->event, &r->client->error);
        if (r->record->what_case == PB(RECORD__WHAT_CHECKPOINT)) {
            r->event = (struct rb_event){RB_EVENT_ADVANCE,
                                         .time = rb_time_from_wire(r->record->checkpoint->clock)};
            break;
        }
        if (r->record->what_case == PB(RECORD__WHAT_TRACK))
            RB_TRY(take_track(r, r->record->track));
        r->record = NULL;
    }
    return RIBBON_OK;
}

ribbon_status ribbon_replay_next(ribbon_replay *r, ribbon_time *time)
{
    RB_TRY(in_file(r, find_step(r)));
    *time = !r->record                    ? RIBBON_NEVER
            : rb_event_is_read(&r->event) ? r->client->cable.clock
                                          : r->event.time;
    return RIBBON_OK;
}

static ribbon_status diverged(ribbon_replay *r)
{
    return rb_fail(&r->client->error, RIBBON_ERR_MISMATCH,
                   "by t=%" PRId64 " the drives had not done what the recorded ones had",
                   r->event.time);
}

static ribbon_status check_digest(ribbon_replay *r, uint64_t recorded)
{
    const struct rb_predictor *predictor = rb_predictor_of(r->client->cable.branches[0]);
    RB_TRY(ribbon_flush(r->client));
    /* Another revision has other digests, and may rightly behave otherwise. */
    if (r->revision == RB_MODEL_REVISION && r->client->cable.branch_count == 1 && predictor &&
        rb_cable_digest(&predictor->cable) != recorded)
        return diverged(r);
    return RIBBON_OK;
}

static ribbon_status take_step(ribbon_replay *r)
{
    const struct rb_event *event = &r->event;
    RB_TRY(find_step(r));
    const pb_record *record = r->record;
    if (!record)
        return rb_fail(&r->client->error, RIBBON_ERR_STATE, "the recording has ended");
    r->record = NULL;
    void *room = rb_buffer_reserve(&r->scratch, RB_MAX_EVENT_FLUX * sizeof(uint32_t));
    if (!room)
        return rb_no_memory(&r->client->error);
    struct rb_result result = {.cells = room, .intervals = room};
    /* A write that ends later than the recorded one did has met another track. */
    if (event->time < r->client->cable.clock)
        return diverged(r);
    RB_TRY(rb_client_event(r->client, event, &result));
    bool write = rb_event_is_write(event);
    r->transfer = (ribbon_transfer){event->time, result.end, write,
                                    .count = write ? event->count : result.count};
    if (event->kind == RB_EVENT_READ_FLUX || event->kind == RB_EVENT_WRITE_FLUX)
        r->transfer.intervals = write ? event->intervals : room;
    else
        r->transfer.cells = write ? event->cells : room;
    return event->kind == RB_EVENT_ADVANCE ? check_digest(r, record->checkpoint->digest)
                                           : RIBBON_OK;
}

ribbon_status ribbon_replay_step(ribbon_replay *r, const ribbon_transfer **transfer)
{
    if (transfer)
        *transfer = &r->transfer;
    return in_file(r, take_step(r));
}
