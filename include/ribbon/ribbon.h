/*
 * libribbon: a controller's end of a cable to remote disk drives.
 *
 *     ribbon_client *c = ribbon_new();
 *     ribbon_add_drive(c, 1, "disk");
 *     if (ribbon_attach(c) != RIBBON_OK)
 *         report(ribbon_error(c));
 *     ribbon_set_pins(c, 0, RIBBON_SELECT_PINS, RIBBON_SELECT(1));
 *     ribbon_read_cells(c, 0, 1024, cells, &t);
 *     ribbon_detach(c);
 *     ribbon_free(c);
 *
 * Time. The caller owns it, and stamps every call. Inputs (set, write, handle, advance) move
 * the cable's clock to their end, and none may be stamped before it. Queries (get, next, read)
 * change nothing: they answer for any time from the clock on, as if no input came meanwhile, so an
 * emulator may run ahead and come back. Pins can also be asked for during the last write.
 *
 * States. A client is new, then connected, then attached; calls say which they need. A call that
 * is refused for its arguments or its state changes nothing. A dropped connection is resumed
 * unnoticed, and so is a restart of the server, except in plain mode. After a lasting failure of
 * the connection or the server, every call gives that error again, until ribbon_detach makes the
 * client new.
 *
 * A client is for one thread at a time. While attached it has a thread of its own for the
 * network, so a child of fork() cannot use it; freeing it there leaves the parent's cable alone.
 * The library keeps no global state, prints nothing and raises no signal.
 *
 * Later releases keep every name, number and meaning here. They may add to each enum, so expect
 * a status that you do not know. Structures that the library hands out may gain fields at their
 * end, so never make one for it; ribbon_defect, which goes both ways, is fixed.
 */
#ifndef RIBBON_H
#define RIBBON_H

#include <ribbon/signals.h>
#include <ribbon/status.h>

#include <ribbon/drive.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define RIBBON_API __attribute__((visibility("default")))
#else
#define RIBBON_API
#endif

typedef struct ribbon_client ribbon_client;

/* Names. Strings are static; letter case does not matter in what is looked up. */

RIBBON_API const char *ribbon_version(void);
RIBBON_API const char *ribbon_status_text(ribbon_status status);

/* "STEP" or "SELECTED@2" for a mask of one line, else NULL; and the reverse, else 0. */
RIBBON_API const char *ribbon_pin_name(ribbon_pins pin);
RIBBON_API ribbon_pins ribbon_pin_by_name(const char *name);

/* "head_open" for a fault, else NULL; and the reverse, else 0. */
RIBBON_API const char *ribbon_fault_name(ribbon_fault fault);
RIBBON_API ribbon_fault ribbon_fault_by_name(const char *name);

/* The client */

/* NULL if memory is short. */
RIBBON_API ribbon_client *ribbon_new(void);

/* Any state; NULL too. Detaches if need be, but only ribbon_detach can tell you how that went. */
RIBBON_API void ribbon_free(ribbon_client *client);

/*
 * Any state, from any thread or a signal handler. The wait for a server that is under way, or else
 * the next, fails with RIBBON_ERR_STATE. That is a lasting failure of the connection.
 */
RIBBON_API void ribbon_interrupt(ribbon_client *client);

/* The cause of the last failure, as one sentence. It lasts until the next call. */
RIBBON_API const char *ribbon_error(const ribbon_client *client);

/*
 * New; but `cache` can be set until the attach. The options are:
 *   server    HOST:PORT or unix:PATH (default: $RIBBON_SERVER, else the user's own socket)
 *   key       the file of a key; all traffic is then encrypted (default: $RIBBON_KEY_FILE)
 *   name      shown to others as the holder of the drives
 *   mode      predicted (default): the drives also run here, on cached tracks, so that only a
 *             cache miss waits for the network. plain: the server answers everything.
 *             realtime: no call on pins or data ever waits; see docs/bridges.md.
 *   cache     bytes for each drive's tracks, such as 64M (default 32M); 8 cylinders at least
 *   mirror    on: keep all of each disk, and fetch it in the background
 *   queue     real-time mode: bytes of inputs not yet sent, a power of two (default 32M)
 *   wait      on, or a duration: queue for busy drives at attach (default off)
 *   copy      on: attach a read-only copy of each disk as it then is, whoever has the drive; with
 *             `wait`, once it is free. A server too old for that attaches the drive itself.
 *   timeout   how long a silent server is waited for, such as 500ms; 0 is for ever (default: 30s,
 *             or the server's grace period if that is longer)
 */
RIBBON_API ribbon_status ribbon_set_option(ribbon_client *client, const char *key,
                                           const char *value);

/* Any state. Calls that need a connection make it themselves; this only does it sooner. */
RIBBON_API ribbon_status ribbon_connect(ribbon_client *client);

/* Any state. One round trip to the server. */
RIBBON_API ribbon_status ribbon_ping(ribbon_client *client);

/* The server's address and its release; empty strings until the client is connected. */
RIBBON_API const char *ribbon_server_address(const ribbon_client *client);
RIBBON_API const char *ribbon_server_version(const ribbon_client *client);

/* Drives */

/* Any state. Calls `each` for the server's drives, in order of name; it must not use the client. */
RIBBON_API ribbon_status ribbon_list(ribbon_client *client,
                                     void (*each)(void *context, const ribbon_drive_info *drive),
                                     void *context);

/*
 * Not attached. Chooses the drive for a select address, from 1. The name may be model:MODEL or
 * tag:TAG, for any free drive that has it, and may end in @ADDRESS, for a drive of another server.
 */
RIBBON_API ribbon_status ribbon_add_drive(ribbon_client *client, unsigned address,
                                          const char *name);

/* Not attached. Takes all of the chosen drives or none. The clock and every input start at 0. */
RIBBON_API ribbon_status ribbon_attach(ribbon_client *client);

/* Attached. Returns once every write so far is on the server's stable storage. */
RIBBON_API ribbon_status ribbon_sync(ribbon_client *client);

/* Attached. Syncs and frees the drives, which stay chosen. They are let go even on failure. */
RIBBON_API ribbon_status ribbon_detach(ribbon_client *client);

/* The drive at an address, until detach; NULL if there is none. */
RIBBON_API const ribbon_drive_info *ribbon_drive(const ribbon_client *client, unsigned address);

/* The lines that the cable has; 0 unless attached. */
RIBBON_API ribbon_pins ribbon_inputs(const ribbon_client *client);
RIBBON_API ribbon_pins ribbon_outputs(const ribbon_client *client);

/* The end of the last input. */
RIBBON_API ribbon_time ribbon_clock(const ribbon_client *client);

/* The mode in use, which is "plain" if the server has another revision of the drive models. */
RIBBON_API const char *ribbon_mode(const ribbon_client *client);

typedef enum ribbon_counter {
    RIBBON_COUNTER_WAITS = 0,  /* times that a call has waited for a server */
    RIBBON_COUNTER_CACHED = 1, /* cylinders in the cache now */
    RIBBON_COUNTER_QUEUED = 2, /* bytes of inputs that have not been sent */
    RIBBON_COUNTER_HELD = 3    /* drives that real-time mode is keeping not ready */
} ribbon_counter;

RIBBON_API uint64_t ribbon_get_counter(const ribbon_client *client, ribbon_counter counter);

/* Everything below needs the client to be attached. `end` may be NULL. */

/* Pins */

/* Gives the lines in `mask` the levels that they have in `levels`, all in one instant. */
RIBBON_API ribbon_status ribbon_set_pins(ribbon_client *client, ribbon_time time, ribbon_pins mask,
                                         ribbon_pins levels);

/*
 * Every line of the cable, inputs included. A change at `time` has already happened. While RD is
 * asserted, DBUS is the drives' alone.
 */
RIBBON_API ribbon_status ribbon_get_pins(ribbon_client *client, ribbon_time time,
                                         ribbon_pins *levels);

/*
 * The first time after `time` at which a line in `mask` changes, or RIBBON_NEVER. It is exact,
 * except that it may come early while two selected drives pulse the same line.
 */
RIBBON_API ribbon_status ribbon_next_change(ribbon_client *client, ribbon_time time,
                                            ribbon_pins mask, ribbon_time *when);

/* The first time from `time` to `limit` at which the lines have these levels, or RIBBON_NEVER. */
RIBBON_API ribbon_status ribbon_find_pins(ribbon_client *client, ribbon_time time,
                                          ribbon_time limit, ribbon_pins mask, ribbon_pins levels,
                                          ribbon_time *when);

/* Moves the clock: a promise that no input will be stamped earlier. */
RIBBON_API ribbon_status ribbon_advance(ribbon_client *client, ribbon_time time);

/* Sends all inputs and the clock on their way, and delivers every timing report up to there. */
RIBBON_API ribbon_status ribbon_flush(ribbon_client *client);

/* Registers of the selected Priam. An access takes no time; an empty address reads 0xff. */

RIBBON_API ribbon_status ribbon_read_register(ribbon_client *client, ribbon_time time,
                                              unsigned address, uint8_t *value);
RIBBON_API ribbon_status ribbon_write_register(ribbon_client *client, ribbon_time time,
                                               unsigned address, uint8_t value);

/*
 * Cells; on an NRZ drive, bits. The track is the clock: a run starts with the cell that is passing
 * at `time`, and `end` is when the cell after it starts. Stamp the next run with that, and the two
 * join exactly. The first cell is in the top bit of the first byte. The caller works the gates.
 */

RIBBON_API ribbon_status ribbon_read_cells(ribbon_client *client, ribbon_time time, size_t count,
                                           uint8_t *cells, ribbon_time *end);
RIBBON_API ribbon_status ribbon_write_cells(ribbon_client *client, ribbon_time time, size_t count,
                                            const uint8_t *cells, ribbon_time *end);

/* The same for 1 to 32 cells in a number, the last cell in bit 0. */
RIBBON_API ribbon_status ribbon_read_word(ribbon_client *client, ribbon_time time, unsigned count,
                                          uint32_t *word, ribbon_time *end);
RIBBON_API ribbon_status ribbon_write_word(ribbon_client *client, ribbon_time time, unsigned count,
                                           uint32_t word, ribbon_time *end);

/* Flux. An interval is the nanoseconds before a reversal: from `time`, then from the last one. */

/* The first reversal after `time` and no later than `limit`, or RIBBON_NEVER. Looks 1 s at most. */
RIBBON_API ribbon_status ribbon_next_flux(ribbon_client *client, ribbon_time time,
                                          ribbon_time limit, ribbon_time *when);

/*
 * The reversals after `time` and no later than `limit`. It may stop early: at `capacity`, or
 * after 1 s. `end` says how far it got, and a read from there goes on.
 */
RIBBON_API ribbon_status ribbon_read_flux(ribbon_client *client, ribbon_time time,
                                          ribbon_time limit, uint32_t *intervals, size_t capacity,
                                          size_t *count, ribbon_time *end);

/* The drive locks on to the reversals, so precompensation and a clock up to 10% off are fine. */
RIBBON_API ribbon_status ribbon_write_flux(ribbon_client *client, ribbon_time time, size_t count,
                                           const uint32_t *intervals, ribbon_time *end);

/* The drives' surroundings. Address 0 means every drive. */

RIBBON_API ribbon_status ribbon_set_power(ribbon_client *client, ribbon_time time, unsigned address,
                                          int on);

/* <ribbon/signals.h> has the values. */
RIBBON_API ribbon_status ribbon_set_fault(ribbon_client *client, ribbon_time time, unsigned address,
                                          ribbon_fault fault, int64_t value);

/* Any state. The value for a fault as options and scripts write it: on, heads:0+2, 1e-6, +0.5%. */
RIBBON_API ribbon_status ribbon_parse_fault(ribbon_client *client, ribbon_fault fault,
                                            const char *text, int64_t *value);

/* Puts a defect in a slot below RIBBON_DEFECT_SLOTS, until detach. NULL empties the slot. */
RIBBON_API ribbon_status ribbon_set_defect(ribbon_client *client, ribbon_time time,
                                           unsigned address, unsigned slot,
                                           const ribbon_defect *defect);

RIBBON_API ribbon_status ribbon_handle_media(ribbon_client *client, ribbon_time time,
                                             unsigned address, ribbon_media_action action);

typedef enum ribbon_gauge {
    RIBBON_GAUGE_CYLINDER = 0, /* where the heads are, or are going */
    RIBBON_GAUGE_HEAD = 1,
    RIBBON_GAUGE_LED = 2,
    RIBBON_GAUGE_FAULT_CODE = 3, /* that the LED flashes; 0 if none */
    RIBBON_GAUGE_PROTECTED = 4,  /* by its switch, or by a covered notch; as of the clock */
    RIBBON_GAUGE_CHANGES = 5     /* how often an operator has put another diskette in; likewise */
} ribbon_gauge;

/* A query of what no controller could see, for one drive. */
RIBBON_API ribbon_status ribbon_get_gauge(ribbon_client *client, ribbon_time time, unsigned address,
                                          ribbon_gauge gauge, uint32_t *value);

/* Any state. Where <ribbon/mame.hpp> keeps what its drives share; `release` is called at the end.
 */
RIBBON_API void ribbon_set_adapter(ribbon_client *client, void *state,
                                   void (*release)(void *state));
RIBBON_API void *ribbon_adapter(const ribbon_client *client);

/* Timing checks */

typedef struct ribbon_timing {
    ribbon_time time;
    unsigned address;
    const char *rule;     /* a stable name, such as "step-period" */
    const char *subject;  /* "STEP to STEP" */
    const char *measured; /* "1500 ns" */
    const char *required; /* "at least 2000 ns" */
    const char *source;   /* "Micropolis 1300 section 7.1.3" */
} ribbon_timing;

/*
 * Any state. Has `report` called when the controller breaks a rule of a drive's specification:
 * from within the offending call or a later one, by ribbon_flush at the latest. It must not use
 * the client. NULL turns reports off.
 */
RIBBON_API void ribbon_on_timing(ribbon_client *client,
                                 void (*report)(void *context, const ribbon_timing *timing),
                                 void *context);

#ifdef __cplusplus
}
#endif

#endif
