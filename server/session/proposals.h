/* What an operator does to an attached drive has no time, until the drive's holder stamps it. */
#ifndef RIBBOND_PROPOSALS_H
#define RIBBOND_PROPOSALS_H

#include "server/session/session.h"

/* Fails if a holder is too far behind to take an operator's event. */
ribbon_status proposals_admit(const struct drive *drive, struct rb_error *error);

/* Has each holder stamp an event. */
void propose_to_holders(struct drive *drive, struct rb_event event);
void propose_to_plug(struct plug *plug, struct rb_event event);
/* For the protection that comes and goes with failing saves, which leaves a holder's own alone. */
void propose_for_storage(struct drive *drive, struct rb_event event);
/* Whether every holder has had all of its proposals. */
bool proposals_noted(const struct drive *drive);
/* Puts what the client has not been told yet in `out`. */
void proposals_tell(struct session *session, struct rb_buffer *out);
/* For a client that takes no proposals: gives the next, stamped with its clock. */
bool proposals_peek(const struct session *session, struct rb_event *event);

#endif
