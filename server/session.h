/*
 * One client's conversation: its requests, one at a time, and its cable. No I/O happens here.
 * A request that has to wait for storage is carried on from where it stopped.
 */
#ifndef RIBBOND_SESSION_H
#define RIBBOND_SESSION_H

#include "common/buffer.h"
#include "common/wiring.h"
#include "drives/cable.h"
#include "proto/arena.h"
#include "proto/messages.h"
#include "server/pool.h"

struct plug {
    struct drive *drive; /* NULL at an empty address */
    struct volume *volume;
    const struct rb_media *media;
};

struct attachment {
    struct rb_cable cable;
    struct rb_wiring wiring;
    struct rb_sink sink;
    struct recorder *recorder;                /* or NULL */
    struct plug plugs[RIBBON_MAX_DRIVES + 1]; /* by address */
};

/* The request in hand. */
struct exchange {
    const pb_request *request; /* NULL between requests */
    pb_response response;
    bool begun, waiting;
    bool quiet;               /* the client has predicted what this batch does */
    ribbon_time previous_end; /* of the batch's last event */
    size_t reply_size;        /* an upper bound so far */
    struct rb_error error;
};

struct session {
    struct pool *pool;
    bool verbose, greeted;
    char who[HOLDER_SIZE];
    void (*wake)(void *owner);
    void *owner;
    struct attachment *attachment;
    struct rb_arena arena;
    struct rb_buffer scratch; /* where an event reads to */
    struct exchange exchange;
};

enum session_step {
    SESSION_IDLE,     /* `in` has no whole request */
    SESSION_ANSWERED, /* a response is in `out` */
    SESSION_WAITING,  /* call again after `wake` */
    SESSION_BROKEN,   /* an error is in `out`, and the stream cannot go on */
};

/* `peer` says where the client is. */
void session_init(struct session *session, struct pool *pool, const char *peer, bool verbose,
                  void (*wake)(void *owner), void *owner);
enum session_step session_step(struct session *session, struct rb_buffer *in,
                               struct rb_buffer *out);
void session_end(struct session *session);

/* Handlers. One that sets exchange.waiting is called again, with exchange.begun set. */
ribbon_status handle_attach(struct session *session, struct rb_error *error);
ribbon_status handle_batch(struct session *session, struct rb_error *error);
ribbon_status handle_fetch(struct session *session, struct rb_error *error);
ribbon_status handle_sync(struct session *session, struct rb_error *error);
ribbon_status handle_detach(struct session *session, struct rb_error *error);

/* With an address, for a client that has attached it. */
pb_drive *describe_drive(struct rb_arena *arena, const struct drive *drive, unsigned address);

/* With `track` NULL, a blank one. */
pb_track *describe_track(struct rb_arena *arena, unsigned address, struct rb_place place,
                         const struct rb_track *track);

/* Frees the drives, if there are any; their writes are saved in the background. */
void session_unplug(struct session *session);

/* Where the cable's doings go during a batch. */
struct rb_sink batch_sink(struct session *session);

/* Gives a result the outputs of every drive from now on. */
void batch_forecast(struct session *session, pb_result *result);

#endif
