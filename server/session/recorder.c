#include "server/session/recorder.h"

#include "common/base/text.h"
#include "proto/convert.h"
#include "proto/frame.h"
#include "server/log.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* Stands in for one drive's media. */
struct tap {
    struct recorder *recorder;
    unsigned address;
    struct rb_media media;
    const struct rb_media *real;
    uint16_t seen[RB_MAX_CYLINDERS]; /* a bit for each head */
};

struct recorder {
    uv_loop_t *loop;
    struct session *session; /* NULL once it has ended */
    char *path;
    struct tap taps[RIBBON_MAX_DRIVES];
    struct rb_arena arena;
    struct rb_buffer filling;
    bool failed, awaited;

    /* The job has these while `writing` has any bytes. */
    uv_work_t work;
    struct rb_buffer writing;
    int fd, cause;
};

ribbon_status recorder_prepare(const char *folder, struct rb_error *error)
{
    if (folder &&
        ((mkdir(folder, 0777) != 0 && errno != EEXIST) || access(folder, W_OK | X_OK) != 0))
        return rb_fail(error, RIBBON_ERR_IO, "cannot record to %s: %s", folder, strerror(errno));
    return RIBBON_OK;
}

static void give_up(struct recorder *recorder, const char *cause)
{
    log_line("cannot record to %s, so it ends here: %s", recorder->path, cause);
    recorder->failed = true;
    rb_buffer_free(&recorder->filling);
}

static void write_out(uv_work_t *work)
{
    struct recorder *r = work->data;
    if (r->fd < 0)
        r->fd = open(r->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    r->cause = r->fd < 0 ? errno : 0;
    for (size_t at = r->writing.start; at < r->writing.end && !r->cause;) {
        ssize_t count = write(r->fd, r->writing.memory + at, r->writing.end - at);
        r->cause = count < 0 && errno != EINTR ? errno : 0;
        at += count > 0 ? (size_t)count : 0;
    }
}

static void carry_on(struct recorder *r);

static void written_out(uv_work_t *work, int status)
{
    struct recorder *r = work->data;
    struct session *waiting = r->awaited ? r->session : NULL;
    (void)status;
    rb_buffer_consume(&r->writing, rb_buffer_size(&r->writing));
    if (r->cause)
        give_up(r, strerror(r->cause));
    r->awaited = false;
    carry_on(r);
    if (waiting)
        session_wake(waiting);
}

static void start_writing(struct recorder *r)
{
    if (!rb_buffer_size(&r->writing) && rb_buffer_size(&r->filling)) {
        struct rb_buffer spare = r->writing;
        r->writing = r->filling;
        r->filling = spare;
        uv_queue_work(r->loop, &r->work, write_out, written_out);
    }
}

/* Frees the recorder once its cable has gone and all is written. */
static void carry_on(struct recorder *r)
{
    start_writing(r);
    if (!r->session && !rb_buffer_size(&r->writing)) {
        if (r->fd >= 0)
            close(r->fd);
        rb_arena_free(&r->arena);
        rb_buffer_free(&r->filling);
        rb_buffer_free(&r->writing);
        free(r->path);
        free(r);
    }
}

static void put(struct recorder *r, int kind, void *message)
{
    struct rb_error error;
    pb_record record = PB(RECORD__INIT);
    record.what_case = (Ribbon__V1__Record__WhatCase)kind;
    record.event = message; /* the kinds are a union */
    if (!r->failed &&
        (r->arena.failed || rb_frame_put(&r->filling, &record.base, &error) != RIBBON_OK))
        give_up(r, "out of memory");
    rb_arena_reset(&r->arena);
}

static struct rb_track *find(void *context, struct rb_place place)
{
    struct tap *tap = context;
    struct rb_track *track = tap->real->find(tap->real->context, place);
    if (track && !(tap->seen[place.cylinder] >> place.head & 1)) {
        tap->seen[place.cylinder] |= (uint16_t)(1U << place.head);
        put(tap->recorder, PB(RECORD__WHAT_TRACK),
            describe_track(&tap->recorder->arena, tap->address, place, track));
    }
    return track;
}

static void written(void *context, struct rb_place place)
{
    struct tap *tap = context;
    tap->real->written(tap->real->context, place);
}

static char *make_path(struct service *service)
{
    char stamp[32] = "";
    struct tm parts;
    time_t now = time(NULL);
    if (gmtime_r(&now, &parts))
        strftime(stamp, sizeof stamp, "%Y%m%dT%H%M%SZ", &parts);
    return rb_format("%s/%s-%ld-%04u.rec", service->settings->record, stamp, (long)getpid(),
                     ++service->recordings);
}

struct recorder *recorder_start(struct session *session, pb_attached *description)
{
    struct rb_cable *cable = &session->attachment->cable;
    struct recorder *r = calloc(1, sizeof *r);
    if (!r || !(r->path = make_path(session->service))) {
        log_line("%s: no memory to record the cable", session->who);
        free(r);
        return NULL;
    }
    r->loop = session->service->pool->loop;
    r->session = session;
    r->work.data = r;
    r->fd = -1;
    for (unsigned i = 0; i < cable->count; i++) {
        struct tap *tap = &r->taps[i];
        tap->recorder = r;
        tap->address = cable->drives[i].address;
        tap->real = cable->drives[i].media;
        tap->media = (struct rb_media){find, written, tap};
        cable->drives[i].media = &tap->media;
    }
    log_line("%s: recording to %s", session->who, r->path);
    put(r, PB(RECORD__WHAT_CABLE), description);
    start_writing(r);
    return r;
}

void recorder_forget(struct recorder *r, unsigned address)
{
    for (unsigned i = 0; r && i < RIBBON_MAX_DRIVES; i++)
        if (r->taps[i].address == address)
            memset(r->taps[i].seen, 0, sizeof r->taps[i].seen);
}

void recorder_event(struct recorder *r, const struct rb_event *event)
{
    if (r)
        put(r, PB(RECORD__WHAT_EVENT), rb_event_to_message(&r->arena, event));
}

void recorder_checkpoint(struct recorder *r, const pb_result *result)
{
    if (!r)
        return;
    pb_result checkpoint = PB(BATCH_RESULT__INIT);
    checkpoint.clock = result->clock;
    checkpoint.digest = result->digest;
    put(r, PB(RECORD__WHAT_CHECKPOINT), &checkpoint);
    carry_on(r);
}

bool recorder_behind(struct recorder *r, size_t limit)
{
    if (!r || rb_buffer_size(&r->filling) + rb_buffer_size(&r->writing) <= limit)
        return false;
    r->awaited = true;
    carry_on(r);
    return true;
}

void recorder_end(struct recorder *r)
{
    if (!r)
        return;
    r->session = NULL;
    carry_on(r);
}
