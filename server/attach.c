/* Putting drives on a session's cable, and taking them off with their writes safe. */
#include "server/session.h"

#include "server/log.h"
#include "server/recorder.h"

#include <stdlib.h>

static ribbon_status choose_drives(struct session *session, const pb_attach *request,
                                   struct drive **drives, struct rb_error *error)
{
    const struct rb_bus *buses[RIBBON_MAX_DRIVES + 1] = {0};
    const char *names[RIBBON_MAX_DRIVES + 1] = {0};
    if (request->n_drives == 0)
        return rb_fail(error, RIBBON_INVALID, "a cable needs at least one drive");
    for (size_t i = 0; i < request->n_drives; i++) {
        const pb_plug *plug = request->drives[i];
        struct drive *drive;
        RB_TRY(pool_find(session->pool, plug->name, &drive, error));
        if (plug->address < 1 || plug->address > RIBBON_MAX_DRIVES)
            return rb_fail(error, RIBBON_INVALID, "drive %s: address %u is not from 1 to %d",
                           drive->name, plug->address, RIBBON_MAX_DRIVES);
        if (drives[plug->address])
            return rb_fail(error, RIBBON_INVALID, "drives %s and %s both have address %u",
                           drives[plug->address]->name, drive->name, plug->address);
        for (unsigned other = 1; other <= RIBBON_MAX_DRIVES; other++)
            if (drives[other] && drives[other] == drive && !drive->spec.ephemeral)
                return rb_fail(error, RIBBON_INVALID, "drive %s is at both address %u and %u",
                               drive->name, other, plug->address);
        drives[plug->address] = drive;
        buses[plug->address] = drive->spec.config.model->bus;
        names[plug->address] = drive->name;
    }
    return rb_check_sharing(buses, names, error);
}

static ribbon_status plug_in(struct session *session, unsigned address, struct drive *drive,
                             struct rb_error *error)
{
    struct attachment *attachment = session->attachment;
    struct plug *plug = &attachment->plugs[address];
    RB_TRY(drive_take(drive, session->who, &plug->volume, error));
    plug->drive = drive;
    plug->media = volume_use(plug->volume, session->wake, session->owner);
    rb_cable_plug(&attachment->cable, address, &drive->spec.config, plug->media);
    rb_wiring_add(&attachment->wiring, address, &drive->spec.config);
    return RIBBON_OK;
}

static void log_drives(const struct session *session, const char *what)
{
    for (unsigned address = 1; session->verbose && address <= RIBBON_MAX_DRIVES; address++)
        if (session->attachment->plugs[address].drive)
            log_line("%s: %s drive %s", session->who, what,
                     session->attachment->plugs[address].drive->name);
}

static void release_drives(struct session *session)
{
    struct attachment *attachment = session->attachment;
    rb_cable_unplug(&attachment->cable);
    recorder_end(attachment->recorder);
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        if (attachment->plugs[address].drive)
            drive_release(attachment->plugs[address].drive, attachment->plugs[address].volume);
    free(attachment);
    session->attachment = NULL;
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
            RB_ADD(&session->arena, reply, drives, describe_drive(&session->arena, drive, address));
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
    RB_TRY(choose_drives(session, session->exchange.request->attach, drives, error));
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
    if (session->pool->record_folder && !session->arena.failed)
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
    rb_cable_unplug(&session->attachment->cable);
    ribbon_status status = handle_sync(session, error);
    session->exchange.waiting |= recorder_behind(session->attachment->recorder, 0);
    if (status != RIBBON_OK || !session->exchange.waiting)
        session_unplug(session);
    return status;
}
