/* Putting drives on a session's cable, and taking them off with their writes safe. */
#include "server/session/handlers.h"

#include "server/log.h"
#include "server/session/lease.h"
#include "server/session/recorder.h"

#include <stdlib.h>
#include <time.h>

static ribbon_status take_medium(struct plug *plug, struct rb_error *error)
{
    struct volume *volume = medium_take(plug->drive->medium);
    if (!volume)
        return rb_no_memory(error);
    if (plug->volume)
        medium_give_back(plug->medium, plug->volume);
    plug->medium = plug->drive->medium;
    plug->volume = volume;
    plug->media = *volume_use(volume, session_wake, plug->session);
    return RIBBON_OK;
}

ribbon_status plug_change_medium(struct plug *plug, struct rb_error *error)
{
    plug->staged.spoilt |= plug->staged.count > 0;
    recorder_forget(plug->session->attachment->recorder, plug->address);
    return plug->medium == plug->drive->medium ? RIBBON_OK : take_medium(plug, error);
}

static ribbon_status plug_in(struct session *session, unsigned address, struct drive *drive,
                             struct rb_error *error)
{
    struct attachment *attachment = session->attachment;
    struct plug *plug = &attachment->plugs[address];
    *plug = (struct plug){drive,
                          .session = session,
                          .address = address,
                          .read_only = session_role(session, drive) < ROLE_WRITE,
                          .since = time(NULL),
                          .config = drive->medium->spec.config};
    if (take_medium(plug, error) != RIBBON_OK) {
        plug->drive = NULL;
        return error->code;
    }
    if (plug->read_only || plug->medium->failing)
        plug->config.write_protect = !plug->config.inverted_protect;
    rb_list_init(&plug->link);
    rb_list_append(&drive->plugs, &plug->link);
    drive->counters.attaches++;
    rb_cable_plug(&attachment->cable, address, &plug->config, &plug->media);
    rb_wiring_add(&attachment->wiring, address, &plug->config);
    return RIBBON_OK;
}

static void pull_cable(struct attachment *attachment)
{
    rb_cable_end_writes(&attachment->cable);
    for (unsigned i = 0; i < attachment->cable.count; i++) {
        struct rb_drive *drive = &attachment->cable.drives[i];

        attachment->plugs[drive->address].drive->counters.seeks += drive->seeks;
        drive->seeks = 0;
    }
}

static void log_drives(const struct session *session, const char *what)
{
    for (unsigned address = 1; session->service->verbose && address <= RIBBON_MAX_DRIVES; address++)
        if (session->attachment->plugs[address].drive)
            log_line("%s: %s drive %s", session->who, what,
                     session->attachment->plugs[address].drive->name);
}

static void release_drives(struct session *session)
{
    struct attachment *attachment = session->attachment;
    pull_cable(attachment);
    recorder_end(attachment->recorder);
    for (struct plug *plug = attachment->plugs; plug <= attachment->plugs + RIBBON_MAX_DRIVES;
         plug++) {
        if (!plug->drive)
            continue;
        rb_list_remove(&plug->link);
        staging_free(&plug->staged);
        medium_give_back(plug->medium, plug->volume);
    }
    free(attachment);
    session->attachment = NULL;
    session->told = session->noted = session->proposed;
    session->service->pool->drive_freed(session->service->pool);
    lease_wake_waiters(session->service);
}

void session_unplug(struct session *session)
{
    if (!session->attachment)
        return;
    log_drives(session, "released");
    release_drives(session);
}

static void describe_cable(struct session *session, pb_attached *reply)
{
    const struct attachment *attachment = session->attachment;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        const struct drive *drive = attachment->plugs[address].drive;
        if (drive)
            RB_ADD(&session->arena, reply, drives,
                   describe_drive(&session->arena, drive, &attachment->plugs[address]));
    }
    pb_result start = PB(BATCH_RESULT__INIT);
    batch_forecast(session, &start);
    reply->n_forecast = start.n_forecast;
    reply->forecast = start.forecast;
    reply->inputs = attachment->wiring.inputs;
    reply->outputs = attachment->wiring.outputs;
}

ribbon_status handle_attach(struct session *session, struct rb_error *error)
{
    struct drive *drives[RIBBON_MAX_DRIVES + 1] = {0};
    RB_TRY(lease_choose(session, drives, error));
    if (session->exchange.waiting)
        return RIBBON_OK;
    session->revoked.code = RIBBON_OK;
    pb_attached *reply = RB_NEW(&session->arena, attached);
    if (!reply || !(session->attachment = calloc(1, sizeof *session->attachment)))
        return rb_no_memory(error);
    session->attachment->sink = batch_sink(session);
    rb_cable_init(&session->attachment->cable, &session->attachment->sink);
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        if (drives[address] && plug_in(session, address, drives[address], error) != RIBBON_OK) {
            release_drives(session);
            return error->code;
        }
    }
    log_drives(session, "attached");
    describe_cable(session, reply);
    if (session->service->settings->record && !session->arena.failed)
        session->attachment->recorder = recorder_start(session, reply);
    session->exchange.response.body_case = PB(RESPONSE__BODY_ATTACHED);
    session->exchange.response.attached = reply;
    return RIBBON_OK;
}

ribbon_status handle_sync(struct session *session, struct rb_error *error)
{
    struct plug *plugs = session->attachment->plugs;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        if (plugs[address].drive && !session->exchange.begun)
            volume_begin_sync(plugs[address].volume);
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        if (plugs[address].drive)
            RB_TRY(volume_synced(plugs[address].volume, &session->exchange.waiting, error));
    return RIBBON_OK;
}

ribbon_status handle_detach(struct session *session, struct rb_error *error)
{
    pull_cable(session->attachment);
    ribbon_status status = handle_sync(session, error);
    session->exchange.waiting |= recorder_behind(session->attachment->recorder, 0);
    if (status != RIBBON_OK || !session->exchange.waiting)
        session_unplug(session);
    return status;
}
