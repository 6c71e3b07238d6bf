/*
 * The media of one drive, as layers: tracks of a .rbn file, over a base image, over blank media.
 * Either file may be absent. Calls may block, and may come from several threads at once.
 */
#ifndef RB_STORE_H
#define RB_STORE_H

#include "common/spec/drive_spec.h"
#include "media/images/history.h"
#include "media/store/rbn.h"

struct rb_store;

/* Opens the media that `spec` names and completes the spec, which must outlive the store. */
ribbon_status rb_store_open(struct rb_drive_spec *spec, struct rb_store **store,
                            struct rb_error *error);
void rb_store_close(struct rb_store *store);

/*
 * A store that stays as this one is now, whatever is written to it, and takes no writes itself. It
 * lies under `tracks`, whose bytes it takes over, after a failure too. A write that has begun may
 * be only of those. It is to be closed first, and may use `room` bytes. Never blocks.
 */
ribbon_status rb_store_open_view(struct rb_store *store, struct rb_saved_track *tracks,
                                 size_t count, size_t room, struct rb_store **view,
                                 struct rb_error *error);

/* The .rbn that an image is, or that takes its writes. It is to be freed, and need not exist. */
char *rb_store_locate(const char *image);

/* The file that takes writes; NULL if there is none, and writes can live only in memory. */
const char *rb_store_write_path(const struct rb_store *store);

/* The base image's path, or NULL. */
const char *rb_store_base_path(const struct rb_store *store);

const struct rb_image *rb_store_base(const struct rb_store *store);
/* Of the media as it was opened, which may be smaller than the drive. */
struct rb_geometry rb_store_geometry(const struct rb_store *store);

/* Copies that of its base, or of the disk that was converted or pushed to it. */
ribbon_status rb_store_origin(struct rb_store *store, struct rb_origin *origin,
                              struct rb_error *error);

/* These two tell one state of a disk from another, and never block. The base's stamp is not to be
 * read. */
void rb_store_revision(struct rb_store *store, struct rb_revision *revision);
const struct rb_base_id *rb_store_base_id(const struct rb_store *store);

/* Whether the track is in a file. Never blocks; if false, neither does rb_store_read. */
bool rb_store_has(const struct rb_store *store, struct rb_place place);

ribbon_status rb_store_read(struct rb_store *store, struct rb_place place, struct rb_track *track,
                            struct rb_error *error);

/* Gives the frame of saved->place in new memory. `scratch` is used unless the file has it so. */
ribbon_status rb_store_read_compressed(struct rb_store *store, struct rb_saved_track *saved,
                                       struct rb_track *scratch, struct rb_compressor *compressor,
                                       struct rb_error *error);

/* As rb_rbn_write. */
ribbon_status rb_store_write(struct rb_store *store, const struct rb_saved_track *tracks,
                             size_t count, const struct rb_revision *revision,
                             struct rb_error *error);
/*
 * The same for the tracks of another disk, and perhaps its origin, which can be undone. With no
 * tracks, no file is written.
 */
ribbon_status rb_store_replace(struct rb_store *store, const struct rb_saved_track *tracks,
                               size_t count, const struct rb_origin *origin,
                               struct rb_error *error);
/* As rb_rbn_rest. */
void rb_store_rest(struct rb_store *store);

/*
 * Calls a function of snapshots.h on the .rbn file, which must be one that takes writes. `alters`
 * says that it changes the disk's own tracks.
 */
ribbon_status rb_store_change(struct rb_store *store,
                              ribbon_status (*change)(struct rb_rbn *rbn, const char *name,
                                                      struct rb_error *error),
                              const char *name, bool alters, struct rb_error *error);
/* As rb_snapshot_list. */
ribbon_status rb_store_list_snapshots(struct rb_store *store, struct rb_buffer *list,
                                      struct rb_error *error);
/* Hands over a snapshot's changes, from changes->next on. */
ribbon_status rb_store_read_changes(struct rb_store *store, struct rb_changes *changes,
                                    struct rb_error *error);
/* False for a .rbn of format version 1. */
bool rb_store_has_checksums(const struct rb_store *store);
/* As rb_rbn_check; a store without a .rbn passes. */
ribbon_status rb_store_check(struct rb_store *store, struct rb_error *error);
/* As rb_rbn_foresee, if it is open for writing. */
ribbon_status rb_store_foresee(struct rb_store *store, struct rb_error *error);
/* Fails if the base has changed, or would not be found again. */
ribbon_status rb_store_check_base(struct rb_store *store, struct rb_error *error);

#endif
