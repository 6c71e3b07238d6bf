#include "server/pool/volume.h"

#include "drives/bends.h"
#include "drives/bits.h"
#include "server/pool/saver.h"

#include <stdlib.h>
#include <string.h>

#define READ_AHEAD 32

struct volume {
    uv_loop_t *loop;
    const char *name;
    struct rb_store *store;
    const struct rb_config *config;
    struct volume_hooks hooks;
    struct rb_media media;
    void (*wake)(void *user);
    void *user;
    size_t limit; /* of the pinned tracks, in bytes; 0 for none */

    struct slots slots;
    struct saver saver;

    struct load_job *loading;
    size_t next_in_order; /* the track after the last ones loaded */
    size_t last_read, run_length;
    size_t stride; /* how many tracks to load at a time for a reader who goes in order */
    struct rb_error load_error; /* of the track `unreadable` */
    size_t unreadable;
};

struct load_job {
    uv_work_t work;
    struct volume *volume;
    size_t count, loaded;
    struct slot *slots[READ_AHEAD];
    struct rb_error error;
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
    if (!volume->loading)
        saver_rest(&volume->saver);
    slots_trim(&volume->slots, 0);
    if (volume->saver.closing && !volume->loading && !volume->saver.job)
        uv_close((uv_handle_t *)&volume->saver.timer, free_volume);
}

static void load_tracks(uv_work_t *work)
{
    struct load_job *job = work->data;
    struct rb_store *store = job->volume->store;
    struct rb_compressor compressor = {0};
    struct rb_track scratch = {.cells = malloc(rb_track_size(job->volume->config))};
    if (!scratch.cells)
        rb_error_set(&job->error, RIBBON_ERR_MEMORY, "out of memory");
    for (; scratch.cells && job->loaded < job->count; job->loaded++) {
        struct slot *slot = job->slots[job->loaded];
        slot->copy.place = slot->place;
        if ((slot->sealed
                 ? rb_store_read_compressed(store, &slot->copy, &scratch, &compressor, &job->error)
                 : rb_store_read(store, slot->place, &slot->track, &job->error)) != RIBBON_OK)
            break;
    }
    free(scratch.cells);
    rb_compressor_free(&compressor);
}

static void tracks_loaded(uv_work_t *work, int status)
{
    struct load_job *job = work->data;
    struct volume *volume = job->volume;
    struct rb_place first = job->slots[0]->place;
    (void)status;
    /* The track that was asked for goes in last, as the most recently used. */
    for (size_t i = job->count; i-- > 0;) {
        if (i < job->loaded)
            slots_install(&volume->slots, job->slots[i]);
        else
            slots_discard(job->slots[i]);
    }
    /* A bad track further on is reported when it is asked for. */
    if (job->loaded == 0) {
        volume->hooks.unreadable(volume->hooks.context, first, job->error.message);
        volume->load_error = job->error;
        volume->unreadable = slots_index(&volume->slots, first);
    }
    volume->loading = NULL;
    free(job);
    carry_on(volume);
}

static bool is_at_hand(const struct volume *volume, struct rb_place place, bool sealed)
{
    return sealed ? volume->slots.all[slots_index(&volume->slots, place)]
                  : slots_at(&volume->slots, place);
}

/* Loads the rest of the cylinder, or more if the tracks are being asked for in order. */
static ribbon_status start_load(struct volume *volume, struct rb_place first, bool sealed,
                                struct rb_error *error)
{
    struct load_job *job = calloc(1, sizeof *job);
    if (!job)
        return rb_no_memory(error);
    uint32_t heads = volume->config->heads;
    size_t index = slots_index(&volume->slots, first);
    size_t end =
        index + (index == volume->next_in_order && index ? volume->stride : heads - first.head);
    for (; index < end && index < slots_count(&volume->slots); index++) {
        struct rb_place place = {(uint32_t)(index / heads), (uint32_t)(index % heads)};
        if (is_at_hand(volume, place, sealed) || !rb_store_has(volume->store, place))
            continue;
        if (!(job->slots[job->count] = slots_new(&volume->slots, place, sealed)))
            break;
        job->count++;
    }
    volume->next_in_order = index;
    if (job->count == 0) {
        free(job);
        return rb_no_memory(error);
    }
    volume->loading = job;
    volume->saver.rested = false;
    job->volume = volume;
    job->work.data = job;
    uv_queue_work(volume->loop, &job->work, load_tracks, tracks_loaded);
    return RIBBON_OK;
}

static ribbon_status fetch(struct volume *volume, struct rb_place place, bool sealed, bool *wait,
                           struct rb_error *error)
{
    if (is_at_hand(volume, place, sealed))
        return RIBBON_OK;
    if (!rb_store_has(volume->store, place)) {
        struct slot *slot = slots_new(&volume->slots, place, false);
        if (!slot)
            return rb_no_memory(error);
        rb_track_blank(&slot->track, volume->config, place);
        slots_install(&volume->slots, slot);
        return RIBBON_OK;
    }
    if (volume->load_error.code != RIBBON_OK &&
        volume->unreadable == slots_index(&volume->slots, place)) {
        *error = volume->load_error;
        volume->load_error.code = RIBBON_OK;
        return error->code;
    }
    /* A stride that suits each reader keeps many slow ones from making their work in lumps. */
    if (volume->loading)
        volume->stride = (size_t)rb_min(2 * (int64_t)volume->stride, READ_AHEAD);
    else
        RB_TRY(start_load(volume, place, sealed, error));
    *wait = true;
    return RIBBON_OK;
}

ribbon_status volume_fetch(struct volume *volume, struct rb_place place, bool *wait,
                           struct rb_error *error)
{
    return fetch(volume, place, false, wait, error);
}

/* Keeps a job ahead of a reader that goes through the tracks in order. */
static void read_ahead(struct volume *volume, size_t index, bool sealed)
{
    struct rb_error ignored;
    size_t next = volume->next_in_order;
    uint32_t heads = volume->config->heads;
    volume->run_length = index == volume->last_read + 1 ? volume->run_length + 1
                         : index == volume->last_read   ? volume->run_length
                                                        : 0;
    volume->last_read = index;
    if (volume->run_length + 1 >= heads && !volume->loading && next > index &&
        next - index <= volume->stride && next < slots_count(&volume->slots))
        start_load(volume, (struct rb_place){(uint32_t)(next / heads), (uint32_t)(next % heads)},
                   sealed, &ignored);
}

ribbon_status volume_read(struct volume *volume, struct rb_place place, bool sealed,
                          const struct slot **slot, bool *wait, struct rb_error *error)
{
    size_t index = slots_index(&volume->slots, place);
    *slot = NULL;
    if (!volume->slots.all[index] && !rb_store_has(volume->store, place))
        return RIBBON_OK;
    RB_TRY(fetch(volume, place, sealed, wait, error));
    *slot = sealed && !slots_at(&volume->slots, place) ? volume->slots.all[index]
                                                       : slots_use(&volume->slots, place);
    /* The client has the cylinder before, and is unlikely to ask again. */
    if (place.cylinder)
        slots_drop_sealed(&volume->slots, index - volume->config->heads);
    read_ahead(volume, index, sealed);
    return RIBBON_OK;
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
        .loop = loop,
        .name = name,
        .store = store,
        .config = config,
        .hooks = hooks,
        .media = {find, written, volume},
        .stride = config->heads,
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
    volume->load_error.code = RIBBON_OK;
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
    if ((*wait |= volume->loading != NULL))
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
    if ((*wait |= volume->loading != NULL))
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
