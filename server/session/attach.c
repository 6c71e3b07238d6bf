/* Putting drives on a session's cable, and taking them off. */
#include "server/session/handlers.h"

#include "drives/digest.h"
#include "server/log.h"
#include "server/pool/copy.h"
#include "server/pool/lease_file.h"
#include "server/session/checkpoint.h"
#include "server/session/claims.h"
#include "server/session/lease.h"
#include "server/session/recorder.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define OPEN_WRITE_MS 1000 /* that a copy waits for a write to end, if it has to */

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
    checkpoint_note_disk(plug);
    return RIBBON_OK;
}

void plug_save_medium(struct plug *plug)
{
    struct session *session = plug->session;
    struct rb_error error;
    if (!plug->leaving)
        checkpoint_mark(session, true);
    plug->leaving = true;
    volume_hurry(plug->volume);
    if (plug->written &&
        volume_synced(plug->volume, &session->exchange.waiting, &error) != RIBBON_OK)
        rb_error_set(&session->attachment->lost, error.code,
                     "the diskette of drive %s was changed before its writes could be saved: %s",
                     plug->drive->name, error.message);
}

ribbon_status plug_change_medium(struct plug *plug, struct rb_error *error)
{
    plug->leaving = false;
    plug->staged.spoilt |= plug->staged.count > 0;
    recorder_forget(plug->session->attachment->recorder, plug->address);
    if (plug->medium != plug->drive->medium)
        RB_TRY(take_medium(plug, error));
    claims_write(plug->session);
    return RIBBON_OK;
}

static ribbon_status plug_in(struct session *session, unsigned address, struct drive *drive,
                             bool copy, struct rb_error *error)
{
    struct attachment *attachment = session->attachment;
    if (copy)
        RB_TRY(copy_new(drive, &drive, error));
    struct plug *plug = &attachment->plugs[address];
    *plug = (struct plug){drive,
                          .session = session,
                          .address = address,
                          .read_only = drive->original || session_role(session, drive) < ROLE_WRITE,
                          .since = time(NULL),
                          .config = drive->medium->spec.config};
    if (take_medium(plug, error) != RIBBON_OK) {
        copy_end(drive);
        plug->drive = NULL;
        return error->code;
    }
    if (plug->read_only || plug->medium->failing)
        plug->config.write_protect = rb_protects(&plug->config, true);
    rb_list_init(&plug->link);
    rb_list_append(&drive->plugs, &plug->link);
    drive->counters.attaches++;
    rb_cable_plug(&attachment->cable, address, &plug->config, &plug->media);
    rb_wiring_add(&attachment->wiring, address, &plug->config);
    return RIBBON_OK;
}

/* No checkpoint leads on from here, so a write that is cut off is marked without a state. */
void session_pull_cable(struct session *session)
{
    session->attachment->tenure.restartable = false;
    rb_cable_end_writes(&session->attachment->cable);
    checkpoint_mark(session, false);
}

static void log_drives(const struct session *session, const char *what)
{
    for (unsigned address = 1; session->service->verbose && address <= RIBBON_MAX_DRIVES; address++)
        if (session->attachment->plugs[address].drive)
            log_line("%s: %s %sdrive %s", session->who, what,
                     session->attachment->plugs[address].drive->original ? "a copy of " : "",
                     session->attachment->plugs[address].drive->name);
}

/* A server that stops leaves a restartable cable as it is, for the next to carry on. */
static void release_drives(struct session *session)
{
    struct attachment *attachment = session->attachment;
    struct tenure *tenure = &attachment->tenure;
    if (tenure->restartable && session->service->stopping && !session->revoked.code) {
        checkpoint_mark(session, true);
    } else {
        session_pull_cable(session);
        lease_file_write(tenure->file, NULL, 0);
    }
    lease_file_end(tenure->file);
    rb_buffer_free(&tenure->offer.state);
    rb_buffer_free(&tenure->told.state);
    recorder_end(attachment->recorder);
    for (struct plug *plug = attachment->plugs; plug <= attachment->plugs + RIBBON_MAX_DRIVES;
         plug++) {
        if (!plug->drive)
            continue;
        plug->drive->counters.seeks += rb_cable_drive(&attachment->cable, plug->address)->seeks;
        rb_list_remove(&plug->link);
        staging_free(&plug->staged);
        medium_give_back(plug->medium, plug->volume);
        copy_end(plug->drive);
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

ribbon_status session_plug(struct session *session, struct drive *const *drives, bool copies,
                           const uint8_t token[TOKEN_SIZE], struct rb_error *error)
{
    struct attachment *attachment = session->attachment = calloc(1, sizeof *attachment);
    if (!attachment)
        return rb_no_memory(error);
    session->revoked.code = RIBBON_OK;
    memcpy(attachment->tenure.token, token, TOKEN_SIZE);
    checkpoint_lease_id(token, session->lease_id);
    attachment->sink = batch_sink(session);
    rb_cable_init(&attachment->cable, &attachment->sink);
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        if (drives[address] &&
            plug_in(session, address, drives[address], copies, error) != RIBBON_OK) {
            release_drives(session);
            return error->code;
        }
    }
    return RIBBON_OK;
}

static ribbon_status attach(struct session *session, struct rb_error *error)
{
    struct drive *drives[RIBBON_MAX_DRIVES + 1] = {0};
    const pb_attach *request = session->exchange.request->attach;
    uint8_t token[TOKEN_SIZE];
    RB_TRY(lease_choose(session, drives, error));
    for (unsigned address = 1; request->copy && address <= RIBBON_MAX_DRIVES; address++) {
        if (!drives[address] || !copy_would_tear(drives[address]))
            continue;
        if (session_waited(session) < OPEN_WRITE_MS)
            return session_retry(session, 1);
        return rb_fail(error, RIBBON_ERR_BUSY,
                       "drive %s is busy: its holder has stopped in the middle of a write, and "
                       "there is no file with the track as it was",
                       drives[address]->name);
    }
    if (session->exchange.waiting)
        return RIBBON_OK;
    pb_attached *reply = RB_NEW(&session->arena, attached);
    if (!reply)
        return rb_no_memory(error);
    randombytes_buf(token, sizeof token);
    RB_TRY(session_plug(session, drives, request->copy, token, error));
    lease_leave_queue(session);
    log_drives(session, "attached");
    describe_cable(session, reply);
    if (session->service->settings->record && !request->copy && !session->arena.failed)
        session->attachment->recorder = recorder_start(session, reply);
    if (request->revision == RB_MODEL_REVISION && !request->copy)
        checkpoint_start(session);
    claims_write(session);
    session->exchange.response.body_case = PB(RESPONSE__BODY_ATTACHED);
    session->exchange.response.attached = reply;
    return RIBBON_OK;
}

/* The client may accept writes as soon as it has the answer, so the lease is on file first. */
ribbon_status handle_attach(struct session *session, struct rb_error *error)
{
    pb_response *response = &session->exchange.response;
    if (!response->attached) {
        RB_TRY(attach(session, error));
    } else if (!session->attachment) {
        response->body_case = PB(RESPONSE__BODY__NOT_SET);
        return (*error = session->revoked).code;
    }
    session->exchange.waiting |=
        session->attachment && lease_file_busy(session->attachment->tenure.file);
    return RIBBON_OK;
}
