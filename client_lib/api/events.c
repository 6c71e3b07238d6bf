/* Inputs and transfers, as events. */
#include "client_lib/api/client.h"

#include "client_lib/cable/fanout.h"
#include "client_lib/predict/predictor.h"
#include "common/spec/faults.h"

static ribbon_status check(ribbon_client *client, const struct rb_event *event)
{
    RB_TRY(rb_client_ready(client));
    return rb_check_event(&client->cable.wiring, client->cable.clock, event, &client->error);
}

/* The drives catch up with an advance when something else comes. */
static void advance(struct rb_attachment *cable, ribbon_time time)
{
    cable->clock = cable->last_stamp = time;
    cable->window.from = rb_max(cable->window.from, time);
    cable->glance.from = rb_max(cable->glance.from, time);
}

static ribbon_status apply(ribbon_client *client, const struct rb_event *event,
                           struct rb_result *result)
{
    struct rb_attachment *cable = &client->cable;

    /* Even a read may bring in a track, in place of the window's. */
    cable->window.until = 0;
    if (rb_event_is_read(event))
        return rb_fan_out(cable, event, result);
    cable->glance.until = 0;
    cable->clock = event->time;
    RB_TRY(rb_fan_out(cable, event, result));
    cable->clock = result->end;
    rb_attachment_note(cable, event);
    if (event->kind == RB_EVENT_LINES)
        cable->lines = event->lines;
    return RIBBON_OK;
}

ribbon_status rb_client_event(ribbon_client *client, const struct rb_event *event,
                              struct rb_result *result)
{
    RB_TRY(check(client, event));
    result->end = event->time;
    if (!rb_event_is_read(event))
        advance(&client->cable, event->time);
    return event->kind == RB_EVENT_ADVANCE ? RIBBON_OK : apply(client, event, result);
}

static ribbon_status input(ribbon_client *client, const struct rb_event *event)
{
    struct rb_result result;
    return rb_client_event(client, event, &result);
}

ribbon_status ribbon_advance(ribbon_client *client, ribbon_time time)
{
    RB_TRY(rb_client_ready(client));
    RB_TRY(rb_check_time(time, client->cable.clock, &client->error));
    advance(&client->cable, time);
    return RIBBON_OK;
}

ribbon_status ribbon_set_pins(ribbon_client *client, ribbon_time time, ribbon_pins mask,
                              ribbon_pins levels)
{
    ribbon_pins lines = (client->cable.lines & ~mask) | (levels & mask);
    if (lines == client->cable.lines)
        return ribbon_advance(client, time);
    return input(client, &(struct rb_event){RB_EVENT_LINES, .time = time, .lines = lines});
}

ribbon_status ribbon_set_power(ribbon_client *client, ribbon_time time, unsigned address, int on)
{
    return input(client, &(struct rb_event){RB_EVENT_POWER, .time = time, .address = address,
                                            .value = on != 0});
}

ribbon_status ribbon_set_fault(ribbon_client *client, ribbon_time time, unsigned address,
                               ribbon_fault fault, int64_t value)
{
    return input(client, &(struct rb_event){RB_EVENT_FAULT, .time = time, .address = address,
                                            .code = fault, .value = value});
}

ribbon_status ribbon_parse_fault(ribbon_client *client, ribbon_fault fault, const char *text,
                                 int64_t *value)
{
    RB_TRY(rb_fault_check(fault, 0, &client->error));
    return rb_fault_parse(fault, text ? text : "", value, &client->error);
}

ribbon_status ribbon_set_defect(ribbon_client *client, ribbon_time time, unsigned address,
                                unsigned slot, const ribbon_defect *defect)
{
    return input(client,
                 &(struct rb_event){RB_EVENT_DEFECT, .time = time, .address = address, .code = slot,
                                    .defect = defect ? *defect : (ribbon_defect){0}});
}

ribbon_status ribbon_handle_media(ribbon_client *client, ribbon_time time, unsigned address,
                                  ribbon_media_action action)
{
    if (action > RIBBON_MEDIA_UNPROTECT)
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "unknown media action %u", action);
    return input(client, &(struct rb_event){RB_EVENT_MEDIA, .time = time, .address = address,
                                            .code = action});
}

ribbon_status ribbon_write_register(ribbon_client *client, ribbon_time time, unsigned address,
                                    uint8_t value)
{
    return input(client, &(struct rb_event){RB_EVENT_WRITE_REGISTER, .time = time, .code = address,
                                            .value = value});
}

/* Moves `count` cells or intervals, as many events as that takes. */
static ribbon_status transfer(ribbon_client *client, struct rb_event event, size_t count,
                              uint32_t most, uint8_t *cells, ribbon_time *end)
{
    RB_TRY(check(client, &event));
    if (count && !cells && !event.cells && !event.intervals)
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "the buffer is NULL");
    if (rb_event_is_write(&event))
        advance(&client->cable, event.time);
    for (; count > 0; count -= event.count) {
        struct rb_result result = {.cells = cells};
        event.count = count < most ? (uint32_t)count : most;
        RB_TRY(check(client, &event));
        RB_TRY(apply(client, &event, &result));
        event.time = result.end;
        if (event.intervals)
            event.intervals += event.count;
        else if (event.cells)
            event.cells += event.count / 8;
        else
            cells += event.count / 8;
    }
    if (end)
        *end = event.time;
    return RIBBON_OK;
}

ribbon_status ribbon_read_cells(ribbon_client *client, ribbon_time time, size_t count,
                                uint8_t *cells, ribbon_time *end)
{
    return transfer(client, (struct rb_event){RB_EVENT_READ_CELLS, .time = time}, count,
                    RB_MAX_EVENT_CELLS, cells, end);
}

ribbon_status ribbon_write_cells(ribbon_client *client, ribbon_time time, size_t count,
                                 const uint8_t *cells, ribbon_time *end)
{
    return transfer(client, (struct rb_event){RB_EVENT_WRITE_CELLS, .time = time, .cells = cells},
                    count, RB_WRITE_CELLS, NULL, end);
}

ribbon_status ribbon_write_flux(ribbon_client *client, ribbon_time time, size_t count,
                                const uint32_t *intervals, ribbon_time *end)
{
    return transfer(client,
                    (struct rb_event){RB_EVENT_WRITE_FLUX, .time = time, .intervals = intervals},
                    count, RB_WRITE_FLUX, NULL, end);
}

static ribbon_status check_word(ribbon_client *client, unsigned count)
{
    if (count < 1 || count > 32)
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "a word has 1 to 32 cells, not %u",
                       count);
    return RIBBON_OK;
}

__attribute__((noinline)) static ribbon_status read_word_slowly(ribbon_client *client,
                                                                ribbon_time time, unsigned count,
                                                                uint32_t *word, ribbon_time *end)
{
    uint8_t cells[4] = {0};
    RB_TRY(check_word(client, count));
    RB_TRY(ribbon_read_cells(client, time, count, cells, end));
    *word = rb_load_be32(cells) >> (32 - count);
    struct rb_branch *talker = rb_only_talker(&client->cable);
    struct rb_predictor *predictor = talker ? rb_predictor_of(talker) : NULL;
    if (predictor)
        rb_window_open(&client->cable.window, &predictor->cable, time);
    return RIBBON_OK;
}

ribbon_status ribbon_read_word(ribbon_client *client, ribbon_time time, unsigned count,
                               uint32_t *word, ribbon_time *end)
{
    ribbon_time after;
    if (count - 1 >= 32 || !rb_attachment_calm(&client->cable) ||
        !rb_window_read(&client->cable.window, time, count, word, &after))
        return read_word_slowly(client, time, count, word, end);
    if (end)
        *end = after;
    return RIBBON_OK;
}

ribbon_status ribbon_write_word(ribbon_client *client, ribbon_time time, unsigned count,
                                uint32_t word, ribbon_time *end)
{
    uint8_t cells[4];
    RB_TRY(check_word(client, count));
    rb_store_be32(cells, word << (32 - count));
    return ribbon_write_cells(client, time, count, cells, end);
}

ribbon_status ribbon_read_flux(ribbon_client *client, ribbon_time time, ribbon_time limit,
                               uint32_t *intervals, size_t capacity, size_t *count,
                               ribbon_time *end)
{
    struct rb_event event = {RB_EVENT_READ_FLUX, .time = time};
    struct rb_result result = {.end = time, .intervals = intervals};
    RB_TRY(check(client, &event));
    if (capacity && !intervals)
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "the buffer is NULL");
    limit = rb_max(time, rb_min(limit, RIBBON_TIME_MAX));
    event.duration = rb_min(limit - time, RB_MAX_FLUX_DURATION);
    event.count = capacity < RB_MAX_EVENT_FLUX ? (uint32_t)capacity : RB_MAX_EVENT_FLUX;
    if (event.count && event.duration)
        RB_TRY(apply(client, &event, &result));
    *count = result.count;
    if (end)
        *end = result.end;
    return RIBBON_OK;
}

ribbon_status ribbon_next_flux(ribbon_client *client, ribbon_time time, ribbon_time limit,
                               ribbon_time *when)
{
    uint32_t interval = 0;
    size_t count;
    RB_TRY(ribbon_read_flux(client, time, limit, &interval, 1, &count, NULL));
    *when = count ? time + interval : RIBBON_NEVER;
    return RIBBON_OK;
}
