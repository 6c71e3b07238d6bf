/* The inside of a ribbon_client. */
#ifndef RB_CLIENT_H
#define RB_CLIENT_H

#include "client_lib/branch.h"
#include "client_lib/timeline.h"
#include "drives/window.h"

/* Longer writes go in pieces, small enough that their result fits a frame whatever they cause. */
#define RB_WRITE_CELLS (UINT32_C(1) << 18)
#define RB_WRITE_FLUX 2048

/* The cable, as this end knows it. All zeros unless attached. */
struct rb_attachment {
    /* What the last queries found, for as long as it holds */
    struct rb_window window;
    struct rb_glance glance;

    ribbon_time clock;
    ribbon_time last_stamp; /* of the last input; pins can be asked for from here on */
    ribbon_pins lines;
    struct rb_timeline timeline;
    struct rb_wiring wiring;
    ribbon_drive_info drives[RIBBON_MAX_DRIVES + 1]; /* by address */
    struct rb_arena strings;
};

struct rb_settings {
    char *server, *name;
    ribbon_time timeout;
    uint32_t plain, mirror;
    size_t cache_size;
};

struct ribbon_client {
    _Atomic bool attention; /* a branch has something to tell, so no short cut may be taken */
    bool attached;
    struct rb_attachment cable;
    uint64_t waits;

    struct rb_settings settings;
    char *chosen[RIBBON_MAX_DRIVES + 1];
    void (*report)(void *context, const ribbon_timing *timing);
    void *report_context;
    struct rb_error error;
    char address[RB_ADDRESS_SIZE], version[RB_VERSION_SIZE]; /* of the server */
    struct rb_branch branch;
};

/* Fails unless the client is attached and sound. */
ribbon_status rb_client_ready(ribbon_client *client);

/* Checks an event, applies it, and keeps the cable's clock and lines. */
ribbon_status rb_client_event(ribbon_client *client, const struct rb_event *event,
                              struct rb_result *result);

/* Takes the drives that a server, or a recording, describes. */
ribbon_status rb_client_take_cable(ribbon_client *client, const pb_attached *cable);

ribbon_drive_info rb_drive_info(struct rb_arena *arena, const pb_drive *drive);

static inline bool rb_client_calm(const ribbon_client *client)
{
    return !atomic_load_explicit(&client->attention, memory_order_relaxed);
}

#endif
