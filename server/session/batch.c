/* Running a batch of events on a session's cable, and gathering what comes of them. */
#include "server/session/handlers.h"

#include "proto/cells.h"
#include "proto/convert.h"
#include "proto/frame.h"
#include "server/session/checkpoint.h"
#include "server/session/lease.h"
#include "server/session/proposals.h"
#include "server/session/reclaim.h"
#include "server/session/recorder.h"

#include <stdlib.h>

/* The most that each part of a result takes on the wire. */
#define OUTPUTS_SIZE 72
#define TRAIN_SIZE 40
#define TIMING_SIZE 400
#define TRANSFER_SIZE 40
#define INTERVAL_SIZE 5

/* The rest of the frame is for the forecast, an error, and the last event's timing reports. */
#define MAX_REPLY (RB_MAX_FRAME - 65536)

/* Drives also speak outside a batch, as when a cable is pulled with its gate open. */
static bool wants_news(const struct exchange *exchange)
{
    return exchange->request && exchange->response.body_case == PB(RESPONSE__BODY_RESULT) &&
           !exchange->quiet;
}

static void note_outputs(void *context, unsigned address, ribbon_time time,
                         const struct rb_outputs *outputs)
{
    struct session *session = context;
    struct exchange *exchange = &session->exchange;
    if (!wants_news(exchange))
        return;
    exchange->reply_size += OUTPUTS_SIZE + outputs->train_count * TRAIN_SIZE;
    if (exchange->reply_size <= MAX_REPLY)
        RB_ADD(&session->arena, exchange->response.result, changes,
               rb_outputs_to_message(&session->arena, address, time, outputs));
}

static void note_breach(void *context, const struct rb_breach *breach)
{
    struct session *session = context;
    struct drive *drive = session->attachment->plugs[breach->address].drive;
    if (drive) {
        drive->counters.timing_reports++;
        tally_report(&drive->pool->tally, drive->name, session->who, breach);
    }
    if (!wants_news(&session->exchange))
        return;
    session->exchange.reply_size += TIMING_SIZE;
    RB_ADD(&session->arena, session->exchange.response.result, timing,
           rb_breach_to_message(&session->arena, breach));
}

struct rb_sink batch_sink(struct session *session)
{
    return (struct rb_sink){note_outputs, note_breach, session};
}

struct forecaster {
    struct rb_arena *arena;
    pb_result *result;
};

static void note_forecast(void *context, unsigned address, ribbon_time time,
                          const struct rb_outputs *outputs)
{
    struct forecaster *f = context;
    RB_ADD(f->arena, f->result, forecast, rb_outputs_to_message(f->arena, address, time, outputs));
}

void batch_forecast(struct session *session, pb_result *result)
{
    const struct rb_cable *cable = &session->attachment->cable;
    struct forecaster forecaster = {&session->arena, result};
    struct rb_sink sink = {.outputs = note_forecast, .context = &forecaster};
    for (unsigned i = 0; i < cable->count; i++)
        rb_drive_forecast(&cable->drives[i], &sink);
}

static ribbon_status check_reply(const struct exchange *exchange, size_t more,
                                 struct rb_error *error)
{
    if (exchange->reply_size + more > MAX_REPLY)
        return rb_fail(error, RIBBON_ERR_LIMIT,
                       "the result would be over the frame limit of %zu bytes; send less at a time",
                       RB_MAX_FRAME);
    return RIBBON_OK;
}

static bool is_for(const struct rb_event *event, const struct plug *plug)
{
    return plug->drive && (!event->address || event->address == plug->address);
}

static ribbon_status try_event(struct session *session, const struct rb_event *event,
                               struct rb_result *result, struct rb_error *error)
{
    struct attachment *attachment = session->attachment;
    bool *wait = &session->exchange.waiting;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        if (attachment->plugs[address].drive &&
            (attachment->cable.lines & RIBBON_PIN(WRITE_GATE) || event->kind == RB_EVENT_PUT_TRACK))
            RB_TRY(volume_admit(attachment->plugs[address].volume, wait, error));
    *wait |= recorder_behind(attachment->recorder, RECORDER_BACKLOG);
    for (unsigned address = 1; event->kind == RB_EVENT_MEDIA && event->code == RB_MEDIA_CHANGE &&
                               address <= RIBBON_MAX_DRIVES;
         address++)
        if (is_for(event, &attachment->plugs[address]))
            plug_save_medium(&attachment->plugs[address]);
    while (!*wait &&
           !(attachment->tenure.sleepers ? reclaim_apply(attachment, event, result)
                                         : rb_cable_apply(&attachment->cable, event, result)))
        RB_TRY(volume_fetch(attachment->plugs[result->missing_address].volume, result->missing,
                            wait, error));
    return RIBBON_OK;
}

/* Applies an event, unless it has to wait for storage. After it, so many of the batch's are `done`.
 */
static ribbon_status apply(struct session *session, const struct rb_event *event, size_t done,
                           struct rb_result *result, struct rb_error *error)
{
    session->exchange.replayed |= session->attachment->tenure.sleepers > 0;
    ribbon_status status = try_event(session, event, result, error);
    if (status == RIBBON_OK && !session->exchange.waiting)
        checkpoint_reach(session, done);
    checkpoint_mark(session, false);
    return status;
}

static void note_transfer(struct session *session, const struct rb_result *result)
{
    struct rb_arena *arena = &session->arena;
    struct exchange *exchange = &session->exchange;
    pb_transfer *transfer = RB_NEW(arena, transfer);
    if (!transfer)
        return;
    transfer->event = exchange->response.result->applied;
    transfer->end = (uint64_t)result->end;
    transfer->value = result->value;
    exchange->reply_size += TRANSFER_SIZE;
    if (result->cells && (transfer->cells = RB_NEW(arena, cells))) {
        size_t size = rb_bits_size(result->count);
        transfer->cells->count = result->count;
        transfer->cells->data =
            (ProtobufCBinaryData){size, rb_arena_copy(arena, result->cells, size)};
        exchange->reply_size += size;
    }
    if (result->intervals && (transfer->flux = RB_NEW(arena, flux))) {
        transfer->flux->n_intervals = result->count;
        transfer->flux->intervals =
            rb_arena_copy(arena, result->intervals, result->count * sizeof *result->intervals);
        exchange->reply_size += (size_t)result->count * INTERVAL_SIZE;
    }
    RB_ADD(arena, exchange->response.result, transfers, transfer);
}

/* Points the result at room for what the event reads. */
static ribbon_status make_room(struct session *session, const struct rb_event *event,
                               struct rb_result *result, struct rb_error *error)
{
    if (event->kind != RB_EVENT_READ_CELLS && event->kind != RB_EVENT_READ_FLUX)
        return RIBBON_OK;
    bool flux = event->kind == RB_EVENT_READ_FLUX;
    size_t size = flux ? (size_t)event->count * INTERVAL_SIZE : rb_bits_size(event->count);
    RB_TRY(check_reply(&session->exchange, size + TRANSFER_SIZE, error));
    void *room = rb_buffer_reserve(&session->scratch, size);
    if (flux)
        result->intervals = room;
    else
        result->cells = room;
    return room ? RIBBON_OK : rb_no_memory(error);
}

static ribbon_status check_media(struct session *session, const struct plug *plug, uint32_t action,
                                 struct rb_error *error)
{
    if (action == RB_MEDIA_CHANGE)
        return reclaim_check_change(session, plug, error);
    return plug->asleep ? RIBBON_OK : lease_check_media(plug, action, error);
}

static ribbon_status check_allowed(struct session *session, const struct rb_event *event,
                                   struct rb_error *error)
{
    size_t most = session->service->settings->limits.work;
    /* In cells, or what takes as long. */
    uint64_t work = event->kind == RB_EVENT_READ_FLUX
                        ? (uint64_t)event->duration / 100
                        : event->count * (event->kind == RB_EVENT_WRITE_FLUX ? 16ULL : 1);
    if (session->exchange.work + work > most)
        return rb_fail(
            error, RIBBON_ERR_LIMIT,
            "the batch is over the server's work limit of %zu cells; send less at a time", most);
    session->exchange.event_work = work;
    for (unsigned address = 1; event->kind == RB_EVENT_MEDIA && address <= RIBBON_MAX_DRIVES;
         address++) {
        const struct plug *plug = &session->attachment->plugs[address];
        if (is_for(event, plug))
            RB_TRY(check_media(session, plug, event->code, error));
    }
    return RIBBON_OK;
}

/* Records and counts an event that has been applied, and carries out a change of diskette. */
static ribbon_status follow_up(struct attachment *attachment, const struct rb_event *event,
                               const struct rb_result *result, struct rb_error *error)
{
    recorder_event(attachment->recorder, event);
    for (unsigned i = 0; i < attachment->cable.count; i++) {
        const struct rb_drive *running = &attachment->cable.drives[i];
        struct plug *plug = &attachment->plugs[running->address];
        struct counters *counters = &plug->drive->counters;
        counters->events++;
        counters->cells_read += running->view.selected ? result->count : 0;
        counters->cells_written +=
            running->view.writing && rb_event_is_write(event) ? event->count : 0;
        if (event->kind != RB_EVENT_MEDIA || event->code > RB_MEDIA_CHANGE ||
            !is_for(event, plug) || plug->asleep)
            continue;
        attachment->tenure.due = true;
        if (event->code == RIBBON_MEDIA_PROTECT || event->code == RIBBON_MEDIA_UNPROTECT)
            plug->self_protected =
                !plug->due[event->code] && event->code == rb_protecting(&plug->config, true);
        plug->due[event->code] -= plug->due[event->code] > 0;
        if (event->code == RB_MEDIA_CHANGE)
            RB_TRY(plug_change_medium(plug, error));
    }
    return RIBBON_OK;
}

/* A client that takes no proposals has them applied for it, before its next batch. */
static ribbon_status run_proposals(struct session *session, struct rb_error *error)
{
    struct rb_event event;
    while (proposals_peek(session, &event)) {
        struct rb_result result = {0};
        RB_TRY(apply(session, &event, 0, &result, error));
        if (session->exchange.waiting)
            break;
        session->noted++;
        RB_TRY(follow_up(session->attachment, &event, &result, error));
    }
    return RIBBON_OK;
}

static ribbon_status run_event(struct session *session, const pb_event *message,
                               struct rb_error *error)
{
    struct attachment *attachment = session->attachment;
    struct exchange *exchange = &session->exchange;
    struct rb_event event;
    struct rb_result result = {0};
    RB_TRY(reclaim_wake(session, error));
    if (exchange->waiting)
        return RIBBON_OK;
    RB_TRY(rb_event_expand(&session->service->compressor, &session->scratch, message, error));
    RB_TRY(rb_event_from_message(message, exchange->previous_end, &event, error));
    RB_TRY(rb_check_event(&attachment->wiring, attachment->cable.now, &event, error));
    RB_TRY(check_allowed(session, &event, error));
    RB_TRY(make_room(session, &event, &result, error));
    RB_TRY(apply(session, &event, exchange->response.result->applied + 1, &result, error));
    if (exchange->waiting)
        return RIBBON_OK;
    RB_TRY(follow_up(attachment, &event, &result, error));
    checkpoint_offer(session);
    exchange->work += exchange->event_work;
    if (!exchange->quiet &&
        (rb_event_is_read(&event) || rb_event_is_write(&event) || event.kind == RB_EVENT_PUT_TRACK))
        note_transfer(session, &result);
    exchange->previous_end = result.end;
    exchange->response.result->applied++;
    return check_reply(exchange, 0, error);
}

static ribbon_status run_batch(struct session *session, const pb_batch *batch,
                               struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    const pb_result *reply = exchange->response.result;
    if (batch->n_events > RB_MAX_BATCH_EVENTS)
        return rb_fail(error, RIBBON_ERR_LIMIT, "%zu events in one batch; the limit is %d",
                       batch->n_events, RB_MAX_BATCH_EVENTS);
    if (reply->applied == 0)
        RB_TRY(run_proposals(session, error));
    while (reply->applied < batch->n_events && !exchange->waiting) {
        uint32_t index = reply->applied;
        if (run_event(session, batch->events[index], error) != RIBBON_OK) {
            rb_error_prefix(error, "event %u", index);
            return error->code;
        }
        if ((exchange->event_work > 4096 || index % 64 == 63) && uv_hrtime() > session->slice_end) {
            exchange->waiting = true;
            session_wake_soon(session);
        }
    }
    if (exchange->waiting || batch->advance_to == 0)
        return RIBBON_OK;
    struct rb_event advance = {RB_EVENT_ADVANCE, .time = rb_time_from_wire(batch->advance_to)};
    struct rb_result result = {0};
    RB_TRY(reclaim_wake(session, error));
    RB_TRY(rb_check_time(advance.time, session->attachment->cable.now, error));
    return apply(session, &advance, batch->n_events + 1, &result, error);
}

ribbon_status handle_batch(struct session *session, struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    if (!exchange->begun) {
        if (!(exchange->response.result = RB_NEW(&session->arena, batch_result)))
            return rb_no_memory(error);
        exchange->response.body_case = PB(RESPONSE__BODY_RESULT);
        exchange->previous_end = session->attachment->cable.now;
        exchange->work = exchange->reply_size = 0;
        exchange->quiet = exchange->request->batch->predicted;
        exchange->replayed = false;
        checkpoint_reach(session, 0);
    }
    ribbon_status status = run_batch(session, exchange->request->batch, error);
    if (status == RIBBON_OK && exchange->waiting)
        return RIBBON_OK;
    pb_result *result = exchange->response.result;
    result->clock = (uint64_t)session->attachment->cable.now;
    result->digest = rb_cable_digest(&session->attachment->cable);
    result->replayed = exchange->replayed;
    recorder_checkpoint(session->attachment->recorder, result);
    if (!exchange->quiet)
        batch_forecast(session, result);
    return status;
}
