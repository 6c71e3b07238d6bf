/* The inside of a volume, shared by its cache (volume.c) and its write-back (volume_save.c). */
#ifndef RIBBOND_VOLUME_STATE_H
#define RIBBOND_VOLUME_STATE_H

#include "common/base/list.h"
#include "server/pool/volume.h"

/* A track in memory. */
struct slot {
    struct rb_list link; /* in `clean`, in `unsaved`, or in neither */
    struct rb_place place;
    struct rb_track track;
    struct rb_saved_track copy; /* as its last write left it; empty once a job has it */
    bool pinned;                /* the store does not have it as it is, so it cannot be dropped */
    uint8_t cells[];
};

struct volume {
    uv_loop_t *loop;
    const char *name;
    struct rb_store *store;
    const struct rb_config *config;
    struct volume_hooks hooks;
    struct rb_media media;
    void (*wake)(void *user);
    void *user;
    bool closing, rested;

    struct slot **slots;  /* by cylinder and head */
    struct slot *current; /* the last one found, and so the only one that can be under a write */
    struct rb_list clean; /* least recently used first */
    size_t clean_count;
    size_t pinned_count, limit; /* of those, in bytes; 0 for none */
    uint64_t saves;
    struct load_job *loading;
    size_t next_in_order; /* the track after the last ones loaded */
    size_t last_read, run_length;
    struct rb_error load_error; /* of the track `unreadable` */
    size_t unreadable;

    struct rb_list unsaved;
    size_t unsaved_count;
    struct save_job *saving;
    bool hurry;
    uv_timer_t timer;
    struct rb_error save_error; /* of the last attempt */
    bool failure_logged, lost_writes;
};

static inline size_t volume_index(const struct volume *volume, struct rb_place place)
{
    return (size_t)place.cylinder * volume->config->heads + place.head;
}

/* Moves a slot between the tracks that may be dropped and those that may not. */
void volume_pin(struct volume *volume, struct slot *slot);
void volume_unpin(struct volume *volume, struct slot *slot);

/* Wakes the user, and goes on with whatever was waiting for a job to finish. */
void volume_job_done(struct volume *volume);

/* The write on this slot has ended. */
void volume_keep(struct volume *volume, struct slot *slot);

/* Starts a save, or the timer for one, as the state calls for. */
void volume_schedule_save(struct volume *volume);

#endif
