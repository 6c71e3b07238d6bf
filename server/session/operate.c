/*
 * What an operator does to a drive: handling its media, its faults and its power, and freeing it.
 */
#include "server/session/handlers.h"

#include "common/base/files.h"
#include "common/base/text.h"
#include "common/spec/faults.h"
#include "drives/family.h"
#include "proto/convert.h"
#include "server/log.h"
#include "server/pool/diskette.h"
#include "server/session/claims.h"
#include "server/session/lease.h"
#include "server/session/proposals.h"
#include "server/session/task.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* How long to wait for a holder to take note, or for a file to be let go. */
#define PATIENCE_MS 2000

enum { STARTING, OPENING, TELLING };

static void describe_event(const struct rb_event *event, char *text, size_t size)
{
    static const char *const actions[] = {"", "eject", "insert", "protect", "unprotect"};
    if (event->kind == RB_EVENT_MEDIA) {
        snprintf(text, size, "%s", actions[event->code]);
    } else if (event->kind == RB_EVENT_POWER) {
        snprintf(text, size, "power %s", event->value ? "on" : "off");
    } else if (event->kind == RB_EVENT_FAULT) {
        snprintf(text, size, "fault ");
        rb_fault_format(text, size, event->code, event->value);
    } else {
        snprintf(text, size, "defect in slot %u", event->code);
    }
}

/* Later holders find the drive as the operator left it, but for its power and its new defects. */
static ribbon_status remember(struct drive *drive, const struct rb_event *event,
                              struct rb_error *error)
{
    if (handling_note(&drive->handling, event))
        handling_apply(&drive->handling, &drive->medium->spec.config);
    else if (!drive_is_held(drive))
        return rb_fail(error, RIBBON_ERR_STATE,
                       "drive %s is not attached, and each attach starts it afresh", drive->name);
    return RIBBON_OK;
}

static ribbon_status check_event(const struct drive *drive, struct rb_event *event,
                                 struct rb_error *error)
{
    struct rb_wiring wiring = {0};
    const struct rb_config *config = &drive->medium->spec.config;
    bool media = event->kind == RB_EVENT_MEDIA && event->code <= RIBBON_MEDIA_UNPROTECT;
    if (!media && event->kind != RB_EVENT_POWER && event->kind != RB_EVENT_FAULT &&
        event->kind != RB_EVENT_DEFECT)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "an operator's event is one of power, fault, defect and media");
    if (media && event->code <= RIBBON_MEDIA_INSERT && !config->model->bus->removable)
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "drive %s has no removable media: it is a %s", drive->name,
                       config->model->name);
    if (event->kind == RB_EVENT_FAULT && rb_fault_name(event->code) &&
        !(config->model->family->faults >> event->code & 1))
        return rb_fail(error, RIBBON_ERR_INVALID, "drive %s, a %s, has no fault '%s'", drive->name,
                       config->model->name, rb_fault_name(event->code));
    rb_wiring_add(&wiring, event->address = 1, config);
    return rb_check_event(&wiring, event->time = 0, event, error);
}

static ribbon_status act(struct session *session, struct drive *drive, struct rb_event event,
                         struct rb_error *error)
{
    char text[80];
    RB_TRY(check_event(drive, &event, error));
    RB_TRY(proposals_admit(drive, error));
    RB_TRY(remember(drive, &event, error));
    describe_event(&event, text, sizeof text);
    log_line("%s: %s on drive %s", session->who, text, drive->name);
    session->exchange.stage = TELLING;
    propose_to_holders(drive, event);
    claims_update(drive);
    return RIBBON_OK;
}

/* The same answer whether or not a path outside the folder exists. */
static ribbon_status find_image(const char *folder, const char *name, char **path,
                                struct rb_error *error)
{
    if (!folder)
        return rb_fail(error, RIBBON_ERR_DENIED,
                       "not allowed: the server has no image folder (--images); ribbon push sends "
                       "a file of your own");
    char *joined = *name == '/' ? strdup(name) : rb_format("%s/%s", folder, name);
    *path = joined ? realpath(joined, NULL) : NULL;
    free(joined);
    if (!diskette_is_in_folder(*path, folder))
        return rb_fail(error, RIBBON_ERR_DENIED,
                       "there is no image '%.200s' inside the server's image folder", name);
    return RIBBON_OK;
}

static void open_diskette(struct task *task)
{
    medium_open(&task->spec, &task->opened, &task->error);
}

/* Whether a cable that has one diskette could carry on with the other. */
static bool is_alike(const struct rb_config *old, const struct rb_config *next)
{
    return next->hard_sectors == old->hard_sectors && next->track_cells == old->track_cells &&
           next->period == old->period && next->heads == old->heads &&
           next->cylinders >= old->cylinders;
}

static ribbon_status check_saving(const struct drive *drive, struct rb_error *error)
{
    if (drive->medium->failing)
        return rb_fail(error, RIBBON_ERR_IO, "drive %s has writes that it cannot save yet",
                       drive->name);
    return RIBBON_OK;
}

static ribbon_status start_insert(struct session *session, struct drive *drive, const char *path,
                                  struct rb_error *error)
{
    const struct medium *old = drive->medium;
    struct rb_event insert = {RB_EVENT_MEDIA, .code = RIBBON_MEDIA_INSERT};
    RB_TRY(check_event(drive, &insert, error));
    if (rb_same_file(old->spec.image, path))
        return act(session, drive, insert, error);
    RB_TRY(check_saving(drive, error));
    if (drive->tasks || (session->service->pool->closing && session_waited(session) < PATIENCE_MS))
        return session_retry(session, 5);
    RB_TRY(task_new(session, drive, path, error));
    struct task *task = session->exchange.task;
    RB_TRY(diskette_spec(drive, path, NULL, &task->spec, error));
    session->exchange.stage = OPENING;
    task_start(task, open_diskette, true);
    return RIBBON_OK;
}

static ribbon_status finish_insert(struct session *session, struct drive *drive,
                                   struct rb_error *error)
{
    struct task *task = session->exchange.task;
    session->exchange.waiting = !task->done;
    if (!task->done)
        return RIBBON_OK;
    if (!task->opened)
        return (*error = task->error).code;
    /* A holder saves the old diskette as it stamps the change. Without one, that is done here. */
    RB_TRY(check_saving(drive, error));
    if (!drive_is_held(drive) && medium_is_saving(drive->medium))
        return session_retry(session, 5);
    if (drive_is_held(drive) && !is_alike(&drive->medium->spec.config, &task->opened->spec.config))
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "drive %s is attached, and can change only to a diskette with the same "
                       "sector holes and density",
                       drive->name);
    RB_TRY(proposals_admit(drive, error));
    log_line("%s: insert %s on drive %s", session->who, task->text, drive->name);
    if (medium_tracks_in_memory(drive->medium))
        log_line("drive %s: the new diskette takes the place of %zu tracks in memory", drive->name,
                 medium_tracks_in_memory(drive->medium));
    RB_TRY(rb_set_text(&drive->handling.inserted, task->text, error));
    drive->handling.door = RIBBON_MEDIA_INSERT;
    handling_apply(&drive->handling, &task->opened->spec.config);
    medium_install(drive, task->opened);
    task->opened = NULL;
    task_drop(session);
    session->exchange.stage = TELLING;
    propose_to_holders(drive, (struct rb_event){RB_EVENT_MEDIA, .code = RB_MEDIA_CHANGE});
    propose_to_holders(drive, (struct rb_event){RB_EVENT_MEDIA, .code = RIBBON_MEDIA_INSERT});
    return RIBBON_OK;
}

static void release(struct session *session, struct drive *drive)
{
    log_line("%s: release on drive %s", session->who, drive->name);
    while (drive_is_held(drive)) {
        struct session *holder = RB_OWNER(drive->plugs.next, struct plug, link)->session;
        rb_error_set(&holder->revoked, RIBBON_ERR_GONE, "the lease on drive %s was broken by %s",
                     drive->name, session->who);
        lease_revoke(holder);
    }
}

static ribbon_status start(struct session *session, struct drive *drive, struct rb_error *error)
{
    const Ribbon__V1__Operate *request = session->exchange.request->operate;
    struct rb_event event;
    char *path = NULL;
    if (request->what_case == PB(OPERATE__WHAT_RELEASE)) {
        release(session, drive);
        return RIBBON_OK;
    }
    if (request->what_case == PB(OPERATE__WHAT_EVENT)) {
        RB_TRY(rb_event_from_message(request->event, 0, &event, error));
        return act(session, drive, event, error);
    }
    if (request->what_case != PB(OPERATE__WHAT_INSERT))
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "the operation is empty, or of an unknown kind");
    ribbon_status status =
        find_image(session->service->settings->images, request->insert, &path, error);
    if (status == RIBBON_OK)
        status = start_insert(session, drive, path, error);
    free(path);
    return status;
}

ribbon_status handle_operate(struct session *session, struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    struct drive *drive;
    RB_TRY(lease_find(session, exchange->request->operate->name, ROLE_ADMIN, &drive, error));
    if (!drive->medium)
        return session_retry(session, 5);
    if (exchange->stage != TELLING)
        RB_TRY(exchange->stage == STARTING ? start(session, drive, error)
                                           : finish_insert(session, drive, error));
    /* A holder that asks this itself cannot take note before it has the answer. */
    if (exchange->stage == TELLING && !session->attachment && !proposals_noted(drive) &&
        session_waited(session) < PATIENCE_MS)
        return session_retry(session, 2);
    return RIBBON_OK;
}
