/* SIGHUP: bringing the pool into line with new settings, without disturbing its cables. */
#include "server/server.h"

#include "common/base/text.h"
#include "server/config/arguments.h"
#include "server/http/guard.h"
#include "server/log.h"
#include "server/net/listener.h"
#include "server/pool/audit.h"
#include "server/session/claims.h"
#include "server/session/lease.h"
#include "server/session/recorder.h"
#include "server/session/session.h"

#include <stdlib.h>
#include <string.h>

struct reload {
    uv_work_t work;
    struct server *server;
    struct settings settings;
    struct rb_error error;
    struct opening {
        enum { SAME, CHANGED, NEW } kind;
        struct medium *medium;
        struct drive *renamed; /* the one that is to have this name; or NULL */
    } drives[];                /* one for each of the settings' */
};

static void open_new_drives(uv_work_t *work)
{
    struct reload *job = work->data;
    struct rb_error error;
    ribbon_status status = recorder_prepare(job->settings.record, &error);
    if (status == RIBBON_OK)
        status = audit_files(&job->settings, &error);
    /* Everything is tried before any file is made. */
    for (int trial = 1; trial >= 0; trial--)
        for (size_t i = 0; i < job->settings.drive_count && status == RIBBON_OK; i++)
            if (job->drives[i].kind == NEW || (job->drives[i].kind == CHANGED && trial))
                status = definition_open(&job->settings.drives[i], NULL, trial,
                                         &job->drives[i].medium, &error);
    if (status != RIBBON_OK)
        job->error = error;
}

static void take_drives(struct server *server, struct reload *job)
{
    for (size_t i = 0; i < server->settings.drive_count; i++) {
        const char *name = server->settings.drives[i].name;
        if (!job->drives[i].renamed)
            continue;
        log_line("drive %s: renamed to %s", job->drives[i].renamed->name, name);
        pool_rename(&server->pool, job->drives[i].renamed, name);
        claims_update(job->drives[i].renamed);
    }
    for (size_t i = 0; i < server->pool.count; i++) {
        struct drive *drive = server->pool.drives[i];
        const struct definition *wanted = settings_find_drive(&server->settings, drive->name);
        drive->retired = !wanted;
        drive->stuck = false;
        if (wanted)
            rb_set_text(&drive->tags, wanted->tags, &job->error);
        if (drive_is_held(drive) && drive_differs(drive, wanted))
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
        audit_grants(&server->settings);
        server_tidy_now(server);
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
    const char *http = old->http.address;
    bool same = old->listen_count ==
                new->listen_count &&strcmp(http ? http : "",
                                           new->http.address ? new->http.address : "") == 0;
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
    free(new->http.address);
    new->http.address = NULL;
    if (http)
        RB_TRY(settings_set(new, "http", http, error));
    RB_TRY(guard_check_settings(new, error));
    if (http && old->http.has_token && !new->http.has_token)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "HTTP would have no token; going without one takes a restart");
    /* That would make everybody an admin, which is more likely a slip than a wish. */
    if (old->user_count && !new->user_count)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "there would be no keys left; going without them takes a restart");
    return RIBBON_OK;
}

/* A drive that has no file is known only by being the one that is described so. */
static bool is_renamed(const struct drive *drive, const struct definition *wanted)
{
    struct definition old = drive_definition(drive);
    return strcmp(old.text, wanted->text) == 0 || audit_same_file(&old, wanted);
}

/* The one drive that the settings have dropped and that this new one carries on; or NULL. */
static struct drive *find_renamed(const struct reload *job, size_t index)
{
    const struct pool *pool = &job->server->pool;
    struct drive *found = NULL;
    for (size_t i = 0; i < pool->count; i++) {
        struct drive *drive = pool->drives[i];
        bool taken = settings_find_drive(&job->settings, drive->name);
        for (size_t earlier = 0; !taken && earlier < index; earlier++)
            taken = job->drives[earlier].renamed == drive;
        if (taken || !is_renamed(drive, &job->settings.drives[index]))
            continue;
        if (found)
            return NULL;
        found = drive;
    }
    return found;
}

void server_reload(struct server *server)
{
    struct settings settings;
    struct rb_error error = {RIBBON_ERR_MEMORY, "out of memory"};
    struct reload *job = NULL;
    server->reload_again = server->reloading;
    if (server->reloading || server->service.stopping)
        return;
    if (arguments_load(server->arguments, &settings, &error) == RIBBON_OK &&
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
        if (!drive)
            drive = job->drives[i].renamed = find_renamed(job, i);
        job->drives[i].kind = !drive                                      ? NEW
                              : drive_differs(drive, &settings.drives[i]) ? CHANGED
                                                                          : SAME;
    }
    server->reloading = true;
    uv_queue_work(&server->loop, &job->work, open_new_drives, finish_reload);
}
