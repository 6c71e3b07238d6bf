/* Removing and changing drives as the settings ask, each when it is free. */
#include "server/server.h"

#include "server/log.h"
#include "server/session/lease.h"

#include <stdlib.h>
#include <string.h>

#define TIDY_MS 10

struct reopening {
    uv_work_t work;
    struct server *server;
    struct drive *drive; /* whose text and handling stay as they are while it has a task */
    bool crowded;        /* the server itself may have had the file open */
    struct medium *medium;
    struct rb_error error;
};

static void install(struct drive *drive, struct medium *medium)
{
    handling_apply(&drive->handling, &medium->spec.config);
    medium_install(drive, medium);
    log_line("drive %s: changed", drive->name);
}

static void reopen(uv_work_t *work)
{
    struct reopening *job = work->data;
    struct definition definition = drive_definition(job->drive);
    definition_open(&definition, job->drive->handling.inserted, false, &job->medium, &job->error);
}

/* Whether some drive still has a file that the settings no longer give it. */
static bool awaits_change(const struct server *server)
{
    for (size_t i = 0; i < server->pool.count; i++) {
        const struct drive *drive = server->pool.drives[i];
        const struct definition *wanted = settings_find_drive(&server->settings, drive->name);
        if (drive->medium && !drive->stuck && drive_differs(drive, wanted))
            return true;
    }
    return false;
}

/* If it was an operator's diskette that failed, the next round tries the drive's own. */
static void reopened(uv_work_t *work, int status)
{
    struct reopening *job = work->data;
    struct drive *drive = job->drive;
    (void)status;
    drive->tasks--;
    bool early = job->error.code == RIBBON_ERR_BUSY && job->crowded;
    if (job->medium) {
        install(drive, job->medium);
    } else if (!early) {
        log_line("drive %s: %s", drive->name, job->error.message);
        drive->retired |= !drive->handling.inserted;
        free(drive->handling.inserted);
        drive->handling.inserted = NULL;
    }
    /* Otherwise the next round comes when that drive is freed. */
    if (!early || job->server->pool.closing || !awaits_change(job->server))
        server_tidy(job->server);
    free(job);
}

static void start_reopening(struct server *server, struct drive *drive)
{
    struct reopening *job = calloc(1, sizeof *job);
    if (!job)
        return;
    *job = (struct reopening){.work.data = job, .server = server, .drive = drive};
    job->crowded = server->pool.closing || awaits_change(server);
    drive->tasks++;
    uv_queue_work(&server->loop, &job->work, reopen, reopened);
}

/* A new medium with the drive's tracks; or NULL. With no file to open, it does not block. */
static struct medium *carry_over(struct drive *drive, const struct definition *wanted)
{
    struct medium *medium;
    struct rb_error error;
    if (definition_open(wanted, NULL, false, &medium, &error) == RIBBON_OK &&
        medium_inherit(medium, drive))
        return medium;
    medium_let_go(medium);
    log_line("drive %s: left as it was, since the change would lose the %zu tracks that it has in "
             "memory; to drop them, remove the drive and add it again",
             drive->name, medium_tracks_in_memory(drive->medium));
    drive->stuck = true;
    return NULL;
}

/* Leaves the drive without a medium, unless it has tracks in memory to keep. */
static void redefine(struct drive *drive, const struct definition *wanted)
{
    struct definition present = drive_definition(drive);
    struct rb_drive_spec old = {0};
    struct rb_drive_spec new = {0};
    struct rb_error ignored;
    struct medium *medium = NULL;
    size_t tracks = medium_tracks_in_memory(drive->medium);
    char *text = strdup(wanted->text);
    if (text && definition_parse(&present, &old, &ignored) == RIBBON_OK &&
        definition_parse(wanted, &new, &ignored) == RIBBON_OK &&
        (!tracks || new.image || (medium = carry_over(drive, wanted)))) {
        if (tracks && new.image)
            log_line("drive %s: its image takes the place of %zu tracks in memory", drive->name,
                     tracks);
        handling_review(&drive->handling, &old, &new);
        free(drive->text);
        drive->text = text;
        drive->bare = wanted->bare;
        text = NULL;
        if (medium)
            install(drive, medium);
        else
            medium_install(drive, NULL);
    }
    free(text);
    rb_spec_free(&old);
    rb_spec_free(&new);
}

/* A changed drive lets go of its old files before it opens the new ones, which may be the same. */
void server_tidy_now(struct server *server)
{
    struct pool *pool = &server->pool;
    for (size_t i = pool->count; !server->reloading && i-- > 0;) {
        struct drive *drive = pool->drives[i];
        const struct definition *wanted = settings_find_drive(&server->settings, drive->name);
        if (drive_is_held(drive) || drive->tasks || drive->copies ||
            (drive->medium && drive->medium->failing))
            continue;
        bool gone = drive->retired || !wanted;
        if (!gone && (drive->stuck || !drive_differs(drive, wanted)))
            continue;
        /* A medium that has been taken out gets only one try at saving. */
        if (medium_is_saving(drive->medium)) {
            server_tidy(server);
        } else if (gone) {
            log_line("drive %s: removed", drive->name);
            pool_remove(pool, drive);
        } else {
            redefine(drive, wanted);
        }
    }
    for (size_t i = 0; !server->reloading && i < pool->count; i++)
        if (!pool->drives[i]->medium && !pool->drives[i]->tasks)
            start_reopening(server, pool->drives[i]);
    lease_wake_waiters(&server->service);
}

static void tidy(uv_timer_t *timer)
{
    server_tidy_now(timer->data);
}

void server_tidy(struct server *server)
{
    if (!server->service.stopping && !uv_is_active((uv_handle_t *)&server->tidy_timer))
        uv_timer_start(&server->tidy_timer, tidy, TIDY_MS, 0);
}
