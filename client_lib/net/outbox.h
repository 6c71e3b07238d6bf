/*
 * A peer's requests, for as long as they may have to be sent again: each until it is answered, and
 * a batch until the server has made it durable. All zeros is empty.
 */
#ifndef RB_OUTBOX_H
#define RB_OUTBOX_H

#include "client_lib/net/response.h"

#include <ribbon/signals.h>

/* A request that has not been answered yet. */
struct rb_pending {
    /* Gets the response. A failure here is the conversation's. NULL takes any but a refusal. */
    ribbon_status (*take)(const struct rb_pending *pending, const pb_response *response,
                          struct rb_error *error);
    void *context;
    ribbon_time clock;
    uint64_t digest;
    /* Set by rb_peer_post */
    uint64_t id;
    bool answered; /* by a server that has since restarted */
    bool is_note;  /* of proposals */
    int expected;  /* the body of its response */
    size_t size;   /* of its frame */
};

struct rb_outbox {
    struct rb_buffer records; /* oldest first: an rb_pending, then its frame */
    size_t kept;              /* bytes at their start that have been answered */
    size_t count;             /* of the rest, which are pending */
    bool keeping;             /* answered batches are kept */
    uint64_t dropped;         /* the id of the last batch that there was no room to keep */
};

bool rb_outbox_add(struct rb_outbox *box, const struct rb_pending *pending, const uint8_t *frame);
/* The oldest pending request; all zeros if there is none. */
struct rb_pending rb_outbox_first(const struct rb_outbox *box);
/* That one has been answered. */
void rb_outbox_retire(struct rb_outbox *box);
/* The batches before this id are durable, or of no more use. */
void rb_outbox_release(struct rb_outbox *box, uint64_t id);

/*
 * For a server that has restarted: makes the kept batches pending again, and drops what only the
 * old one would understand. With `only_batches`, drops all else too, and wants no answer taken.
 */
bool rb_outbox_rewind(struct rb_outbox *box, bool only_batches);
/* Puts what is pending in `out`, for a server that has carried out the requests up to `done`. */
ribbon_status rb_outbox_resend(struct rb_outbox *box, uint64_t done, struct rb_buffer *out,
                               struct rb_error *error);

void rb_outbox_free(struct rb_outbox *box);

#endif
