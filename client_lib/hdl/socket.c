#include "client_lib/hdl/socket.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define LONGEST_NAP us(100) /* after which an operator's events are looked for */

void rb_socket_report(void *context, const ribbon_timing *t)
{
    struct rb_socket *s = context;
    if (!s->listening && s->reports_made - s->reports_taken < RB_HDL_REPORTS)
        rb_error_set(&s->reports[s->reports_made++ % RB_HDL_REPORTS], RIBBON_OK,
                     "t=%" PRId64 " %s (drive %u, %s): measured %s, required %s (%s)", t->time,
                     t->rule, t->address, t->subject, t->measured, t->required, t->source);
}

static void note_failure(struct rb_socket *s, ribbon_status status)
{
    if (status != RIBBON_OK && !s->error.code)
        rb_error_set(&s->error, status, "%s", ribbon_error(s->client));
}

static ribbon_status attach(struct rb_socket *s, const char *server, const char *name,
                            const char *cable)
{
    RB_TRY(ribbon_set_option(s->client, "name", "a Verilog simulation"));
    if (*server)
        RB_TRY(ribbon_set_option(s->client, "server", server));
    RB_TRY(ribbon_add_drive(s->client, s->address, name));
    RB_TRY(ribbon_attach(s->client));
    ribbon_on_timing(s->client, rb_socket_report, s);
    s->drive = ribbon_drive(s->client, s->address);
    if (strcmp(s->drive->cable, cable) != 0)
        return rb_fail(&s->error, RIBBON_ERR_INCOMPATIBLE,
                       "drive %s has the %s cable, and this module the %s one", s->drive->name,
                       s->drive->cable, cable);
    /* Half a cell: 50 ns on a hard disk, and 1 us on a diskette of double density */
    if (s->pulse_width <= 0)
        s->pulse_width = (s->drive->turn_ns + s->drive->track_cells) / s->drive->track_cells / 2;
    return RIBBON_OK;
}

struct rb_socket *ribbon_dpi_open(const char *server, const char *name, const char *cable,
                                  int address, int pulse_width)
{
    struct rb_socket *s = calloc(1, sizeof *s);
    if (!s || !(s->client = ribbon_new())) {
        free(s);
        return NULL;
    }
    s->address = (unsigned)address;
    s->pulse_width = pulse_width;
    s->changed_at = s->strobed_at = RB_LONG_AGO;
    note_failure(s, attach(s, server, name, cable));
    return s;
}

static ribbon_status take_pins(struct rb_socket *s, ribbon_pins pins)
{
    /* What is on DBUS while the drive drives it is the drive's own. */
    bool answers = pins & RIBBON_PIN(RD) && pins & RIBBON_SELECT(s->address);
    s->drives_bus |= answers;
    pins &= ribbon_inputs(s->client) & ~(s->drives_bus ? RIBBON_DBUS_PINS : 0);
    if (pins == s->pins)
        return RIBBON_OK;
    if (pins & ~s->pins & RIBBON_PIN(WRITE_GATE))
        s->told = s->clocked = false;
    bool written = s->pins & ~pins & RIBBON_PIN(WRITE_GATE);
    s->pins = pins;
    s->read_until = s->now;
    s->flux_at = s->flux_count = 0;
    RB_TRY(ribbon_set_pins(s->client, rb_socket_stamp(s), UINT64_MAX, pins));
    /* $fatal runs no final block, and would leave the server with the start of this write. */
    return written ? ribbon_sync(s->client) : RIBBON_OK;
}

static ribbon_status step(struct rb_socket *s, ribbon_pins pins, unsigned data_in,
                          ribbon_pins *levels, ribbon_time *next)
{
    RB_TRY(take_pins(s, pins));
    RB_TRY(rb_socket_write(s, data_in));
    /* An open gate erases, but a Priam's next bit may yet be stamped a little back. */
    if (!(s->pins & RIBBON_PIN(WRITE_GATE)))
        RB_TRY(ribbon_advance(s->client, rb_socket_stamp(s)));
    RB_TRY(ribbon_get_pins(s->client, rb_socket_stamp(s), levels));
    RB_TRY(ribbon_next_change(s->client, rb_socket_stamp(s), ribbon_outputs(s->client), next));
    s->drives_bus &= s->pins & RIBBON_SELECT(s->address) &&
                     (s->pins & RIBBON_PIN(RD) || *levels & RIBBON_DBUS_PINS);
    *next = rb_min(*next, s->now + LONGEST_NAP);
    return rb_socket_read(s, next);
}

int64_t ribbon_dpi_step(struct rb_socket *s, int64_t time, uint64_t pins, unsigned data_in,
                        uint64_t *levels, unsigned *data, int *drives_bus)
{
    ribbon_time next = RIBBON_NEVER;
    *levels = 0;
    s->now = time;
    if (!s->error.code)
        note_failure(s, step(s, pins, data_in, levels, &next));
    *data = s->data_out;
    *drives_bus = s->drives_bus;
    return next;
}

const char *ribbon_dpi_report(struct rb_socket *s)
{
    return s->reports_taken == s->reports_made
               ? ""
               : s->reports[s->reports_taken++ % RB_HDL_REPORTS].message;
}

const char *ribbon_dpi_error(const struct rb_socket *s)
{
    return s ? s->error.message : "out of memory";
}

void ribbon_dpi_detach(struct rb_socket *s)
{
    if (s->drive)
        note_failure(s, ribbon_detach(s->client));
    s->drive = NULL;
}

void ribbon_dpi_free(struct rb_socket *s)
{
    ribbon_free(s->client);
    free(s);
}
