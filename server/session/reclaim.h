/*
 * Taking a cable back from a checkpoint of an earlier server. The client may have made it up, so it
 * gets no right by it, and every number in it is checked.
 *
 * A drive's file may have got further than the checkpoint, and then has the state to go with its
 * tracks. So each drive starts from the later of the two, and sleeps through the events that are
 * sent again until they have caught up with that.
 */
#ifndef RIBBOND_RECLAIM_H
#define RIBBOND_RECLAIM_H

#include "server/session/session.h"

/* Gives the session its cable. `ending` is set if that may only save what is sent again. */
ribbon_status reclaim(struct session *session, ProtobufCBinaryData checkpoint, const char **ending,
                      struct rb_error *error);

/* Wakes the drives whose position has come. It may have to wait for a track. */
ribbon_status reclaim_wake(struct session *session, struct rb_error *error);
/* As rb_cable_apply, for the drives that are awake. */
bool reclaim_apply(struct attachment *attachment, const struct rb_event *event,
                   struct rb_result *result);
/* Fails, and sets `revoked`, for a change to a diskette that only the earlier server knew of. */
ribbon_status reclaim_check_change(struct session *session, const struct plug *plug,
                                   struct rb_error *error);

#define RESTARTED "the server has restarted"
/* Fails, for a checkpoint that cannot be right. */
ribbon_status reclaim_unsound(struct rb_error *error);

#endif
