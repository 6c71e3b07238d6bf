/* The inside of a ribbon_client. */
#ifndef RB_CLIENT_H
#define RB_CLIENT_H

#include "client_lib/cable/branch.h"
#include <ribbon/tracks.h>

enum rb_mode_choice { RB_PREDICTED, RB_PLAIN, RB_REALTIME };

struct rb_settings {
    char *server, *name;
    bool keyed, timeout_chosen;
    struct rb_key key;
    ribbon_time timeout, wait;
    uint32_t mode, mirror, copy;
    size_t cache_size, queue_size;
    bool relaying;
};

struct ribbon_client {
    struct rb_attachment cable;
    bool attached;
    pid_t owner; /* the process that attached */
    _Atomic bool interrupt;
    ribbon_drive_info drives[RIBBON_MAX_DRIVES + 1]; /* of the cable, by address */
    ribbon_origin origins[RIBBON_MAX_DRIVES + 1];
    struct rb_arena strings; /* of those */

    struct rb_settings settings;
    char *chosen[RIBBON_MAX_DRIVES + 1];
    struct rb_error error;
    char address[RB_ADDRESS_SIZE], version[RB_VERSION_SIZE]; /* of the server */
    struct rb_compressor compressor; /* and `track_room`: for rb_client_unpack */
    struct rb_buffer track_room;
    struct rb_buffer relayed;
    void *adapter;
    void (*release_adapter)(void *adapter);
    /* The client's own server, then one for each address whose drive is on another. */
    struct rb_branch branches[RIBBON_MAX_DRIVES + 1];
};

/* Fails unless the client is attached and sound. It first sees to whatever needs attention. */
ribbon_status rb_client_ready(ribbon_client *client);
/* Fails in a child of fork(), which has the parent's connection but not its thread. */
ribbon_status rb_client_check_owner(ribbon_client *client);
/* Checks an event, applies it, and keeps the cable's clock and lines. */
ribbon_status rb_client_event(ribbon_client *client, const struct rb_event *event,
                              struct rb_result *result);
/* Takes the drives that a server, or a recording, describes. After a failure, it has no cable. */
ribbon_status rb_client_take_cable(ribbon_client *client, struct rb_branch *branch,
                                   const pb_attached *cable);
/* Ends every branch, and tells no server. */
void rb_client_forget_cable(ribbon_client *client);

/* Connects a branch that is not. A NULL address is that of the client's own server. */
ribbon_status rb_client_connect(ribbon_client *client, struct rb_branch *branch,
                                const char *address);
/* Makes a request of the client's own server. */
ribbon_status rb_client_call(ribbon_client *client, pb_request request,
                             const pb_response **response);
ribbon_status rb_set_key(struct rb_settings *settings, const char *path, struct rb_error *error);

/* The branch that has the drive at this address; or NULL. */
struct rb_branch *rb_client_branch(ribbon_client *client, unsigned address);
/* The same for a client that has to be ready, and to have that drive. */
ribbon_status rb_client_find_branch(ribbon_client *client, unsigned address,
                                    struct rb_branch **branch);

/* A track that the drive's server has sent. It lasts until the next one. */
ribbon_status rb_client_unpack(ribbon_client *client, unsigned address, const pb_track *message,
                               struct rb_track *track);

/* Its texts go in the arena. `origin` may be NULL. */
ribbon_origin rb_origin_info(struct rb_arena *arena, const pb_origin *origin);

#endif
