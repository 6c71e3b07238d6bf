/*
 * What is wrong with a drive's files. A patrol looks at them when somebody asks, so that an
 * operator hears of it before a user does. Only with --http does it also go round unasked.
 */
#ifndef RIBBOND_HEALTH_H
#define RIBBOND_HEALTH_H

#include "common/base/error.h"
#include "drives/track.h"

#include <uv.h>

struct medium;
struct pool;

/* Of a medium. The texts are NULL where all is well. */
struct health {
    char *writes, *base; /* as the patrol last found them */
    char *track;         /* why `place` could not be read, until the patrol finds that it can */
    struct rb_place place;
};

struct patrol {
    uv_timer_t timer; /* for its owner to close */
    uv_work_t work;
    struct pool *pool;
    size_t next; /* among its drives */
    bool busy, regular, stopped;
    uint64_t began; /* on the loop's clock */

    struct medium *medium; /* that a thread is looking at; the rest is that thread's meanwhile */
    bool reread;
    struct rb_place place;
    struct rb_error writes, base, track;
};

void patrol_init(struct patrol *patrol, struct pool *pool);
/* Starts a round, unless one is under way. With `regular`, more follow about once a second. */
void patrol_start(struct patrol *patrol, bool regular);
/* Whether a round is under way, and young enough to wait for. */
bool patrol_is_due_back(const struct patrol *patrol);
void patrol_stop(struct patrol *patrol);

void health_note_unreadable(struct health *health, struct rb_place place, const char *cause);
void health_free(struct health *health);

/* Each gives the cause, or NULL. */
const char *health_cannot_save(const struct medium *medium);
const char *health_cannot_read(const struct medium *medium);

#endif
