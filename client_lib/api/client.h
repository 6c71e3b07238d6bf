/* The inside of a ribbon_client. */
#ifndef RB_CLIENT_H
#define RB_CLIENT_H

#include "client_lib/cable/branch.h"
#include "client_lib/cable/timeline.h"
#include "drives/window.h"

#include <stdatomic.h>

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
    struct rb_branch *branches[RIBBON_MAX_DRIVES]; /* those that have its drives */
    unsigned branch_count;
    ribbon_drive_info drives[RIBBON_MAX_DRIVES + 1]; /* by address */
    struct rb_arena strings;
};

enum rb_mode_choice { RB_PREDICTED, RB_PLAIN, RB_REALTIME };

struct rb_settings {
    char *server, *name;
    bool keyed;
    struct rb_key key;
    ribbon_time timeout, wait;
    uint32_t mode, mirror;
    size_t cache_size, queue_size;
    bool relaying;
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
    struct rb_buffer relayed;
    /* The client's own server, then one for each address whose drive is on another. */
    struct rb_branch branches[RIBBON_MAX_DRIVES + 1];
};

/* Fails unless the client is attached and sound. It first sees to whatever needs attention. */
ribbon_status rb_client_ready(ribbon_client *client);
/* Checks an event, applies it, and keeps the cable's clock and lines. */
ribbon_status rb_client_event(ribbon_client *client, const struct rb_event *event,
                              struct rb_result *result);
/* Takes the drives that a server, or a recording, describes. After a failure, it has no cable. */
ribbon_status rb_client_take_cable(ribbon_client *client, struct rb_branch *branch,
                                   const pb_attached *cable);
/* Ends every branch, and tells no server. */
void rb_client_forget_cable(ribbon_client *client);

/* Connects a branch that is not; NULL is the client's own server. */
ribbon_status rb_client_connect(ribbon_client *client, struct rb_branch *branch,
                                const char *address);
/* Makes a request of the client's own server. */
ribbon_status rb_client_call(ribbon_client *client, pb_request request,
                             const pb_response **response);
ribbon_status rb_set_key(struct rb_settings *settings, const char *path, struct rb_error *error);

ribbon_drive_info rb_drive_info(struct rb_arena *arena, const pb_drive *drive);

/* fanout.c */

/* Gives a valid event to the branches that it concerns. */
ribbon_status rb_fan_out(ribbon_client *client, const struct rb_event *event,
                         struct rb_result *result);
/* The one branch that answers reads now; NULL if several do. */
struct rb_branch *rb_only_talker(ribbon_client *client);
/* Applies a valid event that does not come from the caller, at the cable's clock. */
ribbon_status rb_branch_inject(struct rb_branch *branch, struct rb_event event);

static inline bool rb_client_calm(const ribbon_client *client)
{
    return !atomic_load_explicit(&client->attention, memory_order_relaxed);
}

#endif
