/*
 * One drive behind a Verilog module. The module calls ribbon_dpi_step whenever an input changes,
 * and at the time that the last call gave. ribbon_cable.sv imports these calls; they are no API.
 */
#ifndef RB_HDL_SOCKET_H
#define RB_HDL_SOCKET_H

#include "common/base/error.h"
#include "drives/units.h"

#include <ribbon/ribbon.h>

/* The data lines, which the cable's pins do not have. They are as ribbon_cable.sv numbers them. */
enum { RB_HDL_DATA = 1, RB_HDL_CLOCK = 2 };

#define RB_HDL_REPORTS 32
#define RB_HDL_FLUX 512

struct rb_socket {
    ribbon_client *client;
    const ribbon_drive_info *drive;
    unsigned address;
    struct rb_error error; /* once there is one, nothing more is done */

    ribbon_time now;
    ribbon_pins pins; /* that the drive has been given */
    unsigned data_in, data_out;
    ribbon_time changed_at, strobed_at; /* write data's last edge, and write clock's */
    bool clocked;                       /* that strobe was in this write */
    bool drives_bus;

    /* MFM and FM */
    ribbon_time pulse_width, pulse_ends;
    ribbon_time read_until;        /* the reversals are known up to here */
    ribbon_time flux[RB_HDL_FLUX]; /* those to come */
    size_t flux_at, flux_count;
    /* NRZ: the bit that is passing */
    ribbon_time clock_falls, bit_ends;

    bool listening; /* the read line is being filled, which is no act of the controller's */
    unsigned told;  /* a bit for each of its own rules that this write has broken */
    struct rb_error reports[RB_HDL_REPORTS];
    unsigned reports_made, reports_taken;
};

/* NULL if memory is short. Any other failure shows in ribbon_dpi_error. */
RIBBON_API struct rb_socket *ribbon_dpi_open(const char *server, const char *name,
                                             const char *cable, int address, int pulse_width);
/* Gives when the outputs may next change. `levels` gets the pins, and `data` the data lines. */
RIBBON_API int64_t ribbon_dpi_step(struct rb_socket *socket, int64_t time, uint64_t pins,
                                   unsigned data_in, uint64_t *levels, unsigned *data,
                                   int *drives_bus);
/* Each is empty if there is none. */
RIBBON_API const char *ribbon_dpi_report(struct rb_socket *socket);
RIBBON_API const char *ribbon_dpi_error(const struct rb_socket *socket);
/* Syncs, and lets the drive go. */
RIBBON_API void ribbon_dpi_detach(struct rb_socket *socket);
RIBBON_API void ribbon_dpi_free(struct rb_socket *socket);

void rb_socket_report(void *socket, const ribbon_timing *timing);

/* In data.c. The first takes a change of the data lines; the second sets data_out and brings `next`
 * forward. */
ribbon_status rb_socket_write(struct rb_socket *socket, unsigned data_in);
ribbon_status rb_socket_read(struct rb_socket *socket, ribbon_time *next);

/* An NRZ bit is written to its end, which may be after the simulation's time. */
static inline ribbon_time rb_socket_stamp(const struct rb_socket *socket)
{
    return rb_max(socket->now, ribbon_clock(socket->client));
}

#endif
