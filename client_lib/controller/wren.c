/* Moving the heads of a Wren, and coaxing marginal data from it. */
#include "client_lib/controller/controller.h"

#define STEP_PERIOD us(20)
#define READY_FALLS us(100) /* 13.1.2 and 13.1.6 */
#define LINE_SETUP us(2)

#define EARLY_PLUS RIBBON_PIN(EARLY_PLUS)
#define LATE_MINUS RIBBON_PIN(LATE_MINUS)
#define STROBE RIBBON_PIN(OFFSET_STROBE)

static ribbon_status settle(ribbon_controller *c)
{
    c->now += READY_FALLS;
    return rb_await(c, RIBBON_PIN(READY), true, seconds(1));
}

static ribbon_status home(ribbon_controller *c)
{
    /* 13.1.1: not before the drive is up. Its index tells that even if a seek has failed. */
    RB_TRY(rb_await(c, RIBBON_PIN_AT(INDEX, c->address), true, seconds(60)));
    RB_TRY(rb_select(c, LINE_SETUP));
    RB_TRY(rb_drive_lines(c, RIBBON_PIN(RTZ), RIBBON_PIN(RTZ), us(5)));
    RB_TRY(rb_drive_lines(c, RIBBON_PIN(RTZ), 0, 0));
    return settle(c);
}

static ribbon_status go(ribbon_controller *c, struct rb_place place)
{
    RB_TRY(rb_select(c, LINE_SETUP));
    RB_TRY(rb_await(c, RIBBON_PIN(READY), true, 0));
    RB_TRY(rb_drive_lines(c, RIBBON_HEAD(7), RIBBON_HEAD(place.head), us(15)));
    if (place.cylinder == c->place.cylinder)
        return RIBBON_OK;
    RB_TRY(rb_step_to(c, place.cylinder, STEP_PERIOD));
    return settle(c);
}

static ribbon_status end_write(ribbon_controller *c, ribbon_time opened)
{
    return rb_close_gate(c, opened, RIBBON_PIN(WRITE_FAULT), RIBBON_PIN(READY), us(10));
}

/* Section 9: strobes, then offsets, then both; and after those, plain reads again. */
static ribbon_status vary(ribbon_controller *c, int retry)
{
    static const struct {
        ribbon_pins offset, strobe;
    } plan[10] = {{0, 0},
                  {0, EARLY_PLUS},
                  {0, LATE_MINUS},
                  {EARLY_PLUS, 0},
                  {LATE_MINUS, 0},
                  {EARLY_PLUS, EARLY_PLUS},
                  {EARLY_PLUS, LATE_MINUS},
                  {LATE_MINUS, EARLY_PLUS},
                  {LATE_MINUS, LATE_MINUS}};
    size_t step = (size_t)retry % RB_COUNT(plan);
    ribbon_pins levels;
    RB_TRY(rb_sense(c, &levels));
    if (levels & STROBE)
        RB_TRY(rb_drive_lines(c, STROBE, 0, ms(1)));
    if (plan[step].offset) {
        RB_TRY(rb_drive_lines(c, EARLY_PLUS | LATE_MINUS, plan[step].offset, LINE_SETUP));
        RB_TRY(rb_drive_lines(c, STROBE, STROBE, ms(1)));
    }
    return rb_drive_lines(c, EARLY_PLUS | LATE_MINUS, plan[step].strobe, 0);
}

/*
 * 6.1.1: two sets of ten retries. 14.3.1: the gate opens 80 clocks in, and again 11 clocks after
 * the ID, which comes 3 bits late.
 */
const struct rb_mover rb_mover_wren = {"Wren", 20, home, go, end_write, &rb_transport_gates,
                                       vary,   80, 6,    3};
