/* Diskettes that an operator inserts, live or again after a restart. */
#ifndef RIBBOND_DISKETTE_H
#define RIBBOND_DISKETTE_H

#include "server/pool/pool.h"

/* Both are without links, and either may be NULL. */
bool diskette_is_in_folder(const char *path, const char *folder);

/*
 * What to open for another diskette in the drive; it is to be freed after a failure too. A held
 * drive keeps its shape, and a generic one that is free may take any. After a restart, `shape` is
 * the one that the drive had with this diskette; otherwise it is NULL.
 */
ribbon_status diskette_spec(const struct drive *drive, const char *path,
                            const struct rb_geometry *shape, struct rb_drive_spec *spec,
                            struct rb_error *error);

#endif
