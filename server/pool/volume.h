/*
 * The tracks of one drive in memory, in front of its store. The loop thread never waits for a
 * disk: tracks are loaded and saved by jobs on libuv's thread pool.
 * Without a file to save to, written tracks stay here.
 */
#ifndef RIBBOND_VOLUME_H
#define RIBBOND_VOLUME_H

#include "media/store/store.h"
#include "server/pool/slots.h"
#include "server/pool/tally.h"

#include <uv.h>

struct volume;

/* What a volume tells its owner. */
struct volume_hooks {
    void (*closed)(void *context, bool lost_writes);
    void (*failing)(void *context, bool failing); /* saving has begun to fail, or works again */
    void (*unreadable)(void *context, struct rb_place place, const char *cause);
    void *context;
    struct tally *tally; /* gets its saves */
};

struct volume *volume_new(uv_loop_t *loop, const char *name, struct rb_store *store,
                          const struct rb_config *config, struct volume_hooks hooks);

/* Saves what is left, then frees the volume and calls `closed`. */
void volume_close(struct volume *volume);

/* A volume has one user at a time. `wake` is called whenever a job has finished. */
const struct rb_media *volume_use(struct volume *volume, void (*wake)(void *user), void *user);
void volume_leave(struct volume *volume);
bool volume_in_use(const struct volume *volume);

/* For volumes without a file: gives a new one the tracks of another, if they fit its drive. */
bool volume_inherit(struct volume *volume, const struct volume *old);
/* How many tracks are nowhere but in memory. */
size_t volume_held(const struct volume *volume);
/* Copies those, each as its last write left it, into new memory. Returns false if that is short. */
bool volume_copy_held(const struct volume *volume, struct rb_saved_track **tracks, size_t *count);
/* Why saves fail or hang; or NULL. */
const char *volume_cannot_save(const struct volume *volume);
/* For a volume without a file: the most memory that its written tracks may take. */
void volume_limit(struct volume *volume, size_t bytes);
/* Starts to save the writes that have ended; and counts the saves that have succeeded. */
void volume_hurry(struct volume *volume);
uint64_t volume_saves(const struct volume *volume);

/*
 * Whoever writes says, after each event that has ended a write, which state of the disk that makes.
 * A save is always of such a state, and is stored with its revision.
 */
bool volume_unmarked(const struct volume *volume);
void volume_mark(struct volume *volume, const struct rb_revision *revision);
/* Takes the track under an open write as it now is, as if that had ended. */
void volume_keep_open(struct volume *volume);
bool volume_has_open_write(const struct volume *volume);
/* That of the last mark, saved or not; or else the store's. */
void volume_revision(const struct volume *volume, struct rb_revision *revision);
/* Counts the marks so far; and tells whether so many have been saved. */
uint64_t volume_marks(const struct volume *volume);
bool volume_has_saved(const struct volume *volume, uint64_t marks);

/* Replaces a track, as if it had been written. */
ribbon_status volume_put(struct volume *volume, struct rb_place place, const struct rb_track *track,
                         bool *wait, struct rb_error *error);

/*
 * Each of these sets `wait` if a job has to finish first. Call it again when woken.
 */

/* Brings a track to hand. */
ribbon_status volume_fetch(struct volume *volume, struct rb_place place, bool *wait,
                           struct rb_error *error);

/*
 * The same for a reader that can make a blank track itself: `slot` is then NULL. If it takes
 * `sealed` ones, a track goes from the store to it without being unpacked.
 */
ribbon_status volume_read(struct volume *volume, struct rb_place place, bool sealed,
                          const struct slot **slot, bool *wait, struct rb_error *error);

/* For a store that is about to change behind it: saves every track, and then drops them all. */
ribbon_status volume_empty(struct volume *volume, bool *wait, struct rb_error *error);

/* Holds a writer back while too much is unsaved. */
ribbon_status volume_admit(struct volume *volume, bool *wait, struct rb_error *error);

/* Puts every track that was kept before volume_begin_sync on stable storage. */
void volume_begin_sync(struct volume *volume);
ribbon_status volume_synced(struct volume *volume, bool *wait, struct rb_error *error);

#endif
