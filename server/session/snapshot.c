/* Snapshot requests. */
#include "server/session/handlers.h"

#include "media/store/snapshots.h"
#include "server/log.h"
#include "server/session/lease.h"
#include "server/session/past.h"

static void create(struct task *task)
{
    rb_store_change(task->medium->store, rb_snapshot_create, task->text, false, &task->error);
}

static void revert(struct task *task)
{
    rb_store_change(task->medium->store, rb_snapshot_revert, task->text, true, &task->error);
}

static void discard(struct task *task)
{
    rb_store_change(task->medium->store, rb_snapshot_delete, task->text, false, &task->error);
}

static void undo(struct task *task)
{
    rb_store_change(task->medium->store, rb_undo, "undo", true, &task->error);
}

static void mark(struct task *task)
{
    rb_store_change(task->medium->store, rb_undo_set, task->text, false, &task->error);
}

static const struct action {
    const char *name;
    enum role role;
    void (*run)(struct task *task);
    bool alters; /* the disk itself, which has to be free */
    /* Of one that only reads: puts what the task has found in the response. */
    void (*answer)(struct session *session, pb_snapshots *reply);
} actions[] = {
    [PB(SNAPSHOT__ACTION__LIST)] = {"list", ROLE_READ, past_list, .answer = past_answer_list},
    [PB(SNAPSHOT__ACTION__CREATE)] = {"create", ROLE_WRITE, .run = create},
    [PB(SNAPSHOT__ACTION__REVERT)] = {"revert", ROLE_ADMIN, revert, .alters = true},
    [PB(SNAPSHOT__ACTION__DELETE)] = {"delete", ROLE_ADMIN, .run = discard},
    [PB(SNAPSHOT__ACTION__UNDO)] = {"undo", ROLE_WRITE, undo, .alters = true},
    [PB(SNAPSHOT__ACTION__MARK)] = {"mark", ROLE_WRITE, .run = mark},
    [PB(SNAPSHOT__ACTION__CHANGES)] = {"changes", ROLE_READ, past_read_changes,
                                       .answer = past_answer_changes},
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

/* The drive, or the copy, that the session has on its cable under that name; or NULL. */
static struct drive *own_drive(const struct session *session, const struct drive *named)
{
    for (unsigned address = 1; session->attachment && address <= RIBBON_MAX_DRIVES; address++) {
        struct drive *drive = session->attachment->plugs[address].drive;
        if (drive && (drive == named || drive->original == named))
            return drive;
    }
    return NULL;
}

static ribbon_status check_change(struct session *session, const struct action *action,
                                  const struct drive *drive, struct rb_error *error)
{
    const struct medium *medium = drive->medium;
    if (action->run != undo)
        RB_TRY(check_name("snapshot", session->exchange.request->snapshot->name, error));
    if (!rb_store_write_path(medium->store))
        return rb_fail(error, RIBBON_ERR_STATE, "drive %s has no file to keep snapshots in: it %s",
                       drive->name, medium->spec.ephemeral ? "is ephemeral" : "has no image=");
    if (!rb_spec_takes_writes(&medium->spec) &&
        (action->run == mark || (action->run == undo && session_role(session, drive) < ROLE_ADMIN)))
        return rb_fail(error, RIBBON_ERR_DENIED, "drive %s is write-protected", drive->name);
    if (medium->spec.config.empty && action->run == undo &&
        session_role(session, drive) < ROLE_ADMIN)
        return rb_fail(error, RIBBON_ERR_DENIED, "not allowed: drive %s has no diskette in it",
                       drive->name);
    if (drive_is_held(drive) &&
        (action->alters || (action->run == mark && own_drive(session, drive) != drive)))
        return lease_busy(drive, error);
    return medium->volume ? await_saves(session, medium->volume, error) : RIBBON_OK;
}

static ribbon_status start(struct session *session, const struct action *action,
                           struct rb_error *error)
{
    const pb_snapshot *request = session->exchange.request->snapshot;
    struct drive *drive;
    RB_TRY(lease_find(session, request->drive, action->role, &drive, error));
    if (action->answer && own_drive(session, drive))
        drive = own_drive(session, drive);
    if (!drive->medium || drive->tasks)
        return session_retry(session, 5);
    if (!action->answer)
        RB_TRY(check_change(session, action, drive, error));
    if (session->exchange.waiting)
        return RIBBON_OK;
    RB_TRY(task_new(session, drive, request->name, error));
    session->exchange.task->changes =
        (struct rb_changes){request->id, request->since, .next = request->next};
    if (action->alters)
        medium_forget(drive->medium);
    task_start(session->exchange.task, action->run, action->alters);
    return RIBBON_OK;
}

ribbon_status handle_snapshot(struct session *session, struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    const pb_snapshot *request = exchange->request->snapshot;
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
    if (!(exchange->response.snapshots = RB_NEW(&session->arena, snapshots)))
        return rb_no_memory(error);
    exchange->response.body_case = PB(RESPONSE__BODY_SNAPSHOTS);
    if (action->answer)
        action->answer(session, exchange->response.snapshots);
    else if (action->run != mark || session->service->verbose)
        log_line("%s: snapshot %s%s%s on drive %s", session->who, action->name,
                 *request->name ? " " : "", request->name, request->drive);
    return RIBBON_OK;
}
