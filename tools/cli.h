/* The `ribbon` command: what its verbs share. */
#ifndef RIBBON_CLI_H
#define RIBBON_CLI_H

#include "common/base/arithmetic.h"
#include "common/base/error.h"
#include "common/base/prose.h"
#include "media/sectors/layout.h"

#include <ribbon/controller.h>
#include <ribbon/ribbon.h>
#include <ribbon/tracks.h>

enum { EXIT_FAILED = 1, EXIT_USAGE };

/* Every option of every verb: its name here, on the command line, and whether it has a value. */
#define OPTION_MAP(X)                                                                              \
    X(SERVER, "server", true)                                                                      \
    X(KEY, "key", true)                                                                            \
    X(WAIT, "wait", optional_argument)                                                             \
    X(WATCH, "watch", false)                                                                       \
    X(MODE, "mode", true)                                                                          \
    X(CACHE, "cache", true)                                                                        \
    X(MIRROR, "mirror", false)                                                                     \
    X(TIMEOUT, "timeout", true)                                                                    \
    X(DRIVE, "drive", true)                                                                        \
    X(TRACE, "trace", true)                                                                        \
    X(STRICT, "strict", false)                                                                     \
    X(LAYOUT, "layout", true)                                                                      \
    X(FORCE, "force", false)                                                                       \
    X(PAD, "pad", false)                                                                           \
    X(NO_VERIFY, "no-verify", false)                                                               \
    X(ECC, "ecc", false)                                                                           \
    X(NO_ECC, "no-ecc", false)                                                                     \
    X(MODEL, "model", true)                                                                        \
    X(COMPRESS, "compress", false)                                                                 \
    X(HFE_V3, "hfe-v3", false)                                                                     \
    X(PTY, "pty", true)                                                                            \
    X(BAUD, "baud", true)                                                                          \
    X(READ_ONLY, "read-only", false)                                                               \
    X(RUN, "run", true)                                                                            \
    X(SNAPSHOT, "snapshot", true)                                                                  \
    X(JSON, "json", false)

enum option_id {
#define X(id, name, has_value) OPTION_##id,
    OPTION_MAP(X)
#undef X
        OPTION_COUNT
};

#define TAKES(id) (1U << OPTION_##id)
#define CONNECTS                                                                                   \
    (TAKES(SERVER) | TAKES(KEY) | TAKES(MODE) | TAKES(CACHE) | TAKES(MIRROR) | TAKES(TIMEOUT))

#define ATTACHES (CONNECTS | TAKES(WAIT))

#define MAX_DRIVE_OPTIONS 16

struct invocation {
    const struct verb *verb;
    const char *options[OPTION_COUNT]; /* NULL if not given */
    const char *drives[MAX_DRIVE_OPTIONS];
    size_t drive_count;
    char **arguments;
    size_t argument_count;
    ribbon_client *client; /* not yet connected; NULL unless the verb CONNECTS */
    unsigned long breaches;
    bool own_controller; /* they are not the user's doing, so the first few will do */
    bool unsaved;        /* the detach has failed */
    int exit_status;     /* if the verb succeeds */
    struct rb_error error;
};

struct verb {
    const char *name;
    const char *synopsis, *summary;
    const char *help; /* what it does, its own options, examples */
    unsigned options;
    size_t min_arguments, max_arguments;
    /* RIBBON_ERR_INVALID is bad usage. An error with an empty message has been told already. */
    ribbon_status (*run)(struct invocation *call);
};

/* Prints one line on stderr. */
void note(const char *format, ...) RB_PRINTF(1, 2);

/* Prints the text on stdout, unless `status` is an error, and frees it. */
ribbon_status print_prose(struct invocation *call, struct rb_prose *prose, ribbon_status status);

/* Takes over the client's error, if `status` is one. */
ribbon_status from_client(struct invocation *call, ribbon_status status);
#define CLIENT_TRY(call, expression) RB_TRY(from_client(call, expression))

/* Has broken timing rules printed and counted. */
void report_timing(struct invocation *call);

/* Bytes enough for any track of the drive. */
static inline size_t track_room(const ribbon_drive_info *drive)
{
    return rb_bits_size(drive->max_track_cells) + RIBBON_BEND_ROOM;
}

struct rb_surface surface_of(const ribbon_drive_info *drive);
/* The layout of a controller of the drive at address 1. */
ribbon_status layout_of(struct invocation *call, const ribbon_controller *controller,
                        struct rb_layout *layout);

/* Of the drive at address 1, into track_room bytes. One that was never written has no cells. */
ribbon_status fetch_track(struct invocation *call, struct rb_place place, struct rb_track *track);

/* Attaches the drives of --drive N=NAME. */
ribbon_status attach_drives(struct invocation *call);

/* Sectors cannot be looked for between other marks than a Priam's disk was written with. */
ribbon_status check_sector_length(struct invocation *call);

/* Detaches, and returns `status` unless that was OK and something else went wrong. */
ribbon_status detach_drives(struct invocation *call, ribbon_status status);

/* Between these, SIGINT, SIGTERM and SIGHUP do not kill; they make check_interrupt fail. */
void catch_interrupts(void);
void allow_interrupts(void);
ribbon_status check_interrupt(struct rb_error *error);
/* Its number, or 0. */
int caught_interrupt(void);

/* Seconds on a clock that only goes forwards. */
double wall_clock(void);

#endif
