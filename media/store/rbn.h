/*
 * A .rbn file: tracks in an SQLite database, alone or over a base image. docs/storage.md has the
 * schema. A handle is for one thread at a time, and its errors name the file.
 */
#ifndef RB_RBN_H
#define RB_RBN_H

#include "media/images/image.h"

#define RB_RBN_SUFFIX ".rbn"

struct rb_rbn;

/* The base image that the tracks were written over. */
struct rb_base_id {
    char name[256];  /* its file name, in the folder of the .rbn; empty if there is no base */
    char stamp[128]; /* size, times and inode when it was last hashed */
    uint8_t hash[32];
    char layout[RB_LAYOUT_SIZE]; /* that its sectors are laid with; empty if it has tracks */
};

struct rb_rbn_header {
    struct rb_geometry geometry;
    struct rb_base_id base;
};

struct rb_saved_track {
    struct rb_place place;
    uint32_t count;  /* of cells */
    uint8_t *packed; /* see packing.h */
    size_t size;
};

bool rb_rbn_probe(const char *path);

/*
 * Locks the file against every writer, and if `writable` against readers too. A writable file is
 * created if it is missing; until rb_rbn_set_header, its header has no bus.
 */
ribbon_status rb_rbn_open(const char *path, bool writable, struct rb_rbn **rbn,
                          struct rb_rbn_header *header, struct rb_error *error);
ribbon_status rb_rbn_set_header(struct rb_rbn *rbn, const struct rb_rbn_header *header,
                                struct rb_error *error);

/* Calls `found` for each track in the file. */
ribbon_status rb_rbn_list(struct rb_rbn *rbn, void (*found)(void *context, struct rb_place place),
                          void *context, struct rb_error *error);

ribbon_status rb_rbn_read(struct rb_rbn *rbn, struct rb_place place, struct rb_track *track,
                          uint32_t capacity, struct rb_error *error);

/* Stores all of the tracks or none, and returns when they are on stable storage. */
ribbon_status rb_rbn_write(struct rb_rbn *rbn, const struct rb_saved_track *tracks, size_t count,
                           struct rb_error *error);

/* Whether a file has tracks or snapshots. With `exclusive`, fails if anyone has it open. */
ribbon_status rb_rbn_has_writes(const char *path, bool exclusive, bool *written,
                                struct rb_error *error);
ribbon_status rb_rbn_has_snapshots(struct rb_rbn *rbn, bool *any, struct rb_error *error);

/* Folds the log into the file, so that the file alone is the disk. */
ribbon_status rb_rbn_fold(struct rb_rbn *rbn, struct rb_error *error);
/* For a closed file that has been folded, or is to be thrown away. */
void rb_rbn_remove_log(const char *path);
/* Folds the log into the file and frees everything but the lock, until the next call. */
void rb_rbn_rest(struct rb_rbn *rbn);
void rb_rbn_close(struct rb_rbn *rbn);

#endif
