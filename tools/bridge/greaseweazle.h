/* A Greaseweazle whose floppy cable is a client's. Its delays pass in the drives' time alone. */
#ifndef RIBBON_GREASEWEAZLE_H
#define RIBBON_GREASEWEAZLE_H

#include "common/base/arithmetic.h"
#include "tools/bridge/port.h"

#define GW_TICKS_PER_US 72

enum gw_ack {
    GW_OKAY,
    GW_BAD_COMMAND,
    GW_NO_INDEX,
    GW_NO_TRACK0,
    GW_WRITE_PROTECTED = 6,
    GW_NO_UNIT,
    GW_NO_BUS,
    GW_BAD_UNIT,
    GW_BAD_PIN,
    GW_BAD_CYLINDER,
    GW_OUT_OF_MEMORY
};
/* In the order of the protocol's parameter block */
enum gw_delay {
    GW_SELECT_US,
    GW_STEP_US,
    GW_SETTLE_MS,
    GW_MOTOR_MS,
    GW_WATCHDOG_MS,
    GW_PRE_WRITE_US,
    GW_POST_WRITE_US,
    GW_INDEX_MASK_US,
    GW_DELAYS
};

struct gw {
    struct invocation *call;
    struct port port;
    ribbon_time now;
    uint8_t command[UINT8_MAX]; /* the code, the length, the arguments, then zeros */
    enum gw_ack flux_status;

    uint8_t delays[2 * GW_DELAYS];
    uint8_t bus;
    int unit; /* -1 if none is selected */
    struct {
        bool calibrated, motor;
        int cylinder;
    } units[RIBBON_MAX_DRIVES];
};

static inline ribbon_time gw_delay(const struct gw *gw, enum gw_delay which)
{
    return rb_load_le16(gw->delays + 2 * (size_t)which);
}

/* Serves until a signal, or a failure of the cable. */
ribbon_status gw_serve(struct gw *gw);

/* Answers the command in hand. */
ribbon_status gw_answer(struct gw *gw, enum gw_ack ack, const void *data, size_t size);
/* Sets lines, then lets `hold` pass. */
ribbon_status gw_set(struct gw *gw, ribbon_pins mask, ribbon_pins levels, ribbon_time hold);
ribbon_status gw_sense(struct gw *gw, ribbon_pins line, bool *asserted);

ribbon_status gw_read_flux(struct gw *gw);
ribbon_status gw_write_flux(struct gw *gw);
ribbon_status gw_erase_flux(struct gw *gw);

#endif
