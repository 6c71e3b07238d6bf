#include "server/pool/saver.h"

#include "server/log.h"

#include <stdlib.h>
#include <string.h>

#define SAVE_TRACKS 128 /* this many unsaved tracks start a save at once */
#define MAX_UNSAVED 256 /* and this many hold the writer back */
#define RETRY_DELAY_MS 1000
#define HUNG_AFTER seconds(30)

/* With no tracks, a job puts the store to rest. */
struct save_job {
    uv_work_t work;
    struct saver *saver;
    struct rb_error error;
    uint64_t began; /* of uv_hrtime */
    struct rb_revision revision;
    uint64_t marks; /* 0 if the tracks are not those of a mark */
    size_t count;
    struct rb_saved_track tracks[];
};

void saver_init(struct saver *saver, uv_loop_t *loop)
{
    saver->unattended = saver->rested = true;
    rb_list_init(&saver->unsaved);
    uv_timer_init(loop, &saver->timer);
    saver->timer.data = saver;
}

static void mark_unsaved(struct saver *saver, struct slot *slot)
{
    if (!rb_list_empty(&slot->link))
        return;
    rb_list_append(&saver->unsaved, &slot->link);
    saver->unsaved_count++;
}

/* If there is no memory for the copy, the save tries again. */
static bool take_copy(struct slot *slot)
{
    free(slot->copy.packed);
    return rb_saved_track_make(&slot->copy, slot->place, &slot->track);
}

bool saver_copy(const struct saver *saver, const struct slot *slot, struct rb_saved_track *copy)
{
    const struct rb_saved_track *ended = slot->copy.packed ? &slot->copy : NULL;
    for (size_t i = 0; !ended && slot->track.changed && saver->job && i < saver->job->count; i++)
        if (slots_at(saver->slots, saver->job->tracks[i].place) == slot)
            ended = &saver->job->tracks[i];
    if (!ended)
        return rb_saved_track_make(copy, slot->place, &slot->track);
    *copy = (struct rb_saved_track){slot->place, ended->count, malloc(ended->size), ended->size};
    return copy->packed && memcpy(copy->packed, ended->packed, ended->size);
}

static void time_to_save(uv_timer_t *timer);

static void start_timer(struct saver *saver, uint64_t delay)
{
    if (!uv_is_active((uv_handle_t *)&saver->timer))
        uv_timer_start(&saver->timer, time_to_save, delay, 0);
}

void saver_keep(struct saver *saver, struct slot *slot)
{
    slots_pin(saver->slots, slot);
    saver->unmarked = true;
    if (!rb_store_write_path(saver->store))
        return;
    take_copy(slot);
    mark_unsaved(saver, slot);
    /* Until the mark, which comes within this turn of the loop, no save is to start. */
    start_timer(saver, SAVE_DELAY_MS);
}

void saver_mark(struct saver *saver, const struct rb_revision *revision)
{
    saver->unmarked = false;
    if (!rb_store_write_path(saver->store))
        return;
    saver->revision = *revision;
    saver->marks++;
    saver_schedule(saver);
}

static void save_tracks(uv_work_t *work)
{
    struct save_job *job = work->data;
    if (job->count)
        rb_store_write(job->saver->store, job->tracks, job->count,
                       job->marks ? &job->revision : NULL, &job->error);
    else
        rb_store_rest(job->saver->store);
}

static void note_outcome(struct saver *saver, const struct rb_error *error)
{
    bool failed = error->code != RIBBON_OK;
    if (failed && !saver->failure_logged)
        log_line("drive %s: cannot save writes; keeping them to try again: %s", saver->name,
                 error->message);
    if (!failed && saver->failure_logged)
        log_line("drive %s: writes are being saved again", saver->name);
    if (failed != saver->failure_logged)
        saver->failing(saver, failed);
    saver->saves += !failed;
    saver->failure_logged = failed;
    saver->error = *error;
}

static void tracks_saved(uv_work_t *work, int status)
{
    struct save_job *job = work->data;
    struct saver *saver = job->saver;
    (void)status;
    for (size_t i = 0; i < job->count; i++) {
        struct slot *slot = slots_at(saver->slots, job->tracks[i].place);
        bool superseded = !rb_list_empty(&slot->link);
        if (job->error.code != RIBBON_OK && !superseded) {
            slot->copy = job->tracks[i];
            mark_unsaved(saver, slot);
            continue;
        }
        free(job->tracks[i].packed);
        if (!superseded)
            slots_unpin(saver->slots, slot);
    }
    if (job->marks && job->error.code == RIBBON_OK)
        saver->saved_marks = job->marks;
    if (job->count) {
        tally_save(saver->tally, (ribbon_time)(uv_hrtime() - job->began),
                   job->error.code != RIBBON_OK);
        note_outcome(saver, &job->error);
    }
    saver->job = NULL;
    free(job);
    saver->job_done(saver);
}

static bool start_save(struct saver *saver)
{
    struct save_job *job = calloc(1, sizeof *job + saver->unsaved_count * sizeof job->tracks[0]);
    while (job && saver->unsaved_count) {
        struct slot *slot = RB_OWNER(saver->unsaved.next, struct slot, link);
        if (!slot->copy.packed && !take_copy(slot))
            break;
        job->tracks[job->count++] = slot->copy;
        slot->copy.packed = NULL;
        rb_list_remove(&slot->link);
        saver->unsaved_count--;
    }
    if (!job || (!job->count && saver->unsaved_count)) {
        free(job);
        return false;
    }
    uv_timer_stop(&saver->timer);
    saver->job = job;
    saver->hurry = saver->unsaved_count > 0;
    saver->rested = job->count == 0;
    job->revision = saver->revision;
    job->marks = saver->unmarked || saver->unsaved_count ? 0 : saver->marks;
    job->saver = saver;
    job->began = uv_hrtime();
    job->work.data = job;
    uv_queue_work(saver->timer.loop, &job->work, save_tracks, tracks_saved);
    return true;
}

static void time_to_save(uv_timer_t *timer)
{
    struct saver *saver = timer->data;
    saver->hurry = true;
    if (!saver->job && !start_save(saver))
        saver_schedule(saver);
}

static void give_up(struct saver *saver)
{
    log_line("drive %s: writes to %zu tracks are lost: %s", saver->name, saver->unsaved_count,
             saver->error.message);
    saver->lost_writes = true;
}

void saver_schedule(struct saver *saver)
{
    if (saver->unsaved_count == 0) {
        saver->hurry = false;
        return;
    }
    bool due = saver->hurry || saver->unattended || saver->unsaved_count >= SAVE_TRACKS;
    if (due && !saver->job && saver->error.code == RIBBON_OK && !start_save(saver))
        rb_error_set(&saver->error, RIBBON_ERR_MEMORY, "out of memory");
    bool failing = saver->error.code != RIBBON_OK;
    if (failing && saver->closing && !saver->job)
        give_up(saver);
    else if (saver->unsaved_count)
        start_timer(saver, failing ? RETRY_DELAY_MS : SAVE_DELAY_MS);
}

void saver_hurry(struct saver *saver)
{
    saver->hurry = true;
    saver_schedule(saver);
}

void saver_rest(struct saver *saver)
{
    if (!saver->unsaved_count && !saver->rested && !saver->job)
        start_save(saver);
}

const char *saver_trouble(const struct saver *saver)
{
    if (saver->job && uv_hrtime() - saver->job->began > (uint64_t)HUNG_AFTER)
        return "a save has been under way for over 30 s";
    return saver->failure_logged ? saver->error.message : NULL;
}

static ribbon_status wait_unless_failing(const struct saver *saver, bool *wait,
                                         struct rb_error *error)
{
    if (saver->error.code != RIBBON_OK)
        return rb_fail(error, RIBBON_ERR_IO, "drive %s cannot save its writes: %s", saver->name,
                       saver->error.message);
    *wait = true;
    return RIBBON_OK;
}

ribbon_status saver_admit(const struct saver *saver, bool *wait, struct rb_error *error)
{
    return saver->unsaved_count < MAX_UNSAVED ? RIBBON_OK : wait_unless_failing(saver, wait, error);
}

ribbon_status saver_synced(const struct saver *saver, bool *wait, struct rb_error *error)
{
    bool saved = saver->unsaved_count == 0 && !(saver->job && saver->job->count);
    return saved ? RIBBON_OK : wait_unless_failing(saver, wait, error);
}
