/*
 * A .rbn file: tracks in an SQLite database, alone or over a base image. docs/storage.md has the
 * schema. A handle is for one thread at a time, and its errors name the file.
 */
#ifndef RB_RBN_H
#define RB_RBN_H

#include "media/codec/compress.h"
#include "media/images/image.h"

#define RB_RBN_SUFFIX ".rbn"

#define RB_SALVAGE_HINT "ribbon image check names the damage, and write_protect=on serves the rest"

struct rb_rbn;

/* The base image that the tracks were written over. */
struct rb_base_id {
    char name[256];  /* its file name, in the folder of the .rbn; empty if there is no base */
    char stamp[128]; /* size, times and inode when it was last hashed */
    uint8_t hash[32];
    char layout[RB_LAYOUT_SIZE]; /* that its sectors are laid with; empty if it has tracks */
};

#define RB_WRITER_SIZE 16
#define RB_MAX_REVISION_STATE 1536

/* Who last changed the tracks. All zeros if nobody has. */
struct rb_revision {
    uint8_t writer[RB_WRITER_SIZE]; /* random, and never used for another run of changes */
    uint64_t position;              /* how far it had got, in its own terms */
    size_t size;
    uint8_t state[RB_MAX_REVISION_STATE]; /* what it needs to carry on from there */
};

struct rb_rbn_header {
    struct rb_geometry geometry; /* without a bus while the file is empty */
    struct rb_base_id base;
    struct rb_origin origin;
    struct rb_revision revision;
};

struct rb_saved_track {
    struct rb_place place;
    uint32_t count;  /* of cells */
    uint8_t *packed; /* see packing.h */
    size_t size;
};

/* Packs a track into new memory, which is to be freed. Returns false if there is none. */
bool rb_saved_track_make(struct rb_saved_track *saved, struct rb_place place,
                         const struct rb_track *track);

/* Replaces its bytes with their frame; see compress.h. Likewise. */
bool rb_saved_track_compress(struct rb_saved_track *saved, struct rb_compressor *compressor);

bool rb_rbn_probe(const char *path);

/*
 * Locks the file against every writer, and if `writable` against readers too. A writable file is
 * created, empty, if it is missing. It fails if the log beside the file is not the file's own.
 */
ribbon_status rb_rbn_open(const char *path, bool writable, struct rb_rbn **rbn,
                          struct rb_error *error);
void rb_rbn_close(struct rb_rbn *rbn);
/* Folds the log into the file and frees everything but the lock, until the next call. */
void rb_rbn_rest(struct rb_rbn *rbn);

/* Its geometry and its base may be changed, and are then stored with the next change. */
struct rb_rbn_header *rb_rbn_header(struct rb_rbn *rbn);
/* Stores them now, unless that would take the file to a newer format version. */
ribbon_status rb_rbn_save_header(struct rb_rbn *rbn, struct rb_error *error);

/* Whether the file was being written when it parted from its log, which had its last writes. */
bool rb_rbn_lacks_log(const struct rb_rbn *rbn);

/* From now on each read also verifies the track's hash, which takes several times as long. */
void rb_rbn_be_thorough(struct rb_rbn *rbn);
/* Whether the file has been found cut short, or its list of tracks unreadable. */
bool rb_rbn_is_damaged(const struct rb_rbn *rbn);
/* Fails unless every page of the database is in its place. */
ribbon_status rb_rbn_check(struct rb_rbn *rbn, struct rb_error *error);
/* Fails if the file has been moved, deleted or overwritten since it was opened. */
ribbon_status rb_rbn_check_same_file(struct rb_rbn *rbn, struct rb_error *error);
/* Fails if a change would, as far as that can be told without making one. */
ribbon_status rb_rbn_foresee(struct rb_rbn *rbn, struct rb_error *error);
/* Gives back the room that nothing uses. Check first: it could drop what can still be rescued. */
ribbon_status rb_rbn_compact(struct rb_rbn *rbn, struct rb_error *error);

/*
 * Calls `found` for each track of a snapshot, or with 0 of the disk. Tracks of one place are the
 * same if their marks are, and no mark is 0.
 */
ribbon_status rb_rbn_list(struct rb_rbn *rbn, int64_t snapshot,
                          void (*found)(void *context, struct rb_place place, uint64_t mark),
                          void *context, struct rb_error *error);
/* Whether the file or any of its snapshots has a track. */
ribbon_status rb_rbn_has_writes(struct rb_rbn *rbn, bool *any, struct rb_error *error);

ribbon_status rb_rbn_read(struct rb_rbn *rbn, int64_t snapshot, struct rb_place place,
                          struct rb_track *track, const struct rb_config *config,
                          struct rb_error *error);
bool rb_rbn_is_compressed(const struct rb_rbn *rbn);
/* If it is: gives the verified frame of track->place, in new memory. */
ribbon_status rb_rbn_read_compressed(struct rb_rbn *rbn, struct rb_saved_track *track,
                                     const struct rb_config *config, struct rb_error *error);

/*
 * Stores all of the tracks or none, and returns when they are on stable storage. Without a
 * revision, they get a new one.
 */
ribbon_status rb_rbn_write(struct rb_rbn *rbn, const struct rb_saved_track *tracks, size_t count,
                           const struct rb_revision *revision, struct rb_error *error);

#endif
