/* Working a floppy drive, which says nothing of being ready: the controller counts the delays. */
#include "client_lib/controller/controller.h"

#define MOTOR_START ms(500)
#define HEAD_LOAD ms(50)
#define STEP_PERIOD ms(5)
#define SETTLE ms(16) /* after the last step's period */
#define SIDE_SELECT us(200)
#define ERASE_DELAY ms(1)

static ribbon_status step_out(ribbon_controller *c)
{
    return rb_step(c, false, 1, STEP_PERIOD);
}

/* With the motor line left on, either shunt needs only the head-load time after selection. */
static ribbon_status start(ribbon_controller *c)
{
    ribbon_pins levels;
    RB_TRY(rb_sense(c, &levels));
    if (!(levels & RIBBON_PIN(MOTOR_ON)))
        RB_TRY(rb_drive_lines(c, RIBBON_PIN(MOTOR_ON), RIBBON_PIN(MOTOR_ON), MOTOR_START));
    RB_TRY(rb_select(c, HEAD_LOAD));
    ribbon_time pulse;
    RB_TRY(ribbon_next_change(c->client, c->now, RIBBON_PIN(INDEX), &pulse));
    if (pulse - c->now > seconds(1))
        return rb_fail(c->error, RIBBON_ERR_DRIVE,
                       "drive %s gives no INDEX: is there a diskette in it?", c->drive.name);
    /* A diskette that has just gone in is not up to speed before its first pulse. */
    if (pulse - c->now > c->drive.turn_ns)
        c->now = pulse;
    return RIBBON_OK;
}

static ribbon_status home(ribbon_controller *c)
{
    RB_TRY(start(c));
    RB_TRY(rb_await(c, RIBBON_PIN(INDEX), true, seconds(1)));
    RB_TRY(rb_find_track0(c, step_out));
    c->now += SETTLE;
    return RIBBON_OK;
}

static ribbon_status go(ribbon_controller *c, struct rb_place place)
{
    RB_TRY(start(c));
    RB_TRY(rb_drive_lines(c, RIBBON_HEAD(1), RIBBON_HEAD(place.head), SIDE_SELECT));
    if (place.cylinder == c->place.cylinder)
        return RIBBON_OK;
    RB_TRY(rb_step_to(c, place.cylinder, STEP_PERIOD));
    c->now += SETTLE;
    return RIBBON_OK;
}

/* There is no fault line and no READY. Only INDEX shows that the diskette is still turning. */
static ribbon_status end_write(ribbon_controller *c, ribbon_time opened)
{
    ribbon_time pulse;
    RB_TRY(rb_close_gate(c, opened, RIBBON_PIN(WRITE_PROTECT), 0, ERASE_DELAY));
    RB_TRY(ribbon_next_change(c->client, c->now, RIBBON_PIN(INDEX), &pulse));
    if (pulse - c->now > 2 * c->drive.turn_ns) /* a spindle may be at half its speed */
        return rb_write_fault(c, ": it has lost its power or its diskette");
    return RIBBON_OK;
}

/* Section 10: ten attempts. */
const struct rb_mover rb_mover_floppy = {"floppy", 10,        home,
                                         go,       end_write, .transport = &rb_transport_marks};
