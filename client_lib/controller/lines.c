/* Working the lines, in the controller's own time. */
#include "client_lib/controller/controller.h"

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
    if (when == RIBBON_NEVER)
        return rb_fail(c->error, RIBBON_DRIVE, "drive %s did not give %s=%d within %lld ms",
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
