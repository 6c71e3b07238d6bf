#include "server/pool/volume.h"

#include "drives/bends.h"
#include "drives/bits.h"
#include "server/pool/loader.h"
#include "server/pool/saver.h"

#include <stdlib.h>
#include <string.h>

struct volume {
    const char *name;
    struct rb_store *store;
    const struct rb_config *config;
    struct volume_hooks hooks;
    struct rb_media media;
    void (*wake)(void *user);
    void *user;
    size_t limit; /* of the pinned tracks, in bytes; 0 for none */

    struct slots slots;
    struct loader loader;
    struct saver saver;
};

static struct rb_track *find(void *context, struct rb_place place)
{
    struct volume *volume = context;
    struct slot *slot = slots_use(&volume->slots, place);
    return slot ? &slot->track : NULL;
}

static void written(void *context, struct rb_place place)
{
    struct volume *volume = context;
    struct slot *slot = slots_at(&volume->slots, place);
    if (slot && slot->track.changed) {
        slot->track.changed = false;
        saver_keep(&volume->saver, slot);
    }
}

static void free_volume(uv_handle_t *timer)
{
    struct volume *volume = RB_OWNER(timer->data, struct volume, saver);
    slots_free(&volume->slots);
    volume->hooks.closed(volume->hooks.context, volume->saver.lost_writes);
    free(volume);
}

/* Wakes the user, and goes on with whatever was waiting for a job to finish. */
static void carry_on(struct volume *volume)
{
    saver_schedule(&volume->saver);
    if (volume->user) {
        volume->wake(volume->user);
        return;
    }
    if (!volume->loader.job)
        saver_rest(&volume->saver);
    slots_trim(&volume->slots, 0);
    if (volume->saver.closing && !volume->loader.job && !volume->saver.job)
        uv_close((uv_handle_t *)&volume->saver.timer, free_volume);
}

static void load_done(struct loader *loader)
{
    struct volume *volume = RB_OWNER(loader, struct volume, loader);
    volume->saver.rested = false;
    carry_on(volume);
}

static void load_failed(struct loader *loader, struct rb_place place)
{
    const struct volume *volume = RB_OWNER(loader, struct volume, loader);
    volume->hooks.unreadable(volume->hooks.context, place, loader->error.message);
}

ribbon_status volume_fetch(struct volume *volume, struct rb_place place, bool *wait,
                           struct rb_error *error)
{
    return loader_fetch(&volume->loader, place, false, wait, error);
}

ribbon_status volume_read(struct volume *volume, struct rb_place place, bool sealed,
                          const struct slot **slot, bool *wait, struct rb_error *error)
{
    return loader_read(&volume->loader, place, sealed, slot, wait, error);
}

static void save_done(struct saver *saver)
{
    carry_on(RB_OWNER(saver, struct volume, saver));
}

static void save_failing(struct saver *saver, bool failing)
{
    const struct volume *volume = RB_OWNER(saver, struct volume, saver);
    volume->hooks.failing(volume->hooks.context, failing);
}

struct volume *volume_new(uv_loop_t *loop, const char *name, struct rb_store *store,
                          const struct rb_config *config, struct volume_hooks hooks)
{
    struct volume *volume = malloc(sizeof *volume);
    if (!volume)
        return NULL;
    *volume = (struct volume){
        .name = name,
        .store = store,
        .config = config,
        .hooks = hooks,
        .media = {find, written, volume},
        .loader = {loop, store, &volume->slots, load_done, load_failed, .stride = config->heads},
        .saver = {name, store, &volume->slots, hooks.tally, save_done, .failing = save_failing}};
    if (!slots_init(&volume->slots, config)) {
        free(volume);
        return NULL;
    }
    saver_init(&volume->saver, loop);
    return volume;
}

const struct rb_media *volume_use(struct volume *volume, void (*wake)(void *user), void *user)
{
    volume->wake = wake;
    volume->user = user;
    volume->saver.unattended = false;
    volume->loader.error.code = RIBBON_OK;
    return &volume->media;
}

bool volume_in_use(const struct volume *volume)
{
    return volume->user != NULL;
}

void volume_limit(struct volume *volume, size_t bytes)
{
    volume->limit = bytes;
}

ribbon_status volume_admit(struct volume *volume, bool *wait, struct rb_error *error)
{
    if (volume->limit && volume->slots.pinned_count * rb_track_cost(volume->config) > volume->limit)
        return rb_fail(error, RIBBON_ERR_LIMIT,
                       "the disposable copy of drive %s has reached the server's copy_memory limit "
                       "of %zu bytes",
                       volume->name, volume->limit);
    return saver_admit(&volume->saver, wait, error);
}

bool volume_unmarked(const struct volume *volume)
{
    return volume->saver.unmarked;
}

void volume_mark(struct volume *volume, const struct rb_revision *revision)
{
    saver_mark(&volume->saver, revision);
}

bool volume_has_open_write(const struct volume *volume)
{
    return volume->slots.current && volume->slots.current->track.changed;
}

void volume_keep_open(struct volume *volume)
{
    if (volume_has_open_write(volume))
        saver_keep(&volume->saver, volume->slots.current);
}

void volume_revision(const struct volume *volume, struct rb_revision *revision)
{
    if (volume_has_saved(volume, volume->saver.marks))
        rb_store_revision(volume->store, revision);
    else
        *revision = volume->saver.revision;
}

uint64_t volume_marks(const struct volume *volume)
{
    return volume->saver.marks;
}

bool volume_has_saved(const struct volume *volume, uint64_t marks)
{
    return volume->saver.saved_marks >= marks;
}

void volume_begin_sync(struct volume *volume)
{
    volume->saver.error.code = RIBBON_OK;
    volume_hurry(volume);
}

void volume_hurry(struct volume *volume)
{
    saver_hurry(&volume->saver);
}

const char *volume_cannot_save(const struct volume *volume)
{
    return saver_trouble(&volume->saver);
}

uint64_t volume_saves(const struct volume *volume)
{
    return volume->saver.saves;
}

ribbon_status volume_synced(struct volume *volume, bool *wait, struct rb_error *error)
{
    return saver_synced(&volume->saver, wait, error);
}

ribbon_status volume_empty(struct volume *volume, bool *wait, struct rb_error *error)
{
    saver_hurry(&volume->saver);
    RB_TRY(saver_synced(&volume->saver, wait, error));
    if ((*wait |= volume->loader.job != NULL))
        return RIBBON_OK;
    volume->slots.current = NULL;
    slots_trim(&volume->slots, 0);
    return RIBBON_OK;
}

ribbon_status volume_put(struct volume *volume, struct rb_place place, const struct rb_track *track,
                         bool *wait, struct rb_error *error)
{
    RB_TRY(volume_admit(volume, wait, error));
    /* A load would bring the old track in over this one. */
    if ((*wait |= volume->loader.job != NULL))
        return RIBBON_OK;
    struct slot *slot = slots_at(&volume->slots, place);
    if (!slot && (slot = slots_new(&volume->slots, place, false)))
        slots_install(&volume->slots, slot);
    if (!slot)
        return rb_no_memory(error);
    rb_track_copy(&slot->track, track);
    saver_keep(&volume->saver, slot);
    return RIBBON_OK;
}

size_t volume_held(const struct volume *volume)
{
    return volume->slots.pinned_count;
}

bool volume_copy_held(const struct volume *volume, struct rb_saved_track **tracks, size_t *count)
{
    struct rb_saved_track *all = *tracks = calloc(volume->slots.pinned_count + 1, sizeof *all);
    *count = 0;
    for (size_t i = 0; all && i < slots_count(&volume->slots); i++) {
        const struct slot *slot = volume->slots.all[i];
        if (!slot || !slot->pinned || saver_copy(&volume->saver, slot, &all[(*count)++]))
            continue;
        while (*count)
            free(all[--*count].packed);
        free(all);
        return false;
    }
    return all != NULL;
}

bool volume_inherit(struct volume *volume, const struct volume *old)
{
    const struct rb_config *config = volume->config;
    struct rb_error ignored;
    bool wait = false;
    for (size_t i = 0; i < slots_count(&old->slots); i++) {
        const struct slot *slot = old->slots.all[i];
        if (slot && slot->pinned &&
            (config->model->bus != old->config->model->bus ||
             config->sector_length != old->config->sector_length ||
             slot->place.cylinder >= config->cylinders || slot->place.head >= config->heads ||
             !rb_track_suits(&slot->track, config) ||
             volume_put(volume, slot->place, &slot->track, &wait, &ignored) != RIBBON_OK))
            return false;
    }
    return true;
}

void volume_leave(struct volume *volume)
{
    volume->user = NULL;
    volume->saver.unattended = true;
    if (volume->slots.current)
        volume->slots.current->track.changed = false;
    volume->slots.current = NULL;
    volume->saver.hurry = true;
    carry_on(volume);
}

void volume_close(struct volume *volume)
{
    volume->saver.closing = true;
    volume->saver.error.code = RIBBON_OK;
    volume_leave(volume);
}
