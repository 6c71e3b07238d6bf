/* Moving the heads of an ST-506 drive. */
#include "client_lib/controller/controller.h"

/* Within the buffered-seek range of every ST-506 model. */
#define STEP_PERIOD us(20)

/* Covers selection, a head switch and the recovery from a write. */
#define SETTLE us(10)

static ribbon_status settle(ribbon_controller *c)
{
    return rb_await(c, RIBBON_PIN(SEEK_COMPLETE), true, seconds(5));
}

/* One cylinder at a time, as Rodime's 13.3 asks after a seek error. */
static ribbon_status step_out(ribbon_controller *c)
{
    RB_TRY(rb_step(c, false, 1, STEP_PERIOD));
    return settle(c);
}

static ribbon_status home(ribbon_controller *c)
{
    RB_TRY(rb_select(c, SETTLE));
    RB_TRY(rb_await(c, RIBBON_PIN(READY), true, seconds(60)));
    RB_TRY(settle(c));
    return rb_find_track0(c, step_out);
}

static ribbon_status go(ribbon_controller *c, struct rb_place place)
{
    RB_TRY(rb_select(c, SETTLE));
    RB_TRY(rb_await(c, RIBBON_PIN(READY), true, 0));
    RB_TRY(rb_drive_lines(c, RIBBON_HEAD_PINS, RIBBON_HEAD(place.head), SETTLE));
    if (place.cylinder != c->place.cylinder)
        RB_TRY(rb_step_to(c, place.cylinder, STEP_PERIOD));
    return settle(c);
}

static ribbon_status end_write(ribbon_controller *c, ribbon_time opened)
{
    return rb_close_gate(c, opened, RIBBON_PIN(WRITE_FAULT), RIBBON_PIN(READY), SETTLE);
}

/* Micropolis 1300, 4.2: an error is hard if six more reads do not cure it. */
const struct rb_mover rb_mover_st506 = {"ST-506", 6,         home,
                                        go,       end_write, .transport = &rb_transport_marks};
