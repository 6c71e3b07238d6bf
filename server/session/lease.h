/*
 * Who gets which drives. A cable takes all of its drives at once or none, so cables cannot
 * deadlock, and a free drive is kept for the earliest waiter that wants it, so none starves.
 */
#ifndef RIBBOND_LEASE_H
#define RIBBOND_LEASE_H

#include "server/session/session.h"

#define MODEL_PREFIX "model:"

/* rights.c */

enum role session_role(const struct session *session, const struct drive *drive);
bool session_sees(const struct session *session, const struct drive *drive);
/* Fails, and names the drives that it does see. */
ribbon_status lease_no_such_drive(const struct session *session, const char *name,
                                  struct rb_error *error);
/* A drive on which the session has this role at least. */
ribbon_status lease_find(const struct session *session, const char *name, enum role role,
                         struct drive **drive, struct rb_error *error);
/* Whether a holder may do this to its drive's media, which it may not if that undoes an admin. */
ribbon_status lease_check_media(const struct plug *plug, uint32_t action, struct rb_error *error);
/* After new settings: takes from each session what its user may no longer have. */
void sessions_review(struct service *service);

/* lease.c */

/* The drives for the session's attach, by address; or else it waits its turn. */
ribbon_status lease_choose(struct session *session, struct drive **drives, struct rb_error *error);
ribbon_status lease_busy(const struct drive *drive, struct rb_error *error);
/* Whether one of the service's waiters would take this drive. */
bool lease_awaits(const struct session *waiter, const struct drive *drive);
void lease_leave_queue(struct session *session);
void lease_wake_waiters(struct service *service);
/* Takes the session's cable away, for the reason in `revoked`. */
void lease_revoke(struct session *session);

#endif
