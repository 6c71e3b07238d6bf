/*
 * One client's conversation: its requests, one at a time, and its cable. No I/O happens here.
 * A request that has to wait is carried on from where it stopped. A session that has a cable can
 * outlive its connection, and be taken up by another.
 */
#ifndef RIBBOND_SESSION_H
#define RIBBOND_SESSION_H

#include "common/base/buffer.h"
#include "common/spec/wiring.h"
#include "drives/cable.h"
#include "proto/arena.h"
#include "proto/messages.h"
#include "server/pool/pool.h"
#include "server/pool/staging.h"

#define TOKEN_SIZE 16

/* What all sessions share. */
struct service {
    struct pool *pool;
    const struct settings *settings;
    struct rb_list sessions;
    struct rb_list waiters;  /* for drives, first come first */
    struct rb_list runnable; /* to be woken in the loop's next turn */
    uv_idle_t waker;         /* for its owner to close */
    uint64_t instance;       /* random */
    uint64_t started;        /* on the loop's clock */
    struct rb_compressor compressor;
    uint64_t requests;
    unsigned recordings;
    bool verbose, stopping;
    bool private_socket; /* no later server will have the same */
};

struct plug {
    struct drive *drive; /* NULL at an empty address */
    struct rb_list link; /* among that drive's */
    struct session *session;
    unsigned address;
    bool read_only;
    unsigned due[RB_MEDIA_CHANGE + 1]; /* of each media action: proposed, and not yet stamped */
    bool self_protected;               /* by its holder, as opposed to an operator */
    bool replaced;                     /* it has had a track stored whole */
    bool leaving;                      /* its diskette is being saved, to be changed */
    int64_t since;
    struct rb_config config; /* as it was at the attach */
    struct medium *medium;
    struct volume *volume;
    struct rb_media media; /* the volume's */
    struct staging staged;

    /* For checkpoints */
    uint8_t settings[TOKEN_SIZE];   /* a hash */
    uint8_t origin[RB_WRITER_SIZE]; /* and `origin_position`: the disk's revision when it was got */
    uint64_t origin_position;
    uint64_t written;       /* the position of the last write; or 0 */
    uint64_t awaited_marks; /* of its volume, before the checkpoint in hand holds */
    /* After a restart, until the events that are sent again have caught up with its state */
    bool asleep, open_write;
    uint64_t wakes_at;
};

struct offer {
    uint64_t request;
    struct rb_buffer state; /* empty if there is none */
};

/* How far a cable has got, and what lets it outlast the server. See checkpoint.h. */
struct tenure {
    bool restartable;
    uint8_t token[TOKEN_SIZE];
    struct lease_file *file; /* or NULL */
    uint64_t position, marked;
    struct offer offer, told; /* the checkpoint that waits for saves, and the last that was sent */
    uint32_t told_failing;    /* as that one's `failing` */
    uint64_t offered_at;      /* on the loop's clock */
    bool due;                 /* a new one is to be made soon */
    uint64_t reclaimed_at;    /* the position of the one that it was taken back from; or 0 */
    unsigned sleepers;
};

struct attachment {
    struct tenure tenure;
    struct rb_cable cable;
    struct rb_wiring wiring;
    struct rb_sink sink;
    struct rb_error lost;                        /* why no sync can succeed any more, if none can */
    struct recorder *recorder;                   /* or NULL */
    struct plug plugs[RIBBON_MAX_DRIVES + 1];    /* by address */
    struct rb_event proposals[RB_MAX_PROPOSALS]; /* by number, round and round */
};

/* The request in hand. */
struct exchange {
    const pb_request *request; /* NULL between requests */
    pb_response response;
    bool begun, waiting;
    uint64_t began; /* on the loop's clock */
    unsigned stage; /* for its handler to use */
    uint64_t saves; /* that a snapshot waits for */
    struct task *task;

    bool replayed;             /* some drive has slept through some of this batch */
    bool quiet;                /* the client has predicted what this batch does */
    ribbon_time previous_end;  /* of the batch's last event */
    size_t reply_size;         /* an upper bound so far */
    uint64_t work, event_work; /* in cells: of the batch so far, and of its latest event */
    struct rb_error error;
};

/* A session's connection. */
struct port {
    void (*wake)(struct port *port);
    /* Closes it once what the session has to say is sent; with `now`, at once, and with no word. */
    void (*hang_up)(struct port *port, bool now);
    struct session *session;
};

struct session {
    struct service *service;
    struct port *port; /* NULL while it waits to be resumed */
    struct rb_list link, runnable, waiter;
    uv_timer_t retry, expiry;
    unsigned open_timers;
    uint64_t slice_end; /* of uv_hrtime: when it should let others have the loop */

    char who[HOLDER_SIZE];
    bool local, keyed, greeted;
    pid_t pid; /* of a local client; or 0 */
    struct rb_key key;
    const struct user *user; /* NULL without a key */

    bool notices, resumable; /* the client takes proposals, and comes back */
    uint8_t token[TOKEN_SIZE];
    uint64_t answered;              /* the id of the last request that was carried out */
    struct rb_buffer kept;          /* responses that the client may not have had */
    uint64_t proposed, told, noted; /* the numbers of the last proposals that got so far */
    struct rb_error revoked;        /* why its cable was taken away, if it was */
    bool revocation_told;

    struct attachment *attachment;
    uint8_t lease_id[RB_WRITER_SIZE]; /* of its latest cable */
    struct rb_arena arena;
    struct rb_buffer scratch; /* for an event's cells */
    struct exchange exchange;
};

enum session_step {
    SESSION_IDLE,     /* `in` has no whole request */
    SESSION_ANSWERED, /* a response is in `out` */
    SESSION_WAITING,  /* call again after `wake` */
    SESSION_BROKEN,   /* an error is in `out`, and the stream cannot go on */
};

/* Has the pool tell its news to the sessions. */
void service_init(struct service *service, struct pool *pool);
/*
 * Whether a client that is connected might still have writes for a file on their way. With
 * `held_up`, only one counts whose request is waiting, as for a slow disk.
 */
bool service_expects_writes(const struct service *service, bool held_up);
/* Ends every session, once they have no connections. */
void service_end_sessions(struct service *service);

/* For connections */

/* Gives the port, which may be NULL, a session. `peer` says where the client is. NULL if memory is
 * short. */
struct session *session_start(struct service *service, struct port *port, const char *peer,
                              bool local);
void session_identify(struct session *session, const struct user *user);
/* After a hello that resumes, the port has another session. */
enum session_step session_step(struct session *session, struct rb_buffer *in,
                               struct rb_buffer *out);
/* Whether its request would wait on, though the client has gone. */
bool session_is_queued(const struct session *session);
/* The connection has ended. So does the session, unless it can wait to be resumed. */
void session_disconnect(struct session *session);
void session_end(struct session *session);
/* Puts an error in `out` that answers no request. */
void session_put_error(struct rb_buffer *out, ribbon_status code, const char *message);

/* At an address that a client gives, which may have no drive. */
static inline struct plug *plug_at(const struct session *session, uint32_t address)
{
    return &session->attachment->plugs[address <= RIBBON_MAX_DRIVES ? address : 0];
}

/* Waking */

void session_wake(void *session);
void session_wake_soon(struct session *session);
/* For a handler: waits, and is called again within this many milliseconds. */
ribbon_status session_retry(struct session *session, uint64_t delay);
/* How long the request in hand has taken, in milliseconds. */
uint64_t session_waited(const struct session *session);

/* Descriptions */

/* With a plug, for the client that has attached it. */
pb_drive *describe_drive(struct rb_arena *arena, const struct drive *drive,
                         const struct plug *plug);
bool drive_is_listed(const struct drive *drive);
/* The same with its health and its queue. It holds only within this turn of the loop. */
pb_drive *describe_listed(struct rb_arena *arena, const struct service *service,
                          const struct drive *drive);
pb_origin *describe_origin(struct rb_arena *arena, const struct rb_origin *origin);
pb_error *describe_error(struct rb_arena *arena, ribbon_status code, const char *text);
/* With `track` NULL, a blank one. */
pb_track *describe_track(struct rb_arena *arena, unsigned address, struct rb_place place,
                         const struct rb_track *track);

/* attach.c */

/* Gives a session a cable of these drives or their copies, by address, under the lease of this
 * token. */
ribbon_status session_plug(struct session *session, struct drive *const *drives, bool copies,
                           const uint8_t token[TOKEN_SIZE], struct rb_error *error);
/* Ends any open write for good, as a cable that is pulled out does. */
void session_pull_cable(struct session *session);
/* Frees the drives, if there are any; their writes are saved in the background. */
void session_unplug(struct session *session);
/* Before its diskette goes: waits for it to be saved, since no sync or restart can see to that
 * later. */
void plug_save_medium(struct plug *plug);
/* Moves a plug to the medium that its drive has now. */
ribbon_status plug_change_medium(struct plug *plug, struct rb_error *error);

/* batch.c */

/* Where the cable's doings go during a batch. */
struct rb_sink batch_sink(struct session *session);
/* Gives a result the outputs of every drive from now on. */
void batch_forecast(struct session *session, pb_result *result);

#endif
