#include "server/session/claims.h"

#include "common/base/text.h"
#include "media/images/fit.h"
#include "server/log.h"
#include "server/pool/diskette.h"
#include "server/pool/lease_file.h"

#include "restart.pb-c.h"

#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* To be freed; NULL if it has none. A drive that has no file of its own has it among the diskettes.
 */
static char *lease_path(const struct drive *drive)
{
    const char *images = drive->pool->settings->images;
    if (drive->home)
        return rb_format("%s-lease", drive->home);
    if (!images || drive->medium->spec.ephemeral || strchr(drive->name, '/') ||
        !drive->medium->spec.config.model->bus->removable)
        return NULL;
    return rb_format("%s/%s.drive-lease", images, drive->name);
}

/* Nothing is written beside an image that the settings protect. */
static bool has_own_lease(const struct plug *plug)
{
    return rb_store_write_path(plug->medium->store) &&
           (rb_spec_takes_writes(&plug->medium->spec) || plug->drive->handling.protection);
}

static void write_lease(struct session *session, Restart__Lease *lease)
{
    struct tenure *tenure = &session->attachment->tenure;
    struct rb_arena arena = {0};
    ProtobufCBinaryData packed = rb_arena_pack(&arena, &lease->base);
    lease_file_write(tenure->file, packed.data, packed.len);
    rb_arena_free(&arena);
}

void claims_write(struct session *session)
{
    struct attachment *attachment = session->attachment;
    struct tenure *tenure = &attachment->tenure;
    Restart__Lease__Hold holds[RIBBON_MAX_DRIVES];
    Restart__Lease__Hold *list[RIBBON_MAX_DRIVES];
    Restart__Lease lease = {PROTOBUF_C_MESSAGE_INIT(&restart__lease__descriptor),
                            .id = {sizeof session->lease_id, session->lease_id},
                            .who = session->who,
                            .pid = (uint32_t)session->pid,
                            .n_holds = attachment->cable.count,
                            .holds = list};
    if (!tenure->restartable)
        return;
    if (!tenure->file)
        tenure->file =
            lease_file_new(session->service->pool->loop, session->service->settings->limits.grace,
                           session_wake, session);
    for (unsigned i = 0; i < attachment->cable.count; i++) {
        const struct plug *plug = &attachment->plugs[attachment->cable.drives[i].address];
        char *path = has_own_lease(plug) ? lease_path(plug->drive) : NULL;
        if (path)
            lease_file_add(tenure->file, path);
        free(path);
        struct rb_geometry shape = plug->medium->inserted
                                       ? rb_geometry_of(&plug->medium->spec.config)
                                       : (struct rb_geometry){0};
        holds[i] =
            (Restart__Lease__Hold){PROTOBUF_C_MESSAGE_INIT(&restart__lease__hold__descriptor),
                                   plug->address,
                                   plug->drive->name,
                                   plug->medium->inserted ? plug->medium->spec.image : (char *)"",
                                   plug->drive->handling.protection,
                                   plug->drive->handling.door,
                                   shape.cylinders,
                                   shape.heads,
                                   shape.track_cells,
                                   shape.period,
                                   shape.marks};
        list[i] = &holds[i];
        lease.since = plug->since;
    }
    write_lease(session, &lease);
}

void claims_update(const struct drive *drive)
{
    for (struct rb_list *link = drive->plugs.next; link != &drive->plugs; link = link->next) {
        struct session *session = RB_OWNER(link, struct plug, link)->session;
        claims_write(session);
        session->attachment->tenure.due = true;
        session_wake_soon(session);
    }
}

/* A client on a Unix socket that has ended will not be back. */
static bool has_ended(uint32_t pid)
{
    char path[32];
    char status[512] = "";
    if (!pid || pid > INT32_MAX)
        return false;
    snprintf(path, sizeof path, "/proc/%u/stat", pid);
    rb_peek_file(path, (uint8_t *)status, sizeof status - 1);
    const char *state = strrchr(status, ')');
    return state ? rb_after_prefix(state, ") Z") != NULL
                 : kill((pid_t)pid, 0) != 0 && errno == ESRCH;
}

static void insert_again(struct drive *drive, const Restart__Lease__Hold *hold)
{
    struct rb_geometry shape = {&rb_bus_floppy,    hold->cylinders, hold->heads,
                                hold->track_cells, hold->period,    hold->holes};
    struct rb_drive_spec spec;
    struct medium *medium = NULL;
    struct rb_error error;
    char *real = realpath(hold->inserted, NULL);
    if (!diskette_is_in_folder(real, drive->pool->settings->images) ||
        rb_same_file(real, drive->medium->spec.image) ||
        !drive->medium->spec.config.model->bus->removable) {
        free(real);
        return;
    }
    if (diskette_spec(drive, real, &shape, &spec, &error) == RIBBON_OK)
        medium_open(&spec, &medium, &error);
    rb_spec_free(&spec);
    if (!medium) {
        log_line("drive %s: %s", drive->name, error.message);
        free(real);
        return;
    }
    free(drive->handling.inserted);
    drive->handling.inserted = real;
    drive->handling.door = RIBBON_MEDIA_INSERT;
    medium_install(drive, medium);
}

/* Gives the drives that can be kept, as their operators had left them. Returns how many. */
static size_t find_drives(const struct pool *pool, const Restart__Lease *lease,
                          struct drive **drives)
{
    size_t count = 0;
    for (size_t i = 0; i < lease->n_holds; i++) {
        const Restart__Lease__Hold *hold = lease->holds[i];
        struct drive *drive = pool_find(pool, hold->name);
        bool taken = !drive || hold->address < 1 || hold->address > RIBBON_MAX_DRIVES ||
                     drives[hold->address] || drive->medium->spec.ephemeral || drive_is_held(drive);
        for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
            taken |= drives[address] == drive;
        if (taken)
            continue;
        if (*hold->inserted)
            insert_again(drive, hold);
        if (hold->protection == RIBBON_MEDIA_PROTECT || hold->protection == RIBBON_MEDIA_UNPROTECT)
            drive->handling.protection = hold->protection;
        if (hold->door == RIBBON_MEDIA_EJECT)
            drive->handling.door = hold->door;
        handling_apply(&drive->handling, &drive->medium->spec.config);
        drives[hold->address] = drive;
        count++;
    }
    return count;
}

static void keep_drives(struct service *service, const Restart__Lease *lease)
{
    struct drive *drives[RIBBON_MAX_DRIVES + 1] = {0};
    uint8_t unknown[TOKEN_SIZE] = {0};
    char who[HOLDER_SIZE];
    struct rb_error error;
    rb_printable(who, sizeof who, lease->who);
    struct session *session =
        find_drives(service->pool, lease, drives) ? session_start(service, NULL, who, false) : NULL;
    if (!session)
        return;
    if (session_plug(session, drives, false, unknown, &error) == RIBBON_OK) {
        memcpy(session->lease_id, lease->id.data, sizeof session->lease_id);
        for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
            session->attachment->plugs[address].since = lease->since;
        randombytes_buf(session->token, sizeof session->token);
        session->pid = (pid_t)lease->pid;
        session->resumable = session->attachment->tenure.restartable = true;
        claims_write(session);
    }
    session_disconnect(session);
}

static void restore(struct service *service, const struct drive *drive, const char *path)
{
    struct rb_buffer bytes = {0};
    struct rb_arena arena = {0};
    ribbon_time age;
    if (lease_file_read(path, &bytes, &age)) {
        const Restart__Lease *lease = rb_arena_unpack(
            &arena, &restart__lease__descriptor, (ProtobufCBinaryData){bytes.end, bytes.memory});
        bool sound = lease && lease->id.len == RB_WRITER_SIZE;
        if (sound && age < service->settings->limits.grace && !has_ended(lease->pid))
            keep_drives(service, lease);
        if ((sound || !bytes.end) && !drive_is_held(drive))
            unlink(path);
    }
    rb_arena_free(&arena);
    rb_buffer_free(&bytes);
}

void claims_restore(struct service *service)
{
    /* Opening the drives may have taken a while, and the grace period starts only now. */
    uv_update_time(service->pool->loop);
    service->started = uv_now(service->pool->loop);
    for (size_t i = 0; i < service->pool->count; i++) {
        const struct drive *drive = service->pool->drives[i];
        char *path = drive_is_held(drive) ? NULL : lease_path(drive);
        if (path)
            restore(service, drive, path);
        free(path);
    }
}
