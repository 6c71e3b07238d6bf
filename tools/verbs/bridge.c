/* ribbon bridge: choosing a bridge, and giving it its drives. */
#include "tools/bridge/greaseweazle.h"

#include "tools/bridge/stdio.h"
#include "tools/verbs/verbs.h"

#include <string.h>

static ribbon_status serve_floppies(struct gw *gw)
{
    struct invocation *call = gw->call;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        const ribbon_drive_info *drive = ribbon_drive(call->client, address);
        if (drive && !drive->removable)
            return rb_fail(&call->error, RIBBON_ERR_INCOMPATIBLE,
                           "drive %s is a %s, and a Greaseweazle takes only floppy drives",
                           drive->name, drive->model);
    }
    catch_interrupts();
    ribbon_status status = port_open(&gw->port, call->options[OPTION_PTY], &call->error);
    if (status == RIBBON_OK) {
        note("a Greaseweazle is at %s", gw->port.link);
        status = gw_serve(gw);
    }
    port_close(&gw->port);
    return status;
}

static ribbon_status bridge(struct invocation *call)
{
    struct gw gw = {.call = call};
    if (strcmp(call->arguments[0], "stdio") == 0 && !call->drive_count)
        return bridge_stdio(call, call->argument_count > 1 ? call->arguments[1] : NULL);
    if (strcmp(call->arguments[0], "greaseweazle") != 0 || call->argument_count > 1 ||
        !call->options[OPTION_PTY] || !call->drive_count)
        return rb_fail(&call->error, RIBBON_ERR_INVALID, "usage: ribbon bridge %s",
                       call->verb->synopsis);
    RB_TRY(attach_drives(call));
    return detach_drives(call, serve_floppies(&gw));
}

const struct verb verb_bridge = {
    .name = "bridge",
    .synopsis = "greaseweazle --pty LINK --drive N=NAME..., or stdio [DEVICE]",
    .summary = "offer drives as a Greaseweazle, or over a serial line",
    .help = "greaseweazle presents drives to floppy tools on a pseudo-terminal, until it is\n"
            "interrupted. Unit 0 of the Shugart bus, or A of the PC bus, is address 1.\n"
            "stdio carries the plain protocol over standard input and output, or a serial device,\n"
            "and adds the key and the resuming, for a microcontroller that has no network.\n"
            "\n"
            "  --pty LINK       the symbolic link to make to the pseudo-terminal\n"
            "  --drive N=NAME   the drive at select address N; may be repeated\n"
            "  --baud N         of the serial device (default: as it is)\n"
            "\n"
            "Examples:\n"
            "  ribbon bridge greaseweazle --pty /tmp/gw --drive 1=a &\n"
            "  gw read --device /tmp/gw --format ibm.360 copy.img\n"
            "  ribbon bridge stdio /dev/ttyUSB0 --baud 921600\n",
    .options = ATTACHES | TAKES(DRIVE) | TAKES(PTY) | TAKES(BAUD) | TAKES(STRICT),
    .min_arguments = 1,
    .max_arguments = 2,
    .run = bridge,
};
