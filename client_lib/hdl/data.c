/* The data lines: a pulse for each flux reversal, or NRZ bits with their clocks. */
#include "client_lib/hdl/socket.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define LOOK_AHEAD_CELLS 1000
#define MOST_SLIP 240 /* ns */

/* Of edges, which the simulated cable does not have. */
enum { RODIME_PULSE, FLOPPY_PULSE, PRIAM_SETUP, PRIAM_HOLD, PRIAM_PERIOD, PRIAM_SLIP };
static const struct {
    const char *model, *name, *subject, *required, *source;
    ribbon_time least, most;
} rules[] = {
    [RODIME_PULSE] = {"rodime", "write-pulse-width", "write data pulse", "at least 25 ns",
                      "Rodime RO 3000 section 10.2, Figure 13", 25, RIBBON_NEVER},
    [FLOPPY_PULSE] = {"cdc-9409", "write-pulse-width", "write data pulse", "200 to 2100 ns",
                      "CDC 9409 section 11.2.6, Figure 18", 200, 2100},
    [PRIAM_SETUP] = {"priam", "write-data-setup", "write data to WRITE CLOCK", "at least 20 ns",
                     "Priam DISKOS 3350 section IV.D, Table 21", 20, RIBBON_NEVER},
    [PRIAM_HOLD] = {"priam", "write-data-hold", "WRITE CLOCK to write data", "at least 20 ns",
                    "Priam DISKOS 3350 section IV.D, Table 21", 20, RIBBON_NEVER},
    [PRIAM_PERIOD] = {"priam", "write-clock-period", "WRITE CLOCK period", "102 to 138 ns",
                      "Priam DISKOS 3350 section IV.D, Table 21", 102, 138},
    [PRIAM_SLIP] = {"priam", "write-clock-slip", "WRITE CLOCK behind the reference clock",
                    "under two bits either way", "Priam DISKOS 3350 section IV.C.6", -MOST_SLIP,
                    MOST_SLIP},
};

static bool is_selected(const struct rb_socket *s)
{
    return s->pins & RIBBON_SELECT(s->address);
}

static bool is_writing(const struct rb_socket *s)
{
    return is_selected(s) && s->pins & RIBBON_PIN(WRITE_GATE);
}

static void check(struct rb_socket *s, unsigned rule, ribbon_time since)
{
    char measured[32];
    ribbon_time time = s->now - since;
    if (!is_writing(s) || s->told >> rule & 1 ||
        (time >= rules[rule].least && time <= rules[rule].most) ||
        strncmp(s->drive->model, rules[rule].model, strlen(rules[rule].model)) != 0)
        return;
    s->told |= 1U << rule;
    snprintf(measured, sizeof measured, "%" PRId64 " ns", time);
    rb_socket_report(s, &(ribbon_timing){s->now, s->address, rules[rule].name, rules[rule].subject,
                                         measured, rules[rule].required, rules[rule].source});
}

/* Priam, IV.C.7: the falling edge strobes. Bits that follow each other stay together, whatever the
 * cable's delay. A clock that slips loses one, or leaves a gap. */
static ribbon_status write_bit(struct rb_socket *s, unsigned bit)
{
    ribbon_time clock = ribbon_clock(s->client);
    check(s, PRIAM_SETUP, s->changed_at);
    if (s->clocked) {
        check(s, PRIAM_PERIOD, s->strobed_at);
        check(s, PRIAM_SLIP, clock);
    }
    s->strobed_at = s->now;
    s->clocked = is_writing(s);
    if (!s->clocked || clock - s->now > MOST_SLIP)
        return RIBBON_OK;
    return ribbon_write_word(s->client, s->now - clock <= MOST_SLIP ? clock : s->now, 1, bit, NULL);
}

ribbon_status rb_socket_write(struct rb_socket *s, unsigned data_in)
{
    const uint32_t at_once = 0;
    unsigned rose = data_in & ~s->data_in;
    unsigned fell = s->data_in & ~data_in;
    s->data_in = data_in;
    if (fell & RB_HDL_DATA) {
        check(s, RODIME_PULSE, s->changed_at);
        check(s, FLOPPY_PULSE, s->changed_at);
    }
    if ((rose | fell) & RB_HDL_DATA) {
        check(s, PRIAM_HOLD, s->strobed_at);
        s->changed_at = s->now;
    }
    if (s->drive->nrz)
        return fell & RB_HDL_CLOCK ? write_bit(s, data_in & RB_HDL_DATA) : RIBBON_OK;
    return rose & RB_HDL_DATA ? ribbon_write_flux(s->client, s->now, 1, &at_once, NULL) : RIBBON_OK;
}

/* A real drive cannot know when its read line is listened to, so the rules for reads do not apply.
 */
static ribbon_status look_ahead(struct rb_socket *s)
{
    uint32_t intervals[RB_HDL_FLUX];
    ribbon_time time = rb_max(s->now, s->read_until);
    ribbon_time span = (ribbon_time)s->drive->turn_ns * LOOK_AHEAD_CELLS / s->drive->track_cells;
    s->flux_at = 0;
    s->listening = true;
    ribbon_status status = ribbon_read_flux(s->client, time, time + span, intervals, RB_HDL_FLUX,
                                            &s->flux_count, &s->read_until);
    s->listening = false;
    for (size_t i = 0; i < s->flux_count && status == RIBBON_OK; i++)
        s->flux[i] = time += intervals[i];
    return status;
}

static ribbon_status read_pulses(struct rb_socket *s, ribbon_time *next)
{
    for (; s->flux_at < s->flux_count && s->flux[s->flux_at] <= s->now; s->flux_at++)
        s->pulse_ends = s->flux[s->flux_at] + s->pulse_width;
    if (s->flux_at == s->flux_count && s->read_until <= s->now)
        RB_TRY(look_ahead(s));
    s->data_out = s->now < s->pulse_ends ? RB_HDL_DATA : 0;
    *next = rb_min(*next, s->flux_at < s->flux_count ? s->flux[s->flux_at] : s->read_until);
    *next = s->data_out ? rb_min(*next, s->pulse_ends) : *next;
    return RIBBON_OK;
}

/* A bit starts with the clock's rising edge, so that the falling one is in its middle. */
static ribbon_status read_bits(struct rb_socket *s, ribbon_time *next)
{
    if (!is_selected(s)) {
        s->data_out = 0;
        return RIBBON_OK;
    }
    if (s->now >= s->bit_ends) {
        uint32_t bit = 0;
        RB_TRY(ribbon_read_word(s->client, rb_socket_stamp(s), 1, &bit, &s->bit_ends));
        s->clock_falls = (s->now + s->bit_ends + 1) / 2;
        s->data_out = RB_HDL_CLOCK | bit;
    }
    if (s->now >= s->clock_falls)
        s->data_out &= RB_HDL_DATA;
    *next = rb_min(*next, s->now < s->clock_falls ? s->clock_falls : s->bit_ends);
    return RIBBON_OK;
}

ribbon_status rb_socket_read(struct rb_socket *s, ribbon_time *next)
{
    return s->drive->nrz ? read_bits(s, next) : read_pulses(s, next);
}
