/*
 * What is wrong with a drive's files. A patrol looks at them about once a second, and less often in
 * a large pool, so that an operator hears of it before a user does.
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
    bool stopped;

    struct medium *medium; /* that a thread is looking at; the rest is that thread's meanwhile */
    bool reread;
    struct rb_place place;
    struct rb_error writes, base, track;
};

void patrol_start(struct patrol *patrol, struct pool *pool);
void patrol_stop(struct patrol *patrol);

void health_note_unreadable(struct health *health, struct rb_place place, const char *cause);
void health_free(struct health *health);

/* Each gives the cause, or NULL. */
const char *health_cannot_save(const struct medium *medium);
const char *health_cannot_read(const struct medium *medium);

#endif
