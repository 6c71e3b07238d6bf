/* Snapshot requests. */
#include "server/session/handlers.h"

#include "common/base/text.h"
#include "media/store/snapshots.h"
#include "server/log.h"
#include "server/session/lease.h"
#include "server/session/task.h"

struct found {
    char name[MAX_NAME + 1];
    int64_t created;
};

static void note_snapshot(void *context, const char *name, int64_t created)
{
    struct task *task = context;
    struct found found = {.created = created};
    rb_printable(found.name, sizeof found.name, name);
    if (!rb_buffer_append(&task->found, &found, sizeof found))
        rb_error_set(&task->error, RIBBON_ERR_MEMORY, "out of memory");
}

static void list(struct task *task)
{
    rb_store_list_snapshots(task->medium->store, note_snapshot, task, &task->error);
}

static void create(struct task *task)
{
    rb_store_change(task->medium->store, rb_snapshot_create, task->text, &task->error);
}

static void revert(struct task *task)
{
    rb_store_change(task->medium->store, rb_snapshot_revert, task->text, &task->error);
}

static void discard(struct task *task)
{
    rb_store_change(task->medium->store, rb_snapshot_delete, task->text, &task->error);
}

static const struct action {
    const char *name;
    enum role role;
    void (*run)(struct task *task);
} actions[] = {
    [PB(SNAPSHOT__ACTION__LIST)] = {"list", ROLE_READ, list},
    [PB(SNAPSHOT__ACTION__CREATE)] = {"create", ROLE_WRITE, create},
    [PB(SNAPSHOT__ACTION__REVERT)] = {"revert", ROLE_ADMIN, revert},
    [PB(SNAPSHOT__ACTION__DELETE)] = {"delete", ROLE_ADMIN, discard},
};

/* Waits for the writes that have ended by now. Of two more saves, the second has them all. */
static ribbon_status await_saves(struct session *session, struct volume *volume,
                                 struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    bool wait = false;
    if (exchange->stage++ == 0) {
        exchange->saves = volume_saves(volume) + 2;
        volume_hurry(volume);
    }
    RB_TRY(volume_synced(volume, &wait, error));
    return wait && (volume_saves(volume) < exchange->saves || !volume_in_use(volume))
               ? session_retry(session, 2)
               : RIBBON_OK;
}

static ribbon_status start(struct session *session, const struct action *action,
                           struct rb_error *error)
{
    const Ribbon__V1__Snapshot *request = session->exchange.request->snapshot;
    struct drive *drive;
    RB_TRY(lease_find(session, request->drive, action->role, &drive, error));
    if (!drive->medium || drive->tasks)
        return session_retry(session, 5);
    struct medium *medium = drive->medium;
    if (action->run != list) {
        RB_TRY(check_name("snapshot", request->name, error));
        if (!rb_store_write_path(medium->store))
            return rb_fail(error, RIBBON_ERR_STATE,
                           "drive %s has no file to keep snapshots in: it %s", drive->name,
                           medium->spec.ephemeral ? "is ephemeral" : "has no image=");
        if (action->run == revert && drive_is_held(drive))
            return lease_busy(drive, error);
        if (medium->volume)
            RB_TRY(await_saves(session, medium->volume, error));
    }
    if (session->exchange.waiting)
        return RIBBON_OK;
    RB_TRY(task_new(session, drive, request->name, error));
    if (action->run == revert)
        medium_forget(medium);
    task_start(session->exchange.task, action->run, action->run == revert);
    return RIBBON_OK;
}

ribbon_status handle_snapshot(struct session *session, struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    const Ribbon__V1__Snapshot *request = exchange->request->snapshot;
    const struct task *task = exchange->task;
    if ((size_t)request->action >= RB_COUNT(actions))
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "the snapshot action is unknown");
    const struct action *action = &actions[request->action];
    if (!task)
        return start(session, action, error);
    if ((exchange->waiting = !task->done))
        return RIBBON_OK;
    if (task->error.code != RIBBON_OK)
        return (*error = task->error).code;
    if (action->run != list)
        log_line("%s: snapshot %s %s on drive %s", session->who, action->name, request->name,
                 request->drive);
    if (!(exchange->response.snapshots = RB_NEW(&session->arena, snapshots)))
        return rb_no_memory(error);
    exchange->response.body_case = PB(RESPONSE__BODY_SNAPSHOTS);
    struct found *all = (void *)task->found.memory;
    for (size_t i = 0; i < task->found.end / sizeof *all; i++) {
        Ribbon__V1__Snapshots__Entry *entry = RB_NEW(&session->arena, snapshots__entry);
        if (!entry)
            break;
        entry->name = all[i].name;
        entry->created = all[i].created;
        RB_ADD(&session->arena, exchange->response.snapshots, entries, entry);
    }
    return RIBBON_OK;
}
