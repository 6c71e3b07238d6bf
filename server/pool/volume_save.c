#include "server/pool/volume_state.h"

#include "media/codec/packing.h"
#include "server/log.h"

#include <stdlib.h>

#define SAVE_TRACKS 256 /* this many unsaved tracks start a save at once */
#define MAX_UNSAVED 768 /* and this many hold the writer back */
#define RETRY_DELAY_MS 1000

/* With no tracks, a job puts the store to rest. */
struct save_job {
    uv_work_t work;
    struct volume *volume;
    struct rb_error error;
    size_t count;
    struct rb_saved_track tracks[];
};

static void mark_unsaved(struct volume *volume, struct slot *slot)
{
    if (!rb_list_empty(&slot->link))
        return;
    rb_list_append(&volume->unsaved, &slot->link);
    volume->unsaved_count++;
}

/* If there is no memory for the copy, the save tries again. */
static bool take_copy(struct slot *slot)
{
    const struct rb_track *track = &slot->track;
    free(slot->copy.packed);
    uint8_t *packed = malloc(rb_packed_limit(track->count));
    slot->copy = (struct rb_saved_track){slot->place, track->count, packed,
                                         packed ? rb_pack(track->cells, track->count, packed) : 0};
    return packed != NULL;
}

void volume_keep(struct volume *volume, struct slot *slot)
{
    volume_pin(volume, slot);
    if (!rb_store_write_path(volume->store))
        return;
    take_copy(slot);
    mark_unsaved(volume, slot);
    volume_schedule_save(volume);
}

static void save_tracks(uv_work_t *work)
{
    struct save_job *job = work->data;
    if (job->count)
        rb_store_write(job->volume->store, job->tracks, job->count, &job->error);
    else
        rb_store_rest(job->volume->store);
}

static void note_outcome(struct volume *volume, const struct rb_error *error)
{
    bool failed = error->code != RIBBON_OK;
    if (failed && !volume->failure_logged)
        log_line("drive %s: cannot save writes; keeping them to try again: %s", volume->name,
                 error->message);
    if (!failed && volume->failure_logged)
        log_line("drive %s: writes are being saved again", volume->name);
    if (failed != volume->failure_logged)
        volume->hooks.failing(volume->hooks.context, failed);
    volume->saves += !failed;
    volume->failure_logged = failed;
    volume->save_error = *error;
}

static void tracks_saved(uv_work_t *work, int status)
{
    struct save_job *job = work->data;
    struct volume *volume = job->volume;
    (void)status;
    for (size_t i = 0; i < job->count; i++) {
        struct slot *slot = volume->slots[volume_index(volume, job->tracks[i].place)];
        bool superseded = !rb_list_empty(&slot->link);
        if (job->error.code != RIBBON_OK && !superseded) {
            slot->copy = job->tracks[i];
            mark_unsaved(volume, slot);
            continue;
        }
        free(job->tracks[i].packed);
        if (!superseded)
            volume_unpin(volume, slot);
    }
    if (job->count)
        note_outcome(volume, &job->error);
    volume->saving = NULL;
    free(job);
    volume_job_done(volume);
}

static bool start_save(struct volume *volume)
{
    struct save_job *job = calloc(1, sizeof *job + volume->unsaved_count * sizeof job->tracks[0]);
    while (job && volume->unsaved_count) {
        struct slot *slot = RB_OWNER(volume->unsaved.next, struct slot, link);
        if (!slot->copy.packed && !take_copy(slot))
            break;
        job->tracks[job->count++] = slot->copy;
        slot->copy.packed = NULL;
        rb_list_remove(&slot->link);
        volume->unsaved_count--;
    }
    if (!job || (!job->count && volume->unsaved_count)) {
        free(job);
        return false;
    }
    uv_timer_stop(&volume->timer);
    volume->saving = job;
    volume->hurry = volume->unsaved_count > 0;
    volume->rested = job->count == 0;
    job->volume = volume;
    job->work.data = job;
    uv_queue_work(volume->loop, &job->work, save_tracks, tracks_saved);
    return true;
}

static void time_to_save(uv_timer_t *timer)
{
    struct volume *volume = timer->data;
    volume->hurry = true;
    if (!volume->saving && !start_save(volume))
        volume_schedule_save(volume);
}

static void give_up(struct volume *volume)
{
    log_line("drive %s: writes to %zu tracks are lost: %s", volume->name, volume->unsaved_count,
             volume->save_error.message);
    volume->lost_writes = true;
}

void volume_schedule_save(struct volume *volume)
{
    if (volume->unsaved_count == 0) {
        volume->hurry = false;
        if (!volume->user && !volume->rested && !volume->saving && !volume->loading)
            start_save(volume);
        return;
    }
    bool due = volume->hurry || !volume->user || volume->unsaved_count >= SAVE_TRACKS;
    if (due && !volume->saving && volume->save_error.code == RIBBON_OK && !start_save(volume))
        rb_error_set(&volume->save_error, RIBBON_ERR_MEMORY, "out of memory");
    bool failing = volume->save_error.code != RIBBON_OK;
    if (failing && volume->closing && !volume->saving)
        give_up(volume);
    else if (volume->unsaved_count && !uv_is_active((uv_handle_t *)&volume->timer))
        uv_timer_start(&volume->timer, time_to_save, failing ? RETRY_DELAY_MS : SAVE_DELAY_MS, 0);
}

static ribbon_status wait_unless_failing(struct volume *volume, bool *wait, struct rb_error *error)
{
    if (volume->save_error.code != RIBBON_OK)
        return rb_fail(error, RIBBON_ERR_IO, "drive %s cannot save its writes: %s", volume->name,
                       volume->save_error.message);
    *wait = true;
    return RIBBON_OK;
}

ribbon_status volume_admit(struct volume *volume, bool *wait, struct rb_error *error)
{
    if (volume->limit && volume->pinned_count * rb_track_size(volume->config) > volume->limit)
        return rb_fail(error, RIBBON_ERR_LIMIT,
                       "the disposable copy of drive %s has reached the server's copy_memory limit "
                       "of %zu bytes",
                       volume->name, volume->limit);
    return volume->unsaved_count < MAX_UNSAVED ? RIBBON_OK
                                               : wait_unless_failing(volume, wait, error);
}

void volume_begin_sync(struct volume *volume)
{
    volume->save_error.code = RIBBON_OK;
    if (volume->current && volume->current->track.changed)
        volume_keep(volume, volume->current);
    volume_hurry(volume);
}

void volume_hurry(struct volume *volume)
{
    volume->hurry = true;
    volume_schedule_save(volume);
}

uint64_t volume_saves(const struct volume *volume)
{
    return volume->saves;
}

ribbon_status volume_synced(struct volume *volume, bool *wait, struct rb_error *error)
{
    bool saved = volume->unsaved_count == 0 && !(volume->saving && volume->saving->count);
    return saved ? RIBBON_OK : wait_unless_failing(volume, wait, error);
}
