/* SIGHUP: bringing the pool into line with new settings, without disturbing its cables. */
#include "server/server.h"

#include "common/base/text.h"
#include "server/log.h"
#include "server/net/listener.h"
#include "server/session/lease.h"
#include "server/session/recorder.h"
#include "server/session/session.h"

#include <stdlib.h>
#include <string.h>

#define TIDY_MS 10

struct reload {
    uv_work_t work;
    struct server *server;
    struct settings settings;
    struct rb_error error;
    struct opening {
        enum { SAME, CHANGED, NEW } kind;
        struct medium *medium;
    } drives[]; /* one for each of the settings' */
};

static void open_new_drives(uv_work_t *work)
{
    struct reload *job = work->data;
    struct rb_error error;
    ribbon_status status = recorder_prepare(job->settings.record, &error);
    /* Everything is tried before any file is made. */
    for (int trial = 1; trial >= 0; trial--)
        for (size_t i = 0; i < job->settings.drive_count && status == RIBBON_OK; i++)
            if (job->drives[i].kind == NEW || (job->drives[i].kind == CHANGED && trial))
                status = definition_open(&job->settings.drives[i], trial, &job->drives[i].medium,
                                         &error);
    if (status != RIBBON_OK)
        job->error = error;
}

static void take_drives(struct server *server, struct reload *job)
{
    for (size_t i = 0; i < server->pool.count; i++) {
        struct drive *drive = server->pool.drives[i];
        const struct definition *wanted = settings_find_drive(&server->settings, drive->name);
        drive->retired = !wanted;
        if (wanted)
            rb_set_text(&drive->tags, wanted->tags, &job->error);
        if (drive_is_held(drive) && (!wanted || strcmp(wanted->text, drive->text) != 0))
            log_line("drive %s: in use, so it will be %s when it is free", drive->name,
                     wanted ? "changed" : "removed");
    }
    for (size_t i = 0; i < server->settings.drive_count; i++) {
        const struct definition *definition = &server->settings.drives[i];
        if (job->drives[i].medium)
            log_line("drive %s: %s", definition->name,
                     pool_add(&server->pool, definition, job->drives[i].medium, &job->error) ==
                             RIBBON_OK
                         ? "added"
                         : job->error.message);
        job->drives[i].medium = NULL;
    }
}

static void tidy(uv_timer_t *timer);

static void finish_reload(uv_work_t *work, int status)
{
    struct reload *job = work->data;
    struct server *server = job->server;
    size_t count = job->settings.drive_count;
    (void)status;
    server->reloading = false;
    if (job->error.code != RIBBON_OK) {
        log_line("reload failed, and nothing has changed: %s", job->error.message);
    } else if (!server->service.stopping) {
        struct settings old = server->settings;
        server->settings = job->settings;
        job->settings = old;
        take_drives(server, job);
        sessions_review(&server->service);
        tidy(&server->tidy_timer);
        log_line("reloaded: %zu drives, %zu users", count, server->settings.user_count);
    }
    for (size_t i = 0; i < count; i++)
        medium_let_go(job->drives[i].medium);
    settings_free(&job->settings);
    free(job);
    server_tidy(server);
    if (server->reload_again)
        server_reload(server);
}

/* The listeners stay as they are, so it is they that the new keys have to suit. */
static ribbon_status check_listeners(const struct settings *old, struct settings *new,
                                     struct rb_error *error)
{
    bool same = old->listen_count == new->listen_count;
    for (size_t i = 0; same && i < old->listen_count; i++)
        same = strcmp(old->listen[i], new->listen[i]) == 0;
    if (!same)
        log_line("a change of listeners takes a restart");
    while (new->listen_count) {
        free(new->listen[--new->listen_count]);
        new->listen[new->listen_count] = NULL;
    }
    for (size_t i = 0; i < old->listen_count; i++)
        RB_TRY(settings_set(new, "listen", old->listen[i], error));
    /* That would make everybody an admin, which is more likely a slip than a wish. */
    if (old->user_count && !new->user_count)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "there would be no keys left; going without them takes a restart");
    return RIBBON_OK;
}

void server_reload(struct server *server)
{
    struct settings settings;
    struct rb_error error = {RIBBON_ERR_MEMORY, "out of memory"};
    struct reload *job = NULL;
    server->reload_again = server->reloading;
    if (server->reloading || server->service.stopping)
        return;
    if (server->load(server->load_context, &settings, &error) == RIBBON_OK &&
        check_listeners(&server->settings, &settings, &error) == RIBBON_OK)
        job = calloc(1, sizeof *job + settings.drive_count * sizeof job->drives[0]);
    if (!job) {
        log_line("reload failed, and nothing has changed: %s", error.message);
        settings_free(&settings);
        return;
    }
    *job = (struct reload){.work.data = job, .server = server, .settings = settings};
    for (size_t i = 0; i < settings.drive_count; i++) {
        const struct drive *drive = pool_find(&server->pool, settings.drives[i].name);
        job->drives[i].kind = !drive                                              ? NEW
                              : strcmp(drive->text, settings.drives[i].text) != 0 ? CHANGED
                                                                                  : SAME;
    }
    server->reloading = true;
    uv_queue_work(&server->loop, &job->work, open_new_drives, finish_reload);
}

struct reopening {
    uv_work_t work;
    struct server *server;
    struct drive *drive;
    struct definition definition;
    struct medium *medium;
    struct rb_error error;
};

static void reopen(uv_work_t *work)
{
    struct reopening *job = work->data;
    definition_open(&job->definition, false, &job->medium, &job->error);
}

static void reopened(uv_work_t *work, int status)
{
    struct reopening *job = work->data;
    struct drive *drive = job->drive;
    (void)status;
    log_line("drive %s: %s", drive->name, job->medium ? "changed" : job->error.message);
    drive->tasks--;
    drive->retired |= !job->medium;
    medium_install(drive, job->medium);
    free(drive->text);
    drive->text = job->definition.text;
    server_tidy(job->server);
    free(job);
}

static void start_reopening(struct server *server, struct drive *drive,
                            const struct definition *wanted)
{
    struct reopening *job = calloc(1, sizeof *job);
    char *text = strdup(wanted->text);
    if (!job || !text) {
        free(job);
        free(text);
        return;
    }
    *job = (struct reopening){.work.data = job,
                              .server = server,
                              .drive = drive,
                              .definition = {.text = text,
                                             .bare = wanted->bare,
                                             .origin = (char *)"it cannot be opened again"}};
    drive->tasks++;
    uv_queue_work(&server->loop, &job->work, reopen, reopened);
}

/* A changed drive lets go of its old files before it opens the new ones, which may be the same. */
static void tidy(uv_timer_t *timer)
{
    struct server *server = timer->data;
    struct pool *pool = &server->pool;
    for (size_t i = pool->count; !server->reloading && i-- > 0;) {
        struct drive *drive = pool->drives[i];
        const struct definition *wanted = settings_find_drive(&server->settings, drive->name);
        if (drive_is_held(drive) || drive->tasks || (drive->medium && drive->medium->failing))
            continue;
        if (drive->retired || !wanted) {
            log_line("drive %s: removed", drive->name);
            pool_remove(pool, drive);
        } else if (!drive->medium || strcmp(wanted->text, drive->text) != 0) {
            medium_install(drive, NULL);
            if (pool->closing)
                server_tidy(server);
            else
                start_reopening(server, drive, wanted);
        }
    }
    lease_wake_waiters(&server->service);
}

void server_tidy(struct server *server)
{
    if (!server->service.stopping && !uv_is_active((uv_handle_t *)&server->tidy_timer))
        uv_timer_start(&server->tidy_timer, tidy, TIDY_MS, 0);
}
