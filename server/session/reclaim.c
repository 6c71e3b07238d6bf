#include "server/session/reclaim.h"

#include "drives/digest.h"
#include "drives/state.h"
#include "server/log.h"
#include "server/pool/lease_file.h"
#include "server/session/checkpoint.h"
#include "server/session/lease.h"
#include "server/session/proposals.h"

#include "restart.pb-c.h"

#include <sodium.h>
#include <string.h>

#define NEVER_WAKES UINT64_MAX

ribbon_status reclaim_unsound(struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_GONE, RESTARTED ", and the cable's checkpoint is not sound");
}

static bool bytes_are(ProtobufCBinaryData bytes, const uint8_t *expected, size_t size)
{
    return bytes.len == size && memcmp(bytes.data, expected, size) == 0;
}

/* Drives */

/* The session that keeps the drives for this lease, or has had them; or NULL. */
static struct session *find_keeper(const struct session *session, ProtobufCBinaryData token)
{
    const struct rb_list *all = &session->service->sessions;
    uint8_t id[RB_WRITER_SIZE];
    checkpoint_lease_id(token.data, id);
    for (struct rb_list *link = all->next; link != all; link = link->next) {
        struct session *other = RB_OWNER(link, struct session, link);
        if (other != session && sodium_memcmp(other->lease_id, id, sizeof id) == 0)
            return other;
    }
    return NULL;
}

static bool is_free_but_for(const struct drive *drive, const struct session *keeper)
{
    if (!drive->medium || drive->tasks)
        return false;
    return drive->medium->spec.ephemeral || !drive_is_held(drive) ||
           RB_OWNER(drive->plugs.next, struct plug, link)->session == keeper;
}

static ribbon_status find_drives(const struct session *session, const Restart__Cable *cable,
                                 const struct session *keeper, struct drive **drives,
                                 struct rb_error *error)
{
    const struct rb_bus *buses[RIBBON_MAX_DRIVES + 1] = {0};
    const char *names[RIBBON_MAX_DRIVES + 1] = {0};
    for (size_t i = 0; i < cable->n_drives; i++) {
        const Restart__Drive *saved = cable->drives[i];
        struct drive *drive;
        if (saved->address < 1 || saved->address > RIBBON_MAX_DRIVES || drives[saved->address] ||
            !saved->state)
            return reclaim_unsound(error);
        if (saved->state->revision != RB_MODEL_REVISION)
            return rb_fail(error, RIBBON_ERR_GONE,
                           RESTARTED " with another revision of the drive models");
        /* The lease file knows of a new name, even if the client does not. */
        const struct drive *kept = keeper ? keeper->attachment->plugs[saved->address].drive : NULL;
        RB_TRY(lease_find(session, kept ? kept->name : saved->name, ROLE_READ, &drive, error));
        if (!is_free_but_for(drive, keeper))
            return lease_busy(drive, error);
        for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
            if (drives[address] == drive && !drive->medium->spec.ephemeral)
                return reclaim_unsound(error);
        drives[saved->address] = drive;
        buses[saved->address] = drive->medium->spec.config.model->bus;
        names[saved->address] = drive->name;
    }
    return rb_check_sharing(buses, names, error);
}

/* What operators have done, and the cable may have missed */

struct missed {
    size_t count;
    struct rb_event events[RB_MAX_PROPOSALS];
};

static void miss(struct missed *missed, struct rb_event event)
{
    if (missed->count < RB_COUNT(missed->events))
        missed->events[missed->count++] = event;
}

static void gather_missed(const struct session *keeper, struct missed *missed)
{
    const struct attachment *attachment = keeper->attachment;
    for (uint64_t number = keeper->noted + 1; number <= keeper->proposed; number++) {
        struct rb_event event = attachment->proposals[number % RB_MAX_PROPOSALS];
        if (event.kind != RB_EVENT_MEDIA || event.code != RB_MEDIA_CHANGE)
            miss(missed, event);
    }
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        const struct plug *plug = &attachment->plugs[address];
        if (plug->drive && plug->drive->handling.door == RIBBON_MEDIA_EJECT)
            miss(missed,
                 (struct rb_event){RB_EVENT_MEDIA, .address = address, .code = RIBBON_MEDIA_EJECT});
        if (plug->drive && plug->drive->handling.protection == rb_protecting(&plug->config, true))
            miss(missed, (struct rb_event){RB_EVENT_MEDIA, .address = address,
                                           .code = rb_protecting(&plug->config, true)});
    }
}

/* The client stamps these after the events that it sends again, which may thus still write. */
static void propose_missed(struct session *session, const struct missed *missed,
                           uint32_t was_failing)
{
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        struct plug *plug = &session->attachment->plugs[address];
        if (plug->drive && was_failing >> address & 1 && !plug->medium->failing)
            propose_to_plug(
                plug, (struct rb_event){RB_EVENT_MEDIA, .code = plug->config.write_protect
                                                                    ? RIBBON_MEDIA_PROTECT
                                                                    : RIBBON_MEDIA_UNPROTECT});
        for (size_t i = 0; plug->drive && i < missed->count; i++)
            if (missed->events[i].address == address)
                propose_to_plug(plug, missed->events[i]);
    }
}

/* States */

/* Lines, faults and defects are held to what events could have made of them. */
static bool could_be(const struct rb_wiring *wiring, const struct rb_drive *drive)
{
    struct rb_error ignored;
    struct rb_event event = {RB_EVENT_LINES, .lines = drive->lines, .address = drive->address};
    bool sound = rb_check_event(wiring, 0, &event, &ignored) == RIBBON_OK;
    for (event.kind = RB_EVENT_FAULT, event.code = 0; event.code < RB_FAULT_SLOTS; event.code++)
        if ((event.value = drive->faults[event.code]))
            sound &= rb_check_event(wiring, 0, &event, &ignored) == RIBBON_OK;
    for (event.kind = RB_EVENT_DEFECT, event.code = 0; event.code < RIBBON_DEFECT_SLOTS;
         event.code++) {
        event.defect = drive->defects[event.code];
        sound &= rb_check_event(wiring, 0, &event, &ignored) == RIBBON_OK;
    }
    return sound;
}

static ribbon_status load_state(struct plug *plug, const Restart__State *state,
                                struct rb_error *error)
{
    struct attachment *attachment = plug->session->attachment;
    struct rb_drive *drive = rb_cable_drive(&attachment->cable, plug->address);
    struct rb_drive loaded = *drive;
    if (!state || state->revision != RB_MODEL_REVISION ||
        !rb_state_load(&loaded, state->words, state->n_words) ||
        !could_be(&attachment->wiring, &loaded))
        return reclaim_unsound(error);
    if (!rb_protects(&plug->config, loaded.write_protect) &&
        !plug->due[rb_protecting(&plug->config, true)])
        RB_TRY(lease_check_media(plug, rb_protecting(&plug->config, false), error));
    if (loaded.loaded && !plug->due[RIBBON_MEDIA_EJECT])
        RB_TRY(lease_check_media(plug, RIBBON_MEDIA_INSERT, error));
    loaded.sink = NULL;
    rb_drive_update(&loaded);
    loaded.sink = drive->sink;
    *drive = loaded;
    plug->open_write = state->open_write && drive->pen.down;
    return RIBBON_OK;
}

/* A cable's drive has the cylinders that it was attached with, whatever diskette came later. */
static void restore_reach(struct plug *plug, uint32_t cylinders)
{
    if (!plug->config.model->bus->removable || !cylinders || cylinders >= plug->config.cylinders)
        return;
    plug->config.cylinders = cylinders;
    rb_wiring_add(&plug->session->attachment->wiring, plug->address, &plug->config);
    checkpoint_note_disk(plug);
}

/* The disk must be as this cable got it, or as this cable has left it. */
static ribbon_status restore_drive(struct plug *plug, const Restart__Drive *saved,
                                   uint64_t position, struct rb_error *error)
{
    struct session *session = plug->session;
    struct rb_revision disk;
    restore_reach(plug, saved->cylinders);
    volume_revision(plug->volume, &disk);
    plug->asleep = true;
    plug->wakes_at = saved->in_memory ? NEVER_WAKES : position;
    session->attachment->tenure.sleepers++;
    if (saved->in_memory)
        return RIBBON_OK;
    bool ours = memcmp(disk.writer, session->lease_id, sizeof disk.writer) == 0;
    bool untouched = !saved->written && disk.position == saved->origin_position &&
                     bytes_are(saved->origin, disk.writer, sizeof disk.writer);
    if (!bytes_are(saved->settings, plug->settings, sizeof plug->settings))
        return rb_fail(error, RIBBON_ERR_GONE,
                       RESTARTED ", and drive %s has other settings or another image",
                       plug->drive->name);
    if ((!untouched && (!ours || disk.position < saved->written)) ||
        (!rb_store_write_path(plug->medium->store) && volume_held(plug->volume)))
        return rb_fail(error, RIBBON_ERR_GONE,
                       RESTARTED ", and the disk of drive %s has been changed "
                                 "meanwhile, so it is left as it is",
                       plug->drive->name);
    plug->written = untouched ? 0 : disk.position;
    if (untouched || disk.position == saved->written)
        return load_state(plug, saved->state, error);
    plug->wakes_at = disk.position >> POSITION_MARK_BITS << POSITION_MARK_BITS;
    return load_state(plug,
                      rb_arena_unpack(&session->arena, &restart__state__descriptor,
                                      (ProtobufCBinaryData){disk.size, disk.state}),
                      error);
}

static ribbon_status restore_cable(struct session *session, const Restart__Cable *cable,
                                   const char **ending, struct rb_error *error)
{
    struct attachment *attachment = session->attachment;
    attachment->tenure.reclaimed_at = cable->position;
    for (size_t i = 0; i < cable->n_drives; i++) {
        const Restart__Drive *saved = cable->drives[i];
        RB_TRY(restore_drive(&attachment->plugs[saved->address], saved, cable->position, error));
        if (saved->in_memory)
            *ending = RESTARTED ", and a drive of the cable had its tracks only in memory";
    }
    attachment->tenure.restartable = true;
    return RIBBON_OK;
}

/* Its lease file stays, for the session that takes over. */
static struct lease_file *dismiss(struct session *keeper)
{
    struct lease_file *file = keeper->attachment->tenure.file;
    keeper->attachment->tenure.file = NULL;
    keeper->resumable = false;
    if (keeper->port)
        keeper->port->hang_up(keeper->port, true);
    else
        session_end(keeper);
    return file;
}

ribbon_status reclaim(struct session *session, ProtobufCBinaryData checkpoint, const char **ending,
                      struct rb_error *error)
{
    struct service *service = session->service;
    struct drive *drives[RIBBON_MAX_DRIVES + 1] = {0};
    const Restart__Cable *cable =
        rb_arena_unpack(&session->arena, &restart__cable__descriptor, checkpoint);
    if (!cable || cable->token.len != TOKEN_SIZE || !cable->n_drives || !cable->position)
        return reclaim_unsound(error);
    struct session *keeper = find_keeper(session, cable->token);
    if (keeper && keeper->revoked.code)
        return (*error = keeper->revoked).code;
    if (cable->instance == service->instance || (keeper && !keeper->attachment))
        return rb_fail(error, RIBBON_ERR_GONE,
                       "the session cannot be resumed: its lease has ended");
    ribbon_status status = find_drives(session, cable, keeper, drives, error);
    if (status == RIBBON_ERR_BUSY)
        return status;
    struct missed missed = {0};
    if (keeper)
        gather_missed(keeper, &missed);
    struct lease_file *file = keeper ? dismiss(keeper) : NULL;
    if (!keeper &&
        ms(uv_now(service->pool->loop) - service->started) > service->settings->limits.grace)
        *ending = RESTARTED ", and the grace period has passed";
    if (status == RIBBON_OK)
        status = session_plug(session, drives, false, cable->token.data, error);
    if (status == RIBBON_OK)
        propose_missed(session, &missed, cable->failing);
    if (status == RIBBON_OK &&
        (status = restore_cable(session, cable, ending, error)) == RIBBON_OK) {
        session->attachment->tenure.file = file;
        lease_file_hand_over(file, session);
        return RIBBON_OK;
    }
    session_unplug(session);
    lease_file_write(file, NULL, 0);
    lease_file_end(file);
    return status;
}
