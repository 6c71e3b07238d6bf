#include "client_lib/cable/plain.h"

#include "proto/cells.h"
#include "proto/convert.h"

#include <stdlib.h>
#include <string.h>

#define MAX_QUEUED_EVENTS 1024

struct rb_plain {
    pb_batch batch; /* events that the server has not been sent yet */
    struct rb_arena arena;
    ribbon_time server_clock;
};

static ribbon_status take_outputs(struct rb_branch *branch, pb_outputs *const *list, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct rb_outputs outputs;
        RB_TRY(rb_outputs_from_message(list[i], &outputs, branch->error));
        if (list[i]->address > RIBBON_MAX_DRIVES ||
            !branch->wiring.drives[list[i]->address].present)
            return rb_fail(branch->error, RIBBON_ERR_PROTOCOL,
                           "the server sent outputs of a drive that is not attached");
        if (!rb_timeline_put(&branch->cable->timeline, list[i]->address,
                             rb_time_from_wire(list[i]->time), &outputs))
            return rb_no_memory(branch->error);
    }
    return RIBBON_OK;
}

static void report_timing(const struct rb_reports *reports, const pb_result *reply)
{
    for (size_t i = 0; reports->timing && i < reply->n_timing; i++) {
        const pb_timing *t = reply->timing[i];
        ribbon_timing timing = {rb_time_from_wire(t->time),
                                t->address,
                                t->rule,
                                t->subject,
                                t->measured,
                                t->required,
                                t->source};
        reports->timing(reports->context, &timing);
    }
}

/* Only the last event of our batches is ever a transfer. */
static ribbon_status take_transfer(const pb_result *reply, const struct rb_event *event,
                                   struct rb_result *result, struct rb_error *error)
{
    const pb_transfer *transfer = reply->n_transfers == 1 ? reply->transfers[0] : NULL;
    bool sound = transfer && rb_time_from_wire(transfer->end) >= event->time;
    if (sound && event->kind == RB_EVENT_READ_CELLS) {
        sound = transfer->cells && transfer->cells->data.len == rb_bits_size(event->count);
        result->count = event->count;
        if (sound && result->count)
            memcpy(result->cells, transfer->cells->data.data, transfer->cells->data.len);
    } else if (sound && event->kind == RB_EVENT_READ_FLUX) {
        sound = transfer->flux && transfer->flux->n_intervals <= event->count;
        result->count = sound ? (uint32_t)transfer->flux->n_intervals : 0;
        if (result->count)
            memcpy(result->intervals, transfer->flux->intervals, result->count * sizeof(uint32_t));
    }
    result->value = sound ? (uint8_t)transfer->value : 0;
    if (!sound)
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "the server's result does not match the event");
    result->end = rb_time_from_wire(transfer->end);
    return RIBBON_OK;
}

/* Sends the queue, whose last event is `transfer` unless that is NULL. */
static ribbon_status exchange(struct rb_branch *branch, const struct rb_event *transfer,
                              struct rb_result *result)
{
    struct rb_attachment *cable = branch->cable;
    struct rb_plain *plain = branch->state;
    if (plain->arena.failed)
        return rb_no_memory(branch->error);
    pb_request request = RB_REQUEST(BATCH, batch, &plain->batch);
    if (!transfer || rb_event_is_read(transfer))
        plain->batch.advance_to = (uint64_t)cable->clock;
    const pb_response *response = NULL;
    RB_TRY(rb_branch_call(branch, request, &response));
    plain->batch = (pb_batch)PB(BATCH__INIT);
    rb_arena_reset(&plain->arena);

    const pb_result *reply = response->result;
    rb_timeline_cut(&cable->timeline, &branch->wiring, cable->last_stamp, plain->server_clock);
    RB_TRY(take_outputs(branch, reply->changes, reply->n_changes));
    RB_TRY(take_outputs(branch, reply->forecast, reply->n_forecast));
    plain->server_clock = rb_time_from_wire(reply->clock);
    branch->stale = false;
    report_timing(&cable->reports, reply);
    return transfer ? take_transfer(reply, transfer, result, branch->error) : RIBBON_OK;
}

static ribbon_status flush(struct rb_branch *branch)
{
    const struct rb_plain *plain = branch->state;
    if (!branch->stale && plain->server_clock == branch->cable->clock)
        return RIBBON_OK;
    return exchange(branch, NULL, NULL) == RIBBON_OK ? RIBBON_OK : rb_branch_break(branch);
}

/* Inputs that have no result are only queued. */
static ribbon_status apply(struct rb_branch *branch, const struct rb_event *event,
                           struct rb_result *result)
{
    struct rb_plain *plain = branch->state;
    result->end = event->time;
    pb_event *message = rb_event_to_message(&plain->arena, event);
    rb_event_compress(&plain->arena, branch->compressor, message);
    RB_ADD(&plain->arena, &plain->batch, events, message);
    branch->stale = true;
    if (rb_event_is_read(event) || rb_event_is_write(event))
        return exchange(branch, event, result) == RIBBON_OK ? RIBBON_OK : rb_branch_break(branch);
    /* The server saves a write once it has ended, so that news must not wait here. */
    bool may_end_write = branch->cable->lines & RIBBON_PIN(WRITE_GATE);
    return may_end_write || plain->batch.n_events >= MAX_QUEUED_EVENTS ? flush(branch) : RIBBON_OK;
}

static void close_plain(struct rb_branch *branch)
{
    struct rb_plain *plain = branch->state;
    rb_arena_free(&plain->arena);
    free(plain);
}

ribbon_status rb_plain_start(struct rb_branch *branch, const pb_attached *cable)
{
    static const struct rb_mode mode = {"plain", apply, flush, flush, .close = close_plain};
    struct rb_plain *plain = calloc(1, sizeof *plain);
    if (!plain)
        return rb_no_memory(branch->error);
    plain->batch = (pb_batch)PB(BATCH__INIT);
    rb_peer_keep_nothing(&branch->peer);
    branch->state = plain;
    branch->mode = &mode;
    return take_outputs(branch, cable->forecast, cable->n_forecast);
}
