/*
 * A drive's disk as it was at one moment, for a backup. To its cable it is a disposable drive that
 * is write-protected. It is in no pool, so nobody else sees it or waits for it.
 */
#ifndef RIBBOND_COPY_H
#define RIBBOND_COPY_H

#include "server/pool/pool.h"

/* Whether a copy would have half of a write, since the track as it was before is nowhere. */
bool copy_would_tear(const struct drive *original);
/* For a drive that has a medium and no tasks. */
ribbon_status copy_new(struct drive *original, struct drive **copy, struct rb_error *error);
/* Once it has no holder. It does nothing to a drive that is no copy. */
void copy_end(struct drive *copy);

#endif
