/*
 * Flux streams, either way. A byte of 1 to 249 is that many ticks to the next reversal, 250 to 254
 * begin a count of two bytes, 255 begins an opcode with a number of 28 bits, and 0 is the end.
 */
#include "tools/bridge/greaseweazle.h"

#include "common/base/arithmetic.h"

#include <stdlib.h>

#define PIECE ms(10)
#define PIECE_FLUX 16384
#define INDEX_TIMEOUT seconds(2)
#define DEFAULT_LINGER us(500)
#define MAX_STREAM ((size_t)4 << 20)
#define TWO_BYTES 250
#define OPCODE 255
enum { OP_INDEX = 1, OP_SPACE, OP_ASTABLE };

static int64_t to_ticks(ribbon_time time)
{
    return time * GW_TICKS_PER_US / 1000;
}

static ribbon_time from_ticks(int64_t ticks)
{
    return ticks * 1000 / GW_TICKS_PER_US;
}

/* RIBBON_NEVER if none comes in time. */
static ribbon_status next_pulse(struct gw *gw, ribbon_time from, ribbon_time *when)
{
    *when = from;
    for (int level = 0; level < 2 && *when != RIBBON_NEVER; level++)
        CLIENT_TRY(gw->call, ribbon_find_pins(gw->call->client, *when, from + INDEX_TIMEOUT,
                                              RIBBON_PIN(INDEX), level ? UINT64_MAX : 0, when));
    return RIBBON_OK;
}

struct encoder {
    ribbon_time start;
    int64_t cursor; /* the ticks that have been told */
    uint8_t *end;
    uint8_t bytes[PIECE_FLUX * 8];
};

static void put_opcode(struct encoder *e, uint8_t opcode, int64_t number)
{
    *e->end++ = OPCODE;
    *e->end++ = opcode;
    for (int shift = 0; shift < 28; shift += 7)
        *e->end++ = (uint8_t)(number >> shift << 1 | 1);
}

static void put_reversal(struct encoder *e, ribbon_time time)
{
    int64_t ticks = rb_max(1, to_ticks(time - e->start) - e->cursor);
    e->cursor += ticks;
    if (ticks >= TWO_BYTES + 5 * 255) {
        put_opcode(e, OP_SPACE, ticks - (TWO_BYTES - 1));
        ticks = TWO_BYTES - 1;
    }
    if (ticks >= TWO_BYTES)
        *e->end++ = (uint8_t)(TWO_BYTES + (ticks - TWO_BYTES) / 255);
    *e->end++ = (uint8_t)(ticks < TWO_BYTES ? ticks : 1 + (ticks - TWO_BYTES) % 255);
}

static ribbon_status encode_until(struct gw *gw, struct encoder *e, ribbon_time limit)
{
    uint32_t intervals[PIECE_FLUX];
    size_t count;
    ribbon_time time = gw->now;
    CLIENT_TRY(gw->call, ribbon_read_flux(gw->call->client, time, limit, intervals, PIECE_FLUX,
                                          &count, &gw->now));
    for (size_t i = 0; i < count; i++)
        put_reversal(e, time += intervals[i]);
    if (count == 0 && to_ticks(gw->now - e->start) - e->cursor > to_ticks(PIECE)) {
        put_opcode(e, OP_SPACE, to_ticks(PIECE));
        e->cursor += to_ticks(PIECE);
    }
    return RIBBON_OK;
}

/* It ends after so many ticks or so many index pulses, whichever is given and comes first. */
ribbon_status gw_read_flux(struct gw *gw)
{
    struct encoder e = {.start = gw->now};
    uint32_t ticks = rb_load_le32(gw->command + 2);
    uint32_t pulses = rb_load_le16(gw->command + 6);
    ribbon_time linger =
        gw->command[1] == 12 ? from_ticks(rb_load_le32(gw->command + 8)) : DEFAULT_LINGER;
    ribbon_time end = gw->now + from_ticks(ticks ? ticks : UINT32_MAX);
    ribbon_time pulse;
    gw->flux_status = GW_OKAY;
    RB_TRY(gw_answer(gw, GW_OKAY, NULL, 0));
    RB_TRY(next_pulse(gw, gw->now, &pulse));
    while (gw->now < end && !gw->port.reset) {
        if (pulses && pulse == RIBBON_NEVER && end > gw->now + INDEX_TIMEOUT) {
            gw->flux_status = GW_NO_INDEX;
            end = gw->now + INDEX_TIMEOUT;
        }
        e.end = e.bytes;
        RB_TRY(encode_until(gw, &e, rb_min(gw->now + PIECE, rb_min(end, pulse))));
        if (gw->now == pulse) {
            put_opcode(&e, OP_INDEX, rb_max(0, to_ticks(pulse - e.start) - e.cursor));
            end = pulses && --pulses == 0 ? rb_min(end, pulse + linger) : end;
            RB_TRY(next_pulse(gw, pulse, &pulse));
        }
        port_send(&gw->port, e.bytes, (size_t)(e.end - e.bytes));
    }
    port_send(&gw->port, "", 1);
    return RIBBON_OK;
}

/* Gives the stream's length, without its end. A stream past the limit is dropped as it comes. */
static bool await_stream(struct gw *gw, size_t *size)
{
    struct rb_buffer *in = &gw->port.in;
    for (*size = 0; port_await(&gw->port, *size + 1); ++*size) {
        if (rb_buffer_data(in)[*size] == 0)
            return true;
        if (*size == MAX_STREAM) {
            gw->flux_status = GW_OUT_OF_MEMORY;
            rb_buffer_consume(in, *size);
            *size = 0;
        }
    }
    return false;
}

/*
 * Turns the stream into nanoseconds. An astable stretch is too fast to record, and leaves no flux.
 */
static size_t decode(struct gw *gw, const uint8_t *at, const uint8_t *end, uint32_t *intervals)
{
    size_t count = 0;
    int64_t ticks = 0;
    ribbon_time told = 0;
    while (at < end && gw->flux_status == GW_OKAY) {
        ptrdiff_t size = *at == OPCODE ? 6 : *at >= TWO_BYTES ? 2 : 1;
        if (end - at < size || (*at == OPCODE && at[1] != OP_SPACE && at[1] != OP_ASTABLE) ||
            from_ticks(ticks) - told > seconds(1)) {
            gw->flux_status = GW_BAD_COMMAND;
        } else if (*at == OPCODE) {
            ticks += at[1] == OP_SPACE
                         ? at[2] >> 1 | at[3] >> 1 << 7 | at[4] >> 1 << 14 | at[5] >> 1 << 21
                         : 0;
        } else {
            ticks += size == 1 ? *at : TWO_BYTES + (*at - TWO_BYTES) * 255 + at[1] - 1;
            told += intervals[count++] = (uint32_t)(from_ticks(ticks) - told);
        }
        at += size;
    }
    /* The last is only there to push the one before it out. */
    return count ? count - 1 : 0;
}

/* With sector holes, a track starts at the one that ends two short gaps. */
static ribbon_status next_index(struct gw *gw, ribbon_time from, ribbon_time sector,
                                ribbon_time *when)
{
    RB_TRY(next_pulse(gw, from, when));
    for (int pulses = 0, shorts = 0; sector && shorts < 2 && *when != RIBBON_NEVER; pulses++) {
        ribbon_time last = *when;
        RB_TRY(next_pulse(gw, last, when));
        shorts = *when - last < sector * 3 / 4 ? shorts + 1 : 0;
        *when = pulses > 100 ? RIBBON_NEVER : *when;
    }
    return RIBBON_OK;
}

/* The host hears that a track is written only when the server has it safe. */
static ribbon_status write_gated(struct gw *gw, const uint32_t *intervals, size_t count,
                                 ribbon_time until)
{
    ribbon_client *client = gw->call->client;
    RB_TRY(gw_set(gw, RIBBON_PIN(WRITE_GATE), UINT64_MAX, 0));
    CLIENT_TRY(gw->call, ribbon_write_flux(client, gw->now, count, intervals, &gw->now));
    gw->now = rb_max(gw->now, until);
    RB_TRY(gw_set(gw, RIBBON_PIN(WRITE_GATE), 0, us(gw_delay(gw, GW_POST_WRITE_US))));
    return from_client(gw->call, ribbon_sync(client));
}

static ribbon_status write_track(struct gw *gw, const uint32_t *intervals, size_t count)
{
    ribbon_time sector = from_ticks(rb_load_le32(gw->command + 4));
    ribbon_time start = gw->now += us(gw_delay(gw, GW_PRE_WRITE_US));
    ribbon_time stop = RIBBON_NEVER;
    if (gw->command[2])
        RB_TRY(next_index(gw, start, sector, &start));
    if (start == RIBBON_NEVER) {
        gw->flux_status = GW_NO_INDEX;
        return RIBBON_OK;
    }
    if (gw->command[3])
        RB_TRY(next_index(gw, start, sector, &stop));
    size_t fitting = 0;
    for (ribbon_time time = gw->now = start;
         fitting < count && (time += intervals[fitting]) < stop;)
        fitting++;
    return write_gated(gw, intervals, fitting, fitting < count ? stop : 0);
}

static ribbon_status check_protection(struct gw *gw, bool *protected)
{
    RB_TRY(gw_sense(gw, RIBBON_PIN(WRITE_PROTECT), protected));
    gw->flux_status = GW_OKAY;
    return gw_answer(gw, *protected ? GW_WRITE_PROTECTED : GW_OKAY, NULL, 0);
}

/* Nothing is written until the whole stream has come, so a host that dies leaves no half track. */
ribbon_status gw_write_flux(struct gw *gw)
{
    bool protected;
    size_t size;
    RB_TRY(check_protection(gw, &protected));
    if (protected || !await_stream(gw, &size))
        return RIBBON_OK;
    uint32_t *intervals = calloc(size + 1, sizeof *intervals);
    if (!intervals)
        return rb_no_memory(&gw->call->error);
    const uint8_t *stream = rb_buffer_data(&gw->port.in);
    size_t count = decode(gw, stream, stream + size, intervals);
    rb_buffer_consume(&gw->port.in, size + 1);
    ribbon_status status =
        gw->flux_status == GW_OKAY ? write_track(gw, intervals, count) : RIBBON_OK;
    free(intervals);
    RB_TRY(status);
    port_send(&gw->port, "", 1);
    return RIBBON_OK;
}

ribbon_status gw_erase_flux(struct gw *gw)
{
    bool protected;
    RB_TRY(check_protection(gw, &protected));
    if (protected)
        return RIBBON_OK;
    RB_TRY(write_gated(gw, NULL, 0, gw->now + from_ticks(rb_load_le32(gw->command + 2))));
    port_send(&gw->port, "", 1);
    return RIBBON_OK;
}
