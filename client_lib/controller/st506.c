/* Moving the heads of an ST-506 drive. */
#include "client_lib/controller/controller.h"

/* Within the buffered-seek range of every ST-506 model. */
#define STEP_PERIOD us(20)

/* Covers selection, a head switch and the recovery from a write. */
#define SETTLE us(10)

static ribbon_status seek(ribbon_controller *c, bool inwards, uint32_t count)
{
    RB_TRY(rb_step(c, inwards, count, STEP_PERIOD));
    return rb_await(c, RIBBON_PIN(SEEK_COMPLETE), true, seconds(5));
}

/* One cylinder at a time, as Rodime's 13.3 asks after a seek error. */
static ribbon_status home(ribbon_controller *c)
{
    RB_TRY(rb_select(c, SETTLE));
    RB_TRY(rb_await(c, RIBBON_PIN(READY), true, seconds(60)));
    RB_TRY(rb_await(c, RIBBON_PIN(SEEK_COMPLETE), true, seconds(5)));
    for (uint32_t steps = 0; steps < c->drive.cylinders * 2; steps++) {
        ribbon_pins levels;
        RB_TRY(rb_sense(c, &levels));
        if (levels & RIBBON_PIN(TRACK0))
            return RIBBON_OK;
        RB_TRY(seek(c, false, 1));
    }
    return rb_fail(c->error, RIBBON_DRIVE, "drive %s never reached TRACK0", c->drive.name);
}

static ribbon_status go(ribbon_controller *c, struct rb_place place)
{
    uint32_t from = c->place.cylinder;
    RB_TRY(rb_select(c, SETTLE));
    RB_TRY(rb_drive_lines(c, RIBBON_HEAD_PINS, RIBBON_HEAD(place.head), SETTLE));
    if (place.cylinder != from)
        RB_TRY(seek(c, place.cylinder > from,
                    place.cylinder > from ? place.cylinder - from : from - place.cylinder));
    return rb_await(c, RIBBON_PIN(READY), true, 0);
}

static ribbon_status end_write(ribbon_controller *c, ribbon_time opened)
{
    /* WRITE_FAULT may last only as long as its cause, so it is watched throughout. */
    const ribbon_pins fault = RIBBON_PIN(WRITE_FAULT);
    ribbon_time faulted;
    RB_TRY(ribbon_find_pins(c->client, opened, c->now, fault, fault, &faulted));
    RB_TRY(rb_drive_lines(c, RIBBON_PIN(WRITE_GATE), 0, SETTLE));
    if (faulted != RIBBON_NEVER)
        return rb_fail(c->error, RIBBON_DRIVE, "write fault on drive %s, cylinder %u head %u%s",
                       c->drive.name, c->place.cylinder, c->place.head,
                       c->drive.write_protect ? ": the drive is write-protected" : "");
    return RIBBON_OK;
}

const struct rb_mover rb_mover_st506 = {"ST-506", home, go, end_write, &rb_transport_marks};
