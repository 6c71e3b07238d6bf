/* Working the lines, in the controller's own time. */
#include "client_lib/controller/controller.h"

#include <stdlib.h>

#define LINE_SETUP us(2)
#define STEP_WIDTH us(5)

ribbon_status rb_drive_lines(ribbon_controller *c, ribbon_pins mask, ribbon_pins levels,
                             ribbon_time hold)
{
    RB_TRY(ribbon_set_pins(c->client, c->now, mask, levels));
    c->now += hold;
    return RIBBON_OK;
}

ribbon_status rb_sense(ribbon_controller *c, ribbon_pins *levels)
{
    return ribbon_get_pins(c->client, c->now, levels);
}

static ribbon_status find(ribbon_controller *c, ribbon_pins line, bool level, ribbon_time limit,
                          ribbon_time *time)
{
    ribbon_time when;
    RB_TRY(ribbon_find_pins(c->client, *time, *time + limit, line, level ? line : 0, &when));
    if (when == RIBBON_NEVER && line == RIBBON_PIN(READY) && !limit)
        return rb_fail(c->error, RIBBON_ERR_DRIVE,
                       "drive %s does not give READY: it has a fault, or no power", c->drive.name);
    if (when == RIBBON_NEVER)
        return rb_fail(c->error, RIBBON_ERR_DRIVE, "drive %s did not give %s=%d within %lld ms",
                       c->drive.name, ribbon_pin_name(line), level, (long long)(limit / ms(1)));
    *time = when;
    return RIBBON_OK;
}

ribbon_status rb_await(ribbon_controller *c, ribbon_pins line, bool level, ribbon_time limit)
{
    return find(c, line, level, limit, &c->now);
}

ribbon_status rb_next_pulse(ribbon_controller *c, ribbon_pins line, ribbon_time from,
                            ribbon_time *when)
{
    *when = from;
    RB_TRY(find(c, line, false, seconds(1), when));
    return find(c, line, true, seconds(1), when);
}

ribbon_status rb_select(ribbon_controller *c, ribbon_time settle)
{
    ribbon_pins levels;
    RB_TRY(rb_sense(c, &levels));
    if ((levels & RIBBON_SELECT_PINS) == RIBBON_SELECT(c->address))
        return RIBBON_OK;
    return rb_drive_lines(c, RIBBON_SELECT_PINS, RIBBON_SELECT(c->address), settle);
}

ribbon_status rb_step(ribbon_controller *c, bool inwards, uint32_t count, ribbon_time period)
{
    const ribbon_pins direction = RIBBON_PIN(DIRECTION_IN);
    const ribbon_pins step = RIBBON_PIN(STEP);
    RB_TRY(rb_drive_lines(c, direction, inwards ? direction : 0, LINE_SETUP));
    for (uint32_t i = 0; i < count; i++) {
        RB_TRY(rb_drive_lines(c, step, step, STEP_WIDTH));
        RB_TRY(rb_drive_lines(c, step, 0, period - STEP_WIDTH));
    }
    return RIBBON_OK;
}

ribbon_status rb_step_to(ribbon_controller *c, uint32_t cylinder, ribbon_time period)
{
    uint32_t from = c->place.cylinder;
    return rb_step(c, cylinder > from, cylinder > from ? cylinder - from : from - cylinder, period);
}

ribbon_status rb_find_track0(ribbon_controller *c, ribbon_status (*step_out)(ribbon_controller *c))
{
    for (uint32_t steps = 0; steps < c->drive.cylinders * 2; steps++) {
        ribbon_pins levels;
        RB_TRY(rb_sense(c, &levels));
        if (levels & RIBBON_PIN(TRACK0))
            return RIBBON_OK;
        RB_TRY(step_out(c));
    }
    return rb_fail(c->error, RIBBON_ERR_DRIVE, "drive %s never reached TRACK0", c->drive.name);
}

ribbon_status rb_next_turn(ribbon_controller *c, ribbon_time *start, ribbon_time *end)
{
    const ribbon_pins index = RIBBON_PIN(INDEX);
    RB_TRY(rb_next_pulse(c, index, c->now, start));
    RB_TRY(rb_next_pulse(c, index, *start, end));
    if (*end - *start > c->drive.turn_ns / 3)
        return RIBBON_OK;
    /* Hard sectors: the index hole is the one with a short gap on both sides. */
    ribbon_time found = RIBBON_NEVER;
    ribbon_time earlier = 0;
    for (int pulse = 0; pulse < 40; pulse++) {
        ribbon_time gap = *end - *start;
        *start = *end;
        RB_TRY(rb_next_pulse(c, index, *start, end));
        bool is_index = gap < earlier * 3 / 4 && *end - *start < earlier * 3 / 4;
        if (is_index && found != RIBBON_NEVER) {
            *end = *start;
            *start = found;
            return RIBBON_OK;
        }
        found = is_index ? *start : found;
        earlier = gap;
    }
    return rb_fail(c->error, RIBBON_ERR_DRIVE, "drive %s has no index among its pulses",
                   c->drive.name);
}

/* A controller with a clock of its own puts flux on the cable, whatever the track held before. */
static ribbon_status write_as_flux(ribbon_controller *c, const uint8_t *cells, size_t count,
                                   uint32_t *intervals)
{
    uint32_t last = 0;
    size_t used = 0;
    for (size_t at = 0; (at = rb_bits_find_one(cells, at, count)) < count; at++) {
        uint32_t time = (uint32_t)((2 * (uint64_t)at + 1) * c->drive.turn_ns / 2 / c->own_clock);
        intervals[used++] = time - last;
        last = time;
    }
    return ribbon_write_flux(c->client, c->now, used, intervals, &c->now);
}

/* Memory is found first, since a gate that is left open erases the track. */
ribbon_status rb_write_run(ribbon_controller *c, size_t from, size_t count)
{
    const ribbon_pins gate = RIBBON_PIN(WRITE_GATE);
    ribbon_time opened = c->now;
    uint32_t *intervals = NULL;
    if (c->own_clock && !(intervals = malloc((count + 1) * sizeof *intervals)))
        return rb_no_memory(c->error);
    ribbon_status status = rb_drive_lines(c, gate, gate, 0);
    if (status == RIBBON_OK)
        status = intervals ? write_as_flux(c, c->cells + from, count, intervals)
                           : ribbon_write_cells(c->client, c->now, count, c->cells + from, &c->now);
    free(intervals);
    return status == RIBBON_OK ? c->mover->end_write(c, opened) : status;
}

ribbon_status rb_write_fault(ribbon_controller *c, const char *cause)
{
    return rb_fail(c->error, RIBBON_ERR_DRIVE, "write fault on drive %s, cylinder %u head %u%s",
                   c->drive.name, c->place.cylinder, c->place.head, cause);
}

ribbon_status rb_close_gate(ribbon_controller *c, ribbon_time opened, ribbon_pins fault,
                            ribbon_pins ready, ribbon_time hold)
{
    /* A fault may last only as long as its cause, so it is watched throughout. */
    ribbon_time faulted = RIBBON_NEVER;
    ribbon_time unready = RIBBON_NEVER;
    if (fault)
        RB_TRY(ribbon_find_pins(c->client, opened, c->now, fault, fault, &faulted));
    if (ready)
        RB_TRY(ribbon_find_pins(c->client, opened, c->now, ready, 0, &unready));
    RB_TRY(rb_drive_lines(c, RIBBON_PIN(WRITE_GATE), 0, hold));
    if (faulted != RIBBON_NEVER)
        return rb_write_fault(
            c, c->drive.write_protect || fault == RIBBON_PIN(WRITE_PROTECT) ? RB_PROTECTED : "");
    return unready == RIBBON_NEVER ? RIBBON_OK : rb_write_fault(c, ": it is no longer ready");
}
