/* Commanding a Priam through its registers. */
#include "client_lib/controller/controller.h"

#include "drives/families/priam.h"

#define ACCESS ns(500)
#define POLL ms(1)
#define SELECT_TIME us(20) /* Table 23 */

static ribbon_status put(ribbon_controller *c, unsigned address, uint32_t value)
{
    c->now += ACCESS;
    return ribbon_write_register(c->client, c->now, address, (uint8_t)value);
}

static ribbon_status get_status(ribbon_controller *c, uint8_t *status)
{
    c->now += ACCESS;
    return ribbon_read_register(c->client, c->now, RB_PRIAM_STATUS, status);
}

static ribbon_status await_idle(ribbon_controller *c, uint8_t *status)
{
    for (ribbon_time limit = c->now + seconds(60); c->now < limit; c->now += POLL) {
        RB_TRY(get_status(c, status));
        if (!(*status & RB_PRIAM_BUSY))
            return RIBBON_OK;
    }
    return rb_fail(c->error, RIBBON_ERR_DRIVE, "drive %s stays busy, with status 0x%02x",
                   c->drive.name, *status);
}

static ribbon_status command(ribbon_controller *c, uint8_t code, const char *name)
{
    const uint8_t trouble = RB_PRIAM_SEEK_FAULT | RB_PRIAM_DRIVE_FAULT | RB_PRIAM_COMMAND_REJECT;
    uint8_t status = 0;
    ribbon_time ready;
    RB_TRY(put(c, RB_PRIAM_COMMAND, code));
    RB_TRY(ribbon_find_pins(c->client, c->now, c->now + seconds(60), RIBBON_PIN(READY),
                            RIBBON_PIN(READY), &ready));
    c->now = ready == RIBBON_NEVER ? c->now : ready;
    RB_TRY(await_idle(c, &status));
    if (status & trouble || !(status & RB_PRIAM_READY))
        return rb_fail(c->error, RIBBON_ERR_DRIVE, "drive %s failed %s, with status 0x%02x",
                       c->drive.name, name, status);
    return RIBBON_OK;
}

/* The switches cannot be read, but the marks that they give can be timed. */
static ribbon_status measure_marks(ribbon_controller *c)
{
    ribbon_time start;
    ribbon_time end;
    ribbon_time first;
    ribbon_time second;
    RB_TRY(rb_next_turn(c, &start, &end));
    RB_TRY(rb_next_pulse(c, RIBBON_PIN(SECTOR), start, &first));
    RB_TRY(rb_next_pulse(c, RIBBON_PIN(SECTOR), first, &second));
    c->mark_pitch =
        (uint32_t)(((second - first) * RB_PRIAM_TRACK_BYTES + (end - start) / 2) / (end - start));
    return RIBBON_OK;
}

static ribbon_status home(ribbon_controller *c)
{
    uint8_t status = 0;
    RB_TRY(rb_select(c, SELECT_TIME));
    RB_TRY(await_idle(c, &status));
    if (status & (RB_PRIAM_SEEK_FAULT | RB_PRIAM_DRIVE_FAULT))
        RB_TRY(put(c, RB_PRIAM_COMMAND, RB_PRIAM_FAULT_RESET));
    RB_TRY(get_status(c, &status));
    if (status & RB_PRIAM_READY)
        RB_TRY(command(c, RB_PRIAM_RESTORE, "RESTORE"));
    else
        RB_TRY(command(c, RB_PRIAM_SEQUENCE_UP, "SEQUENCE UP"));
    return measure_marks(c);
}

static ribbon_status go(ribbon_controller *c, struct rb_place place)
{
    RB_TRY(rb_select(c, SELECT_TIME));
    RB_TRY(rb_await(c, RIBBON_PIN(READY), true, 0));
    RB_TRY(rb_drive_lines(c, RIBBON_HEAD(3), RIBBON_HEAD(place.head), us(25)));
    if (place.cylinder == c->place.cylinder)
        return RIBBON_OK;
    RB_TRY(put(c, RB_PRIAM_UPPER, place.cylinder >> 8));
    RB_TRY(put(c, RB_PRIAM_LOWER, place.cylinder));
    return command(c, RB_PRIAM_SEEK, "SEEK");
}

/* A drive without power leaves the bus at 0xff, so its status alone would say that it is ready. */
static ribbon_status end_write(ribbon_controller *c, ribbon_time opened)
{
    uint8_t status;
    ribbon_status closed = rb_close_gate(c, opened, 0, RIBBON_PIN(READY), us(13));
    if (closed != RIBBON_OK && closed != RIBBON_ERR_DRIVE)
        return closed;
    RB_TRY(get_status(c, &status));
    if (status & RB_PRIAM_READY)
        return closed;
    return rb_write_fault(c, status & RB_PRIAM_WRITE_PROTECT ? RB_PROTECTED : "");
}

/* III.C: ten attempts. Table 24: the read gate stays shut for 1.9 us, even at 10% fast. */
const struct rb_mover rb_mover_priam = {
    "Priam", 10, home, go, end_write, &rb_transport_gates, .gate_delay = 16, .reopen = 3};
