/*
 * The conversation with one server: numbered requests out, their responses back in order. It is
 * for one thread at a time. It resumes after a dropped connection, and any other failure is final.
 */
#ifndef RB_PEER_H
#define RB_PEER_H

#include "client_lib/net/link.h"
#include "client_lib/net/response.h"
#include "common/base/address.h"
#include "proto/arena.h"
#include "proto/messages.h"

#define RB_VERSION_SIZE 32
#define RB_TOKEN_SIZE 16

/* A request that has not been answered yet. */
struct rb_pending {
    /* Gets the response. A failure here is the conversation's. NULL takes any but a refusal. */
    ribbon_status (*take)(const struct rb_pending *pending, const pb_response *response,
                          struct rb_error *error);
    void *context;
    ribbon_time clock;
    uint64_t digest;
    /* Set by rb_peer_post */
    int expected; /* the body of its response */
    size_t size;  /* of its frame */
};

/* What lasts from one connection to the next. */
struct rb_peer_setup {
    const char *name;
    const struct rb_key *key;
    _Atomic bool *interrupt;
    ribbon_time timeout;
    /* Gets each of an operator's events once. If NULL, the server applies them itself. */
    ribbon_status (*propose)(void *context, const pb_event *event, struct rb_error *error);
    /* Whether it can take RB_MAX_PROPOSALS more. Until then the server is not asked for any. */
    bool (*has_room)(void *context);
    void *context;
};

struct rb_peer {
    struct rb_peer_setup setup;
    struct rb_link *link; /* NULL unless connected */
    struct rb_destination to;
    char address[RB_ADDRESS_SIZE];
    char version[RB_VERSION_SIZE];
    uint64_t instance;

    struct rb_buffer in, out;
    struct rb_buffer pending; /* oldest first */
    size_t pending_bytes;
    uint64_t sent, received;
    uint64_t proposed, noted;   /* the last proposal that has come, and that the server knows has */
    struct rb_arena arena;      /* of a response that is being taken */
    struct rb_arena call_arena; /* of the response to the last rb_peer_call */

    bool attaching, cabled;
    uint8_t token[RB_TOKEN_SIZE];
    uint64_t done;     /* the last request that the server had carried out, at the last resume */
    ribbon_time grace; /* 0 unless the session can be resumed */
    ribbon_time outage_ends;     /* of rb_now; 0 if something has come since the last one */
    struct rb_buffer unanswered; /* the frames of the pending requests, to be sent again */
};

/* `setup` must be set. */
ribbon_status rb_peer_connect(struct rb_peer *peer, const char *address, struct rb_error *error);
/* Leaves `call_arena`, whose response another thread may be reading, for the owner to free. */
void rb_peer_close(struct rb_peer *peer);

/* Queues a request. */
ribbon_status rb_peer_post(struct rb_peer *peer, pb_request *request, struct rb_pending pending,
                           struct rb_error *error);

static inline size_t rb_peer_pending(const struct rb_peer *peer)
{
    return (size_t)(peer->sent - peer->received);
}

/* Sends what it can without waiting. */
ribbon_status rb_peer_send(struct rb_peer *peer, struct rb_error *error);
/* Sends what it can and takes what has come. With `wait`, goes on until one response at least. */
ribbon_status rb_peer_turn(struct rb_peer *peer, bool wait, struct rb_error *error);
/* Makes a request and waits. The response lasts until the next call, and may be a refusal. */
ribbon_status rb_peer_call(struct rb_peer *peer, pb_request *request, const pb_response **response,
                           struct rb_error *error);

#endif
