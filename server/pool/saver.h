/*
 * A volume's write-back. When a write ends, the track is copied as it then is, and the copy is
 * saved within SAVE_DELAY_MS, so a file has half of a write only if that is asked for, as by a
 * sync.
 */
#ifndef RIBBOND_SAVER_H
#define RIBBOND_SAVER_H

#include "media/store/store.h"
#include "server/pool/slots.h"
#include "server/pool/tally.h"

#include <uv.h>

#define SAVE_DELAY_MS 200

/* Its owner sets the first group, and then calls saver_init. */
struct saver {
    const char *name;
    struct rb_store *store;
    struct slots *slots;
    struct tally *tally;
    void (*job_done)(struct saver *saver);
    void (*failing)(struct saver *saver, bool failing); /* has begun to, or works again */

    bool unattended; /* nobody is writing, so there is nothing to wait for */
    bool closing;    /* a failure is not to be tried again */
    bool rested;     /* the store has not been used since it was put to rest */

    struct rb_list unsaved;
    size_t unsaved_count;
    bool unmarked;               /* a track has been kept since the last mark */
    struct rb_revision revision; /* of the last mark */
    uint64_t marks, saved_marks;
    struct save_job *job;
    bool hurry;
    uv_timer_t timer;      /* for the owner to close */
    uint64_t saves;        /* that have succeeded */
    struct rb_error error; /* of the last attempt */
    bool failure_logged, lost_writes;
};

void saver_init(struct saver *saver, uv_loop_t *loop);

/* The write on this slot has ended. */
void saver_keep(struct saver *saver, struct slot *slot);
/* Copies a pinned track, as its last write left it if that is known. False if memory is short. */
bool saver_copy(const struct saver *saver, const struct slot *slot, struct rb_saved_track *copy);
/* Names the state of the disk that the tracks so far make up. It is saved along with them. */
void saver_mark(struct saver *saver, const struct rb_revision *revision);
/* Starts a save, or the timer for one, as the state calls for. */
void saver_schedule(struct saver *saver);
/* The same, with no delay. */
void saver_hurry(struct saver *saver);
/* Puts the store to rest, if all has been saved. */
void saver_rest(struct saver *saver);

/* Why saves fail or hang; or NULL. */
const char *saver_trouble(const struct saver *saver);

/* These set `wait` while too much is unsaved, or anything is; or fail, if saving does. */
ribbon_status saver_admit(const struct saver *saver, bool *wait, struct rb_error *error);
ribbon_status saver_synced(const struct saver *saver, bool *wait, struct rb_error *error);

#endif
