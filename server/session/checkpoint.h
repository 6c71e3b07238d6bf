/*
 * What lets a predicting client's cable outlast the server. A drive is a pure function of its
 * events, so all that it takes is a state to start from, the tracks as they were then, and the
 * events since.
 *
 * Each event has a position. Whenever a write ends, the drive's state is marked on its volume, and
 * is saved in one transaction with the tracks. Now and then the client is sent a checkpoint: the
 * state of every drive, at a position before which all writes are durable. It keeps its batches
 * from there on. reclaim.h has the other half.
 */
#ifndef RIBBOND_CHECKPOINT_H
#define RIBBOND_CHECKPOINT_H

#include "server/session/session.h"

/* A position is a request's id, then the events of it that are done, then a count of marks there.
 */
#define POSITION_MARK_BITS 3
#define POSITION_REQUEST_SHIFT 20

/* Notes which disk a plug has got, at its attach or with a new diskette. */
void checkpoint_note_disk(struct plug *plug);
/* After an attach that asks for checkpoints: starts them, if the cable has anything to keep. */
void checkpoint_start(struct session *session);

/* The request in hand has had so many of its events. */
static inline void checkpoint_reach(struct session *session, size_t events)
{
    session->attachment->tenure.position =
        session->exchange.request->id << POSITION_REQUEST_SHIFT | events << POSITION_MARK_BITS;
}

/* Marks the volumes on which a write has ended; with `open`, also those on which one goes on. */
void checkpoint_mark(struct session *session, bool open);
/* Between events: makes a checkpoint, if it is time for one. */
void checkpoint_offer(struct session *session);
/* For a sync: marks open writes too, and makes a checkpoint of just this position. */
void checkpoint_sync(struct session *session);
/* Puts that in `out`, once the writes before it are saved. */
void checkpoint_tell(struct session *session, struct rb_buffer *out);

/* What files know a cable by, which does not give its token away. */
void checkpoint_lease_id(const uint8_t token[TOKEN_SIZE], uint8_t id[RB_WRITER_SIZE]);

#endif
