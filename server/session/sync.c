/* Answering only when writes are safe: sync, and detach. */
#include "server/session/handlers.h"

#include "server/pool/lease_file.h"
#include "server/session/checkpoint.h"
#include "server/session/recorder.h"

/* A holder that has written nothing can lose nothing, however full the disk is. */
static ribbon_status sync_plugs(struct session *session, bool first, struct rb_error *error)
{
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        const struct plug *plug = &session->attachment->plugs[address];
        if (plug->written && first)
            volume_begin_sync(plug->volume);
    }
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        const struct plug *plug = &session->attachment->plugs[address];
        if (plug->written)
            RB_TRY(volume_synced(plug->volume, &session->exchange.waiting, error));
    }
    if (!session->exchange.waiting && session->attachment->lost.code)
        return (*error = session->attachment->lost).code;
    return RIBBON_OK;
}

ribbon_status handle_sync(struct session *session, struct rb_error *error)
{
    if (!session->exchange.begun)
        checkpoint_sync(session);
    return sync_plugs(session, !session->exchange.begun, error);
}

enum { SYNCING, LETTING_GO };

ribbon_status handle_detach(struct session *session, struct rb_error *error)
{
    struct exchange *exchange = &session->exchange;
    struct tenure *tenure = &session->attachment->tenure;
    ribbon_status status = RIBBON_OK;
    checkpoint_reach(session, 0);
    session_pull_cable(session);
    if (exchange->stage == SYNCING) {
        status = sync_plugs(session, !exchange->begun, error);
        exchange->waiting |= recorder_behind(session->attachment->recorder, 0);
        if (status == RIBBON_OK && exchange->waiting)
            return RIBBON_OK;
        exchange->stage = LETTING_GO;
        lease_file_write(tenure->file, NULL, 0);
    }
    if (status != RIBBON_OK || !(exchange->waiting = lease_file_busy(tenure->file)))
        session_unplug(session);
    return status;
}
