#include "server/pool/medium.h"

#include "server/log.h"
#include "server/pool/pool.h"

#include <stdlib.h>
#include <string.h>

ribbon_status medium_open(struct rb_drive_spec *spec, struct medium **out, struct rb_error *error)
{
    struct medium *medium = calloc(1, sizeof *medium);
    if (!medium) {
        rb_spec_free(spec);
        return rb_no_memory(error);
    }
    medium->references = 1;
    medium->spec = *spec;
    medium->spec.tell = log_line;
    *spec = (struct rb_drive_spec){0};
    ribbon_status status = rb_store_open(&medium->spec, &medium->store, error);
    if (status == RIBBON_OK)
        *out = medium;
    else
        medium_let_go(medium);
    return status;
}

struct medium *medium_hold(struct medium *medium)
{
    medium->references++;
    return medium;
}

void medium_let_go(struct medium *medium)
{
    for (struct medium *original; medium && --medium->references == 0; medium = original) {
        original = medium->original;
        rb_store_close(medium->store);
        rb_spec_free(&medium->spec);
        health_free(&medium->health);
        if (medium->closing)
            medium->pool->closing--;
        free(medium);
    }
}

void medium_forget(struct medium *medium)
{
    if (medium->volume)
        volume_close(medium->volume);
    medium->volume = NULL;
}

bool medium_is_saving(const struct medium *medium)
{
    return medium && medium->volume && rb_store_write_path(medium->store) &&
           volume_held(medium->volume);
}

size_t medium_tracks_in_memory(const struct medium *medium)
{
    return medium && !medium->spec.image && medium->volume ? volume_held(medium->volume) : 0;
}

void medium_install(struct drive *drive, struct medium *medium)
{
    struct medium *old = drive->medium;
    drive->medium = medium;
    if (old) {
        old->drive = NULL;
        old->closing = true;
        old->pool->closing++;
        if (!old->volume || !volume_in_use(old->volume))
            medium_forget(old);
        medium_let_go(old);
    }
    if (!medium)
        return;
    medium->pool = drive->pool;
    medium->drive = drive;
    memcpy(medium->name, drive->name, sizeof medium->name);
    const char *base = rb_store_base_path(medium->store);
    const char *writes = rb_store_write_path(medium->store);
    if (!(medium->inserted = drive->handling.inserted != NULL)) {
        free(drive->home);
        drive->home = writes ? rb_real_path(writes) : NULL;
    }
    if (base && writes)
        log_line("drive %s: %s is never modified; writes go to %s", drive->name, base, writes);
}

static void volume_closed(void *context, bool lost_writes)
{
    struct medium *medium = context;
    medium->pool->lost_writes |= lost_writes;
    medium_let_go(medium);
}

/* To the controller, a drive that cannot save is a protected one: it faults at the next write. */
static void volume_failing(void *context, bool failing)
{
    struct medium *medium = context;
    const struct rb_config *config = &medium->spec.config;
    medium->failing = failing;
    bool covered = failing ? rb_protects(config, true) : config->write_protect;
    if (medium->drive)
        medium->pool->tell_holders(
            medium->drive,
            (struct rb_event){RB_EVENT_MEDIA,
                              .code = covered ? RIBBON_MEDIA_PROTECT : RIBBON_MEDIA_UNPROTECT});
    if (!failing)
        medium->pool->drive_freed(medium->pool);
}

static void volume_unreadable(void *context, struct rb_place place, const char *cause)
{
    struct medium *medium = context;
    log_line("drive %s: %s", medium->name, cause);
    health_note_unreadable(&(medium->original ? medium->original : medium)->health, place, cause);
}

struct volume *medium_take(struct medium *medium)
{
    struct pool *pool = medium->pool;
    struct volume *volume = medium->volume;
    struct volume_hooks hooks = {volume_closed, volume_failing, volume_unreadable, medium,
                                 &pool->tally};
    if (!volume &&
        (volume = volume_new(pool->loop, medium->name, medium->store, &medium->spec.config, hooks)))
        medium_hold(medium);
    if (volume && medium->spec.ephemeral)
        volume_limit(volume, pool->settings->limits.copy_memory);
    else
        medium->volume = volume;
    return volume;
}

bool medium_inherit(struct medium *medium, const struct drive *drive)
{
    medium->pool = drive->pool;
    struct volume *volume = medium->spec.ephemeral ? NULL : medium_take(medium);
    if (volume && volume_inherit(volume, drive->medium->volume))
        return true;
    medium_forget(medium);
    return false;
}

void medium_give_back(struct medium *medium, struct volume *volume)
{
    if (volume != medium->volume)
        volume_close(volume);
    else if (medium->drive)
        volume_leave(volume);
    else
        medium_forget(medium);
}
