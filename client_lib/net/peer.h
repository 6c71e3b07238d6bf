/*
 * The conversation with one server: numbered requests out, their responses back in order. It is
 * for one thread at a time. It resumes after a dropped connection or a restart of the server, and
 * any other failure is final.
 */
#ifndef RB_PEER_H
#define RB_PEER_H

#include "client_lib/net/link.h"
#include "client_lib/net/outbox.h"
#include "common/base/address.h"
#include "proto/arena.h"
#include "proto/messages.h"

#define RB_VERSION_SIZE 32
#define RB_TOKEN_SIZE 16

/* What lasts from one connection to the next. */
struct rb_peer_setup {
    const char *name;
    const struct rb_key *key;
    _Atomic bool *interrupt;
    ribbon_time timeout;
    bool timeout_yields; /* nobody has chosen it, so a longer grace period takes its place */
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
    bool takes_compressed;
    ribbon_time round_trip; /* of the last hello */

    struct rb_buffer in, out;
    struct rb_outbox outbox;
    uint64_t sent, received;
    uint64_t proposed, noted;   /* the last proposal that has come, and that the server knows has */
    struct rb_arena arena;      /* of a response that is being taken */
    struct rb_arena call_arena; /* of the response to the last rb_peer_call */

    bool attaching, cabled;
    bool resumable;
    uint8_t token[RB_TOKEN_SIZE];
    uint64_t done;     /* the last request that the server had carried out, at the last resume */
    ribbon_time grace; /* 0 unless the session can be resumed, or the cable taken back */
    ribbon_time outage_ends; /* of rb_now; 0 if something has come since the last one */

    struct rb_buffer checkpoint; /* the server's latest; or empty */
    uint64_t checkpoint_request;
    struct rb_error ending; /* the failure that is to come once the batches have been saved */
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
    return peer->outbox.count;
}

static inline size_t rb_peer_pending_bytes(const struct rb_peer *peer)
{
    return rb_buffer_size(&peer->outbox.records) - peer->outbox.kept;
}

/* How long a silent server is waited for; 0 is for ever. */
static inline ribbon_time rb_peer_patience(const struct rb_peer *peer)
{
    return peer->setup.timeout_yields ? rb_max(peer->setup.timeout, peer->grace)
                                      : peer->setup.timeout;
}

/* The cable is not to outlast the server after all. */
void rb_peer_keep_nothing(struct rb_peer *peer);

/* Sends what it can without waiting. */
ribbon_status rb_peer_send(struct rb_peer *peer, struct rb_error *error);
/* Sends what it can and takes what has come. With `wait`, goes on until one response or a resume.
 */
ribbon_status rb_peer_turn(struct rb_peer *peer, bool wait, struct rb_error *error);
/* Makes a request and waits. The response lasts until the next call, and may be a refusal. */
ribbon_status rb_peer_call(struct rb_peer *peer, pb_request *request, const pb_response **response,
                           struct rb_error *error);

#endif
