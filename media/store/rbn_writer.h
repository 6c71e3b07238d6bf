/* Filling a new .rbn file, many tracks to a transaction. */
#ifndef RB_RBN_WRITER_H
#define RB_RBN_WRITER_H

#include "media/store/rbn.h"

/* Points `track` at the cells of a place, or at NULL if it has never been written. */
typedef ribbon_status rb_track_source(void *context, struct rb_place place,
                                      const struct rb_track **track, struct rb_error *error);

/*
 * Makes a disk of the empty file at `path`, with no log beside it. With `trim`, the disk ends with
 * the last cylinder and head that have a track.
 */
ribbon_status rb_rbn_fill(const char *path, struct rb_geometry geometry, bool trim,
                          rb_track_source *source, void *context, struct rb_error *error);

#endif
