/*
 * Keeping a cable's drives for it across a restart. Its lease is written beside their files. The
 * next server makes that a session that has lost its connection, which lasts for the grace period.
 */
#ifndef RIBBOND_CLAIMS_H
#define RIBBOND_CLAIMS_H

#include "server/session/session.h"

/* Writes a restartable cable's lease, at first and whenever an operator has changed what is in it.
 */
void claims_write(struct session *session);
/* At the server's start, before any client can come. It blocks. */
void claims_restore(struct service *service);
/* For the holders of a drive that has been handled or renamed. */
void claims_update(const struct drive *drive);

#endif
