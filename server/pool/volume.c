#include "server/pool/volume_state.h"

#include "drives/bits.h"
#include "server/log.h"

#include <stdlib.h>
#include <string.h>

#define CLEAN_TRACKS 96 /* kept in memory for each volume in use */
#define READ_AHEAD 32

struct load_job {
    uv_work_t work;
    struct volume *volume;
    size_t count, loaded;
    struct slot *slots[READ_AHEAD];
    struct rb_error error;
};

static size_t track_count(const struct volume *volume)
{
    return (size_t)volume->config->cylinders * volume->config->heads;
}

static struct slot *new_slot(const struct volume *volume, struct rb_place place)
{
    struct slot *slot = malloc(sizeof *slot + rb_track_size(volume->config));
    if (slot) {
        *slot = (struct slot){.place = place, .track.cells = slot->cells};
        rb_list_init(&slot->link);
    }
    return slot;
}

static void trim(struct volume *volume, size_t limit)
{
    struct rb_list *link = volume->clean.next;
    while (volume->clean_count > limit && link != &volume->clean) {
        struct slot *slot = RB_OWNER(link, struct slot, link);
        link = link->next;
        if (slot == volume->current)
            continue;
        rb_list_remove(&slot->link);
        volume->clean_count--;
        volume->slots[volume_index(volume, slot->place)] = NULL;
        free(slot);
    }
}

void volume_pin(struct volume *volume, struct slot *slot)
{
    if (slot->pinned)
        return;
    slot->pinned = true;
    volume->pinned_count++;
    rb_list_remove(&slot->link);
    volume->clean_count--;
}

void volume_unpin(struct volume *volume, struct slot *slot)
{
    volume->pinned_count -= slot->pinned;
    slot->pinned = false;
    rb_list_append(&volume->clean, &slot->link);
    volume->clean_count++;
    trim(volume, CLEAN_TRACKS);
}

static void install(struct volume *volume, struct slot *slot)
{
    volume->slots[volume_index(volume, slot->place)] = slot;
    volume_unpin(volume, slot);
}

static struct rb_track *find(void *context, struct rb_place place)
{
    struct volume *volume = context;
    struct slot *slot = volume->slots[volume_index(volume, place)];
    if (!slot)
        return NULL;
    if (!slot->pinned)
        rb_list_append(&volume->clean, &slot->link);
    /* A read may look ahead to another track while a write is open. */
    if (!volume->current || !volume->current->track.changed)
        volume->current = slot;
    return &slot->track;
}

static void written(void *context, struct rb_place place)
{
    struct volume *volume = context;
    struct slot *slot = volume->slots[volume_index(volume, place)];
    if (slot && slot->track.changed) {
        slot->track.changed = false;
        volume_keep(volume, slot);
    }
}

static void load_tracks(uv_work_t *work)
{
    struct load_job *job = work->data;
    for (; job->loaded < job->count; job->loaded++) {
        struct slot *slot = job->slots[job->loaded];
        if (rb_store_read(job->volume->store, slot->place, &slot->track, &job->error) != RIBBON_OK)
            break;
    }
}

static void tracks_loaded(uv_work_t *work, int status)
{
    struct load_job *job = work->data;
    struct volume *volume = job->volume;
    size_t first = volume_index(volume, job->slots[0]->place);
    (void)status;
    /* The track that was asked for goes in last, as the most recently used. */
    for (size_t i = job->count; i-- > 0;) {
        if (i < job->loaded)
            install(volume, job->slots[i]);
        else
            free(job->slots[i]);
    }
    /* A bad track further on is reported when it is asked for. */
    if (job->loaded == 0) {
        log_line("drive %s: %s", volume->name, job->error.message);
        volume->load_error = job->error;
        volume->unreadable = first;
    }
    volume->loading = NULL;
    free(job);
    volume_job_done(volume);
}

/* Loads the rest of the cylinder, or more if the tracks are being asked for in order. */
static ribbon_status start_load(struct volume *volume, struct rb_place first,
                                struct rb_error *error)
{
    struct load_job *job = calloc(1, sizeof *job);
    if (!job)
        return rb_no_memory(error);
    uint32_t heads = volume->config->heads;
    size_t index = volume_index(volume, first);
    size_t end =
        index + (index == volume->next_in_order && index ? READ_AHEAD : heads - first.head);
    for (; index < end && index < track_count(volume); index++) {
        struct rb_place place = {(uint32_t)(index / heads), (uint32_t)(index % heads)};
        if (volume->slots[index] || !rb_store_has(volume->store, place))
            continue;
        if (!(job->slots[job->count] = new_slot(volume, place)))
            break;
        job->count++;
    }
    volume->next_in_order = index;
    if (job->count == 0) {
        free(job);
        return rb_no_memory(error);
    }
    volume->loading = job;
    volume->rested = false;
    job->volume = volume;
    job->work.data = job;
    uv_queue_work(volume->loop, &job->work, load_tracks, tracks_loaded);
    return RIBBON_OK;
}

ribbon_status volume_fetch(struct volume *volume, struct rb_place place, bool *wait,
                           struct rb_error *error)
{
    if (volume->slots[volume_index(volume, place)])
        return RIBBON_OK;
    if (!rb_store_has(volume->store, place)) {
        struct slot *slot = new_slot(volume, place);
        if (!slot)
            return rb_no_memory(error);
        rb_track_blank(&slot->track, volume->config, place);
        install(volume, slot);
        return RIBBON_OK;
    }
    if (volume->load_error.code != RIBBON_OK && volume->unreadable == volume_index(volume, place)) {
        *error = volume->load_error;
        volume->load_error.code = RIBBON_OK;
        return error->code;
    }
    if (!volume->loading)
        RB_TRY(start_load(volume, place, error));
    *wait = true;
    return RIBBON_OK;
}

/* Keeps a job ahead of a reader that goes through the tracks in order. */
static void read_ahead(struct volume *volume, size_t index)
{
    struct rb_error ignored;
    size_t next = volume->next_in_order;
    uint32_t heads = volume->config->heads;
    volume->run_length = index == volume->last_read + 1 ? volume->run_length + 1
                         : index == volume->last_read   ? volume->run_length
                                                        : 0;
    volume->last_read = index;
    if (volume->run_length > 2 * heads && !volume->loading && next > index &&
        next - index <= READ_AHEAD && next < track_count(volume))
        start_load(volume, (struct rb_place){(uint32_t)(next / heads), (uint32_t)(next % heads)},
                   &ignored);
}

ribbon_status volume_read(struct volume *volume, struct rb_place place,
                          const struct rb_track **track, bool *wait, struct rb_error *error)
{
    size_t index = volume_index(volume, place);
    *track = NULL;
    if (!volume->slots[index] && !rb_store_has(volume->store, place))
        return RIBBON_OK;
    RB_TRY(volume_fetch(volume, place, wait, error));
    *track = find(volume, place);
    read_ahead(volume, index);
    return RIBBON_OK;
}

struct volume *volume_new(uv_loop_t *loop, const char *name, struct rb_store *store,
                          const struct rb_config *config, struct volume_hooks hooks)
{
    struct volume *volume = malloc(sizeof *volume);
    if (!volume)
        return NULL;
    *volume = (struct volume){.loop = loop,
                              .name = name,
                              .store = store,
                              .config = config,
                              .hooks = hooks,
                              .media = {find, written, volume},
                              .rested = true};
    volume->slots = calloc(track_count(volume), sizeof(struct slot *));
    if (!volume->slots) {
        free(volume);
        return NULL;
    }
    rb_list_init(&volume->clean);
    rb_list_init(&volume->unsaved);
    uv_timer_init(loop, &volume->timer);
    volume->timer.data = volume;
    return volume;
}

static void free_volume(uv_handle_t *timer)
{
    struct volume *volume = timer->data;
    for (size_t i = 0; i < track_count(volume); i++) {
        if (volume->slots[i])
            free(volume->slots[i]->copy.packed);
        free(volume->slots[i]);
    }
    volume->hooks.closed(volume->hooks.context, volume->lost_writes);
    free((void *)volume->slots);
    free(volume);
}

void volume_job_done(struct volume *volume)
{
    volume_schedule_save(volume);
    if (volume->user) {
        volume->wake(volume->user);
        return;
    }
    trim(volume, 0);
    if (volume->closing && !volume->loading && !volume->saving)
        uv_close((uv_handle_t *)&volume->timer, free_volume);
}

const struct rb_media *volume_use(struct volume *volume, void (*wake)(void *user), void *user)
{
    volume->wake = wake;
    volume->user = user;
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

ribbon_status volume_put(struct volume *volume, struct rb_place place, const struct rb_track *track,
                         bool *wait, struct rb_error *error)
{
    RB_TRY(volume_admit(volume, wait, error));
    /* A load would bring the old track in over this one. */
    if ((*wait |= volume->loading != NULL))
        return RIBBON_OK;
    struct slot *slot = volume->slots[volume_index(volume, place)];
    if (!slot && (slot = new_slot(volume, place)))
        install(volume, slot);
    if (!slot)
        return rb_no_memory(error);
    memcpy(slot->cells, track->cells, rb_bits_size(slot->track.count = track->count));
    volume_keep(volume, slot);
    return RIBBON_OK;
}

void volume_leave(struct volume *volume)
{
    volume->user = NULL;
    volume->current = NULL;
    volume->hurry = true;
    volume_job_done(volume);
}

void volume_close(struct volume *volume)
{
    volume->closing = true;
    volume->save_error.code = RIBBON_OK;
    volume_leave(volume);
}
