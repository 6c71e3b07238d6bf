#include "client_lib/client.h"

#include "proto/convert.h"

#include <string.h>

#define MAX_QUEUED_EVENTS 1024

ribbon_status rb_plain_take_outputs(ribbon_client *client, pb_outputs *const *list, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct rb_outputs outputs;
        RB_TRY(rb_outputs_from_message(list[i], &outputs, &client->error));
        if (!ribbon_drive(client, list[i]->address))
            return rb_fail(&client->error, RIBBON_PROTOCOL,
                           "the server sent outputs of a drive that is not attached");
        if (!rb_timeline_put(&client->cable.timeline, list[i]->address,
                             rb_time_from_wire(list[i]->time), &outputs))
            return rb_no_memory(&client->error);
    }
    return RIBBON_OK;
}

static void report_timing(const ribbon_client *client, const pb_result *reply)
{
    for (size_t i = 0; client->report && i < reply->n_timing; i++) {
        const pb_timing *t = reply->timing[i];
        ribbon_timing timing = {rb_time_from_wire(t->time),
                                t->address,
                                t->rule,
                                t->subject,
                                t->measured,
                                t->required,
                                t->source};
        client->report(client->report_context, &timing);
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
    if (!sound)
        return rb_fail(error, RIBBON_PROTOCOL, "the server's result does not match the event");
    result->end = rb_time_from_wire(transfer->end);
    return RIBBON_OK;
}

/* Sends the queue, whose last event is `transfer` unless that is NULL. */
static ribbon_status exchange(ribbon_client *client, const struct rb_event *transfer,
                              struct rb_result *result)
{
    struct rb_attachment *cable = &client->cable;
    if (cable->batch_arena.failed)
        return rb_no_memory(&client->error);
    pb_request request = PB(REQUEST__INIT);
    request.body_case = PB(REQUEST__BODY_BATCH);
    request.batch = &cable->batch;
    if (!transfer || rb_event_is_read(transfer))
        cable->batch.advance_to = (uint64_t)cable->clock;
    const pb_response *response;
    RB_TRY(rb_client_call(client, &request, PB(RESPONSE__BODY_RESULT), &response));
    cable->batch = (pb_batch)PB(BATCH__INIT);
    rb_arena_reset(&cable->batch_arena);

    const pb_result *reply = response->result;
    rb_timeline_cut(&cable->timeline, cable->last_stamp, cable->server_clock);
    RB_TRY(rb_plain_take_outputs(client, reply->changes, reply->n_changes));
    RB_TRY(rb_plain_take_outputs(client, reply->forecast, reply->n_forecast));
    cable->server_clock = rb_time_from_wire(reply->clock);
    cable->timeline_stale = false;
    report_timing(client, reply);
    return transfer ? take_transfer(reply, transfer, result, &client->error) : RIBBON_OK;
}

ribbon_status rb_plain_flush(ribbon_client *client)
{
    struct rb_attachment *cable = &client->cable;
    if (cable->batch.n_events == 0 && cable->server_clock == cable->clock)
        return RIBBON_OK;
    return exchange(client, NULL, NULL) == RIBBON_OK ? RIBBON_OK : rb_client_break(client);
}

ribbon_status rb_plain_apply(ribbon_client *client, const struct rb_event *event,
                             struct rb_result *result)
{
    struct rb_attachment *cable = &client->cable;
    result->end = event->time;
    if (event->kind == RB_EVENT_ADVANCE)
        return RIBBON_OK;
    RB_ADD(&cable->batch_arena, &cable->batch, events,
           rb_event_to_message(&cable->batch_arena, event));
    cable->timeline_stale = true;
    if (rb_event_is_read(event) || rb_event_is_write(event))
        return exchange(client, event, result) == RIBBON_OK ? RIBBON_OK : rb_client_break(client);
    /* The server saves a write once it has ended, so that news must not wait here. */
    bool may_end_write = cable->lines & RIBBON_PIN(WRITE_GATE);
    if (may_end_write || cable->batch.n_events >= MAX_QUEUED_EVENTS || cable->batch_arena.failed)
        return rb_plain_flush(client);
    return RIBBON_OK;
}
