/* The commands that move no flux. */
#include "tools/bridge/greaseweazle.h"

#include "common/base/arithmetic.h"

#include <string.h>

#define LAST_COMMAND 22
#define LAST_CYLINDER 100
#define STEP_WIDTH us(15)
#define SIDE_SELECT us(200)
enum { NO_BUS, PC_BUS, SHUGART_BUS };

ribbon_status gw_answer(struct gw *gw, enum gw_ack ack, const void *data, size_t size)
{
    uint8_t reply[2 + 32] = {gw->command[0], (uint8_t)ack};
    if (size)
        memcpy(reply + 2, data, size);
    port_send(&gw->port, reply, 2 + size);
    return RIBBON_OK;
}

static ribbon_status acknowledge(struct gw *gw, enum gw_ack ack)
{
    return gw_answer(gw, ack, NULL, 0);
}

ribbon_status gw_set(struct gw *gw, ribbon_pins mask, ribbon_pins levels, ribbon_time hold)
{
    CLIENT_TRY(gw->call, ribbon_set_pins(gw->call->client, gw->now, mask, levels));
    gw->now += hold;
    return RIBBON_OK;
}

ribbon_status gw_sense(struct gw *gw, ribbon_pins line, bool *asserted)
{
    ribbon_pins levels;
    CLIENT_TRY(gw->call, ribbon_get_pins(gw->call->client, gw->now, &levels));
    *asserted = levels & line;
    return RIBBON_OK;
}

static ribbon_status get_info(struct gw *gw)
{
    /* Firmware 1.6, not the bootloader, on a V4 at full speed */
    uint8_t info[32] = {1, 6, 1, LAST_COMMAND, [8] = 4};
    rb_store_le32(info + 4, GW_TICKS_PER_US * 1000000);
    if (gw->command[2] == 0)
        return gw_answer(gw, GW_OKAY, info, sizeof info);
    int unit = gw->command[2] == 7 ? gw->unit : gw->command[2] - 8;
    if (unit < 0 || unit >= RIBBON_MAX_DRIVES)
        return acknowledge(gw, gw->command[2] == 7 ? GW_NO_UNIT : GW_BAD_COMMAND);
    memset(info, 0, sizeof info);
    info[0] = (uint8_t)(gw->units[unit].calibrated | gw->units[unit].motor << 1);
    rb_store_le32(info + 4, (uint32_t)gw->units[unit].cylinder);
    return gw_answer(gw, GW_OKAY, info, sizeof info);
}

static ribbon_status step(struct gw *gw, bool inwards)
{
    RB_TRY(gw_set(gw, RIBBON_PIN(DIRECTION_IN), inwards ? UINT64_MAX : 0, us(10)));
    RB_TRY(gw_set(gw, RIBBON_PIN(STEP), UINT64_MAX, STEP_WIDTH));
    return gw_set(gw, RIBBON_PIN(STEP), 0, us(gw_delay(gw, GW_STEP_US)));
}

static ribbon_status calibrate(struct gw *gw)
{
    bool *home = &gw->units[gw->unit].calibrated;
    gw->units[gw->unit].cylinder = 0;
    RB_TRY(gw_sense(gw, RIBBON_PIN(TRACK0), home));
    for (int steps = 0; steps < 256 && !*home; steps++) {
        RB_TRY(step(gw, false));
        RB_TRY(gw_sense(gw, RIBBON_PIN(TRACK0), home));
    }
    return RIBBON_OK;
}

static ribbon_status seek(struct gw *gw)
{
    int wanted =
        gw->command[1] == 3 ? (int8_t)gw->command[2] : (int16_t)rb_load_le16(gw->command + 2);
    if (gw->unit < 0 || wanted < 0 || wanted > LAST_CYLINDER)
        return acknowledge(gw, gw->unit < 0 ? GW_NO_UNIT : GW_BAD_CYLINDER);
    ribbon_time start = gw->now;
    if (!gw->units[gw->unit].calibrated)
        RB_TRY(calibrate(gw));
    if (!gw->units[gw->unit].calibrated)
        return acknowledge(gw, GW_NO_TRACK0);
    for (int *at = &gw->units[gw->unit].cylinder; *at != wanted; *at += wanted > *at ? 1 : -1)
        RB_TRY(step(gw, wanted > *at));
    gw->now += gw->now > start ? ms(gw_delay(gw, GW_SETTLE_MS)) : 0;
    return acknowledge(gw, GW_OKAY);
}

static ribbon_status step_out_once(struct gw *gw)
{
    if (gw->unit < 0 || gw->units[gw->unit].cylinder != 0)
        return acknowledge(gw, gw->unit < 0 ? GW_NO_UNIT : GW_BAD_CYLINDER);
    RB_TRY(step(gw, false));
    return acknowledge(gw, GW_OKAY);
}

static ribbon_status set_head(struct gw *gw)
{
    if (gw->command[2] > 1)
        return acknowledge(gw, GW_BAD_COMMAND);
    RB_TRY(gw_set(gw, RIBBON_HEAD(1), RIBBON_HEAD(gw->command[2]), SIDE_SELECT));
    return acknowledge(gw, GW_OKAY);
}

static ribbon_status set_parameters(struct gw *gw)
{
    if (gw->command[2] != 0)
        return acknowledge(gw, GW_BAD_COMMAND);
    memcpy(gw->delays, gw->command + 3, gw->command[1] - 3U);
    return acknowledge(gw, GW_OKAY);
}

static ribbon_status get_parameters(struct gw *gw)
{
    if (gw->command[2] != 0 || gw->command[3] > sizeof gw->delays)
        return acknowledge(gw, GW_BAD_COMMAND);
    return gw_answer(gw, GW_OKAY, gw->delays, gw->command[3]);
}

static enum gw_ack check_unit(const struct gw *gw)
{
    return gw->bus == NO_BUS                                               ? GW_NO_BUS
           : gw->command[2] >= (gw->bus == PC_BUS ? 2 : RIBBON_MAX_DRIVES) ? GW_BAD_UNIT
                                                                           : GW_OKAY;
}

/* The cable has one motor line for all. */
static ribbon_status set_motor(struct gw *gw)
{
    bool was_on;
    bool on = false;
    if (check_unit(gw) != GW_OKAY)
        return acknowledge(gw, check_unit(gw));
    RB_TRY(gw_sense(gw, RIBBON_PIN(MOTOR_ON), &was_on));
    for (unsigned unit = 0; unit < RIBBON_MAX_DRIVES; unit++) {
        if (unit == gw->command[2] || gw->bus == SHUGART_BUS)
            gw->units[unit].motor = gw->command[3] & 1;
        on |= gw->units[unit].motor;
    }
    RB_TRY(gw_set(gw, RIBBON_PIN(MOTOR_ON), on ? UINT64_MAX : 0,
                  on && !was_on ? ms(gw_delay(gw, GW_MOTOR_MS)) : 0));
    return acknowledge(gw, GW_OKAY);
}

static ribbon_status select_unit(struct gw *gw)
{
    if (check_unit(gw) != GW_OKAY)
        return acknowledge(gw, check_unit(gw));
    gw->unit = gw->command[2];
    RB_TRY(gw_set(gw, RIBBON_SELECT_PINS, RIBBON_SELECT(gw->unit + 1),
                  us(gw_delay(gw, GW_SELECT_US))));
    return acknowledge(gw, GW_OKAY);
}

static ribbon_status deselect(struct gw *gw)
{
    gw->unit = -1;
    RB_TRY(gw_set(gw, RIBBON_SELECT_PINS, 0, us(1)));
    return acknowledge(gw, GW_OKAY);
}

static ribbon_status let_go(struct gw *gw, uint8_t bus)
{
    gw->bus = bus;
    gw->unit = -1;
    memset(gw->units, 0, sizeof gw->units);
    return gw_set(gw, UINT64_MAX, 0, us(1));
}

static ribbon_status set_bus(struct gw *gw)
{
    if (gw->command[2] > SHUGART_BUS)
        return acknowledge(gw, GW_BAD_COMMAND);
    if (gw->command[2] != gw->bus)
        RB_TRY(let_go(gw, gw->command[2]));
    return acknowledge(gw, GW_OKAY);
}

/* Levels are electrical, and so low when asserted. Pins 2 and 6 lead nowhere on a 9409. */
static ribbon_status set_pin(struct gw *gw)
{
    uint8_t pin = gw->command[2];
    if (pin == 4)
        RB_TRY(gw_set(gw, RIBBON_PIN(IN_USE), gw->command[3] ? 0 : UINT64_MAX, us(1)));
    return acknowledge(gw, pin == 2 || pin == 4 || pin == 6 ? GW_OKAY : GW_BAD_PIN);
}

static ribbon_status get_pin(struct gw *gw)
{
    uint8_t pin = gw->command[2];
    ribbon_pins line = pin == 8    ? RIBBON_PIN(INDEX)
                       : pin == 26 ? RIBBON_PIN(TRACK0)
                       : pin == 28 ? RIBBON_PIN(WRITE_PROTECT)
                                   : 0;
    bool asserted;
    if (!line && pin != 34)
        return acknowledge(gw, GW_BAD_PIN);
    RB_TRY(gw_sense(gw, line, &asserted));
    gw->now += us(250); /* a USB exchange, so that polling gets somewhere */
    return gw_answer(gw, GW_OKAY, &(uint8_t){!asserted}, 1);
}

static ribbon_status power_up(struct gw *gw)
{
    static const uint16_t defaults[GW_DELAYS] = {10, 10000, 15, 750, 10000, 100, 1000, 200};
    for (size_t i = 0; i < sizeof gw->delays; i++)
        gw->delays[i] = (uint8_t)(defaults[i / 2] >> i % 2 * 8);
    return let_go(gw, NO_BUS);
}

static ribbon_status reset(struct gw *gw)
{
    RB_TRY(power_up(gw));
    return acknowledge(gw, GW_OKAY);
}

static ribbon_status get_flux_status(struct gw *gw)
{
    return acknowledge(gw, gw->flux_status);
}

static const struct {
    uint8_t shortest, longest;
    ribbon_status (*run)(struct gw *gw);
} commands[LAST_COMMAND + 1] = {
    [0] = {3, 3, get_info},        [2] = {3, 4, seek},
    [3] = {3, 3, set_head},        [4] = {3, 3 + 2 * GW_DELAYS, set_parameters},
    [5] = {4, 4, get_parameters},  [6] = {4, 4, set_motor},
    [7] = {8, 12, gw_read_flux},   [8] = {4, 8, gw_write_flux},
    [9] = {2, 2, get_flux_status}, [12] = {3, 3, select_unit},
    [13] = {2, 2, deselect},       [14] = {3, 3, set_bus},
    [15] = {4, 4, set_pin},        [16] = {2, 2, reset},
    [17] = {6, 6, gw_erase_flux},  [20] = {3, 3, get_pin},
    [22] = {2, 2, step_out_once},
};

static ribbon_status run_command(struct gw *gw)
{
    struct rb_buffer *in = &gw->port.in;
    if (!port_await(&gw->port, 2))
        return RIBBON_OK;
    size_t size = (size_t)rb_max(2, rb_buffer_data(in)[1]);
    if (!port_await(&gw->port, size))
        return RIBBON_OK;
    memset(gw->command, 0, sizeof gw->command);
    memcpy(gw->command, rb_buffer_data(in), size);
    rb_buffer_consume(in, size);
    uint8_t code = gw->command[0];
    if (code > LAST_COMMAND || size < commands[code].shortest || size > commands[code].longest)
        return acknowledge(gw, GW_BAD_COMMAND);
    RB_TRY(commands[code].run(gw));
    return from_client(gw->call, ribbon_advance(gw->call->client, gw->now));
}

ribbon_status gw_serve(struct gw *gw)
{
    RB_TRY(power_up(gw));
    while (check_interrupt(&gw->call->error) == RIBBON_OK) {
        gw->port.reset = false;
        RB_TRY(run_command(gw));
    }
    return RIBBON_OK;
}
