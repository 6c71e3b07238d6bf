/* The inside of a ribbon_client. */
#ifndef RB_CLIENT_H
#define RB_CLIENT_H

#include "client_lib/peer.h"
#include "client_lib/timeline.h"
#include "common/wiring.h"

#include <ribbon/ribbon.h>

/* The cable, as this end knows it. All zeros unless attached. */
struct rb_attachment {
    struct rb_wiring wiring;
    ribbon_drive_info drives[RIBBON_MAX_DRIVES + 1]; /* by address */
    struct rb_arena strings;

    ribbon_time clock;
    ribbon_time last_stamp; /* of the last input; pins can be asked for from here on */
    ribbon_pins lines;
    struct rb_timeline timeline;
    bool timeline_stale;

    /* Events that the server has not been sent yet */
    pb_batch batch;
    struct rb_arena batch_arena;
    ribbon_time server_clock;
};

struct ribbon_client {
    char *server, *name;
    ribbon_time timeout;
    char *chosen[RIBBON_MAX_DRIVES + 1];
    void (*report)(void *context, const ribbon_timing *timing);
    void *report_context;

    struct rb_error error;
    struct rb_error failure; /* what broke the cable, if anything has */
    struct rb_peer peer;
    bool attached;
    struct rb_attachment cable;
};

/* Fails unless the client is attached and sound. */
ribbon_status rb_client_ready(ribbon_client *client);

/* Makes the error in client->error final, and returns it. */
ribbon_status rb_client_break(ribbon_client *client);

/* Connects if need be, and makes a request. A refusal by the server is a failure of this call. */
ribbon_status rb_client_call(ribbon_client *client, pb_request *request, int expected,
                             const pb_response **response);

/* The same for a request that has no fields and no answer. */
ribbon_status rb_client_ask(ribbon_client *client, int kind);

/* Plain mode: the server runs the drives, and every answer comes from it. */

/* Applies a valid event. Inputs that have no result are only queued. */
ribbon_status rb_plain_apply(ribbon_client *client, const struct rb_event *event,
                             struct rb_result *result);

/* Sends the queue and the clock, and brings the timeline up to date. */
ribbon_status rb_plain_flush(ribbon_client *client);

ribbon_status rb_plain_take_outputs(ribbon_client *client, pb_outputs *const *list, size_t count);

#endif
