#include "client_lib/predict/predictor.h"

#include "common/spec/names.h"
#include "drives/digest.h"
#include "proto/drive_message.h"

#include <stdlib.h>

static void note_outputs(void *context, unsigned address, ribbon_time time,
                         const struct rb_outputs *outputs)
{
    struct rb_predictor *p = context;
    p->short_of_memory |= !rb_timeline_put(&p->branch->cable->timeline, address, time, outputs);
}

static void note_breach(void *context, const struct rb_breach *breach)
{
    const struct rb_reports *reports = &((struct rb_predictor *)context)->branch->cable->reports;
    if (!reports->timing)
        return;
    struct rb_breach_text text;
    rb_breach_describe(breach, &text);
    reports->timing(reports->context, &(ribbon_timing){breach->time, breach->address,
                                                       breach->rule->name, breach->rule->what,
                                                       text.measured, text.required, text.source});
}

/* Misses */

static bool line_is_ready(struct rb_branch *branch, void *line)
{
    (void)branch;
    return rb_line_ready(line);
}

/* Asks again for a track that the server could not read, to learn why. */
static ribbon_status explain(struct rb_branch *branch, unsigned address, struct rb_place place)
{
    const pb_track *track;
    RB_TRY(rb_branch_fetch(branch, address, place, &track));
    return rb_fail(branch->error, RIBBON_ERR_IO,
                   "the server could not read cylinder %u head %u: see its log", place.cylinder,
                   place.head);
}

static ribbon_status fetch(struct rb_predictor *p, unsigned address, struct rb_place place)
{
    struct rb_branch *branch = p->branch;
    struct rb_cache *cache = p->caches[address];
    if (p->offline)
        return rb_fail(branch->error, RIBBON_ERR_MISMATCH,
                       "the recording does not have cylinder %u head %u of drive %u",
                       place.cylinder, place.head, address);
    struct rb_line *line;
    while (!(line = rb_cache_demand(cache, place.cylinder)))
        RB_TRY(rb_branch_await(branch, rb_queue_answered, NULL));
    branch->cable->reports.waits++;
    if (!cache->ahead)
        atomic_store(&p->roaming, true);
    RB_TRY(rb_branch_await(branch, line_is_ready, line));
    if (line->unreadable >> place.head & 1)
        return explain(branch, address, place);
    return RIBBON_OK;
}

ribbon_status rb_predictor_get_track(struct rb_predictor *p, unsigned address,
                                     struct rb_place place, const struct rb_track **track)
{
    struct rb_cache *cache = p->caches[address];
    p->branch->cable->window = (struct rb_window){0};
    while (!(*track = cache->media.find(cache, place)))
        RB_TRY(fetch(p, address, place));
    if (cache->by_cylinder[place.cylinder]->blank >> place.head & 1 && !(*track)->changed)
        *track = NULL;
    return RIBBON_OK;
}

/* A change of diskette */

static bool empty_cache(struct rb_branch *branch, void *context)
{
    struct rb_predictor *p = branch->state;
    struct rb_cache *cache = context;
    if (!rb_queue_answered(branch, NULL))
        return false;
    rb_cache_clear(cache);
    p->mirrored[cache->address] = 0;
    return true;
}

/* In real-time mode the mirror is complete, so no track of the old diskette is on its way. */
static ribbon_status change_diskette(struct rb_predictor *p, unsigned address)
{
    for (unsigned at = 1; at <= RIBBON_MAX_DRIVES; at++) {
        if (!p->caches[at] || (address && at != address))
            continue;
        if (!p->realtime && !p->offline) {
            RB_TRY(rb_branch_await(p->branch, empty_cache, p->caches[at]));
            continue;
        }
        rb_cache_clear(p->caches[at]);
        atomic_store(&p->changed_at[at], atomic_load(&p->queue.written));
    }
    return RIBBON_OK;
}

/* The mode */

static ribbon_status apply(struct rb_branch *branch, const struct rb_event *event,
                           struct rb_result *result)
{
    struct rb_predictor *p = branch->state;
    struct rb_attachment *cable = branch->cable;
    bool input = !rb_event_is_read(event);
    bool joinable = rb_queue_joinable(p, event);
    if (input) {
        rb_timeline_cut(&cable->timeline, &branch->wiring, cable->last_stamp, p->cable.now);
        branch->stale = true;
    }
    while (!rb_cable_apply(&p->cable, event, result))
        RB_TRY(fetch(p, result->missing_address, result->missing));
    if (!input)
        return RIBBON_OK;
    RB_TRY(rb_queue_event(p, event, joinable));
    if (event->kind == RB_EVENT_MEDIA && event->code == RB_MEDIA_CHANGE)
        RB_TRY(change_diskette(p, event->address));
    if (p->realtime && !p->cramped && (p->overflowed || rb_realtime_cramped(p)))
        atomic_store(&branch->cable->attention, true);
    for (unsigned i = 0; i < p->cable.count && !p->mirror && !p->offline; i++)
        rb_cache_aim(p->caches[p->cable.drives[i].address], p->cable.drives[i].view.place.cylinder);
    return RIBBON_OK;
}

static ribbon_status refresh(struct rb_branch *branch)
{
    struct rb_predictor *p = branch->state;
    for (unsigned i = 0; i < p->cable.count; i++)
        rb_drive_forecast(&p->cable.drives[i], &p->sink);
    branch->stale = false;
    if (!p->short_of_memory)
        return RIBBON_OK;
    rb_error_set(branch->error, RIBBON_ERR_MEMORY, "out of memory");
    return rb_branch_break(branch);
}

static ribbon_status flush(struct rb_branch *branch)
{
    struct rb_predictor *p = branch->state;
    struct rb_event advance = {RB_EVENT_ADVANCE, .time = branch->cable->clock};
    struct rb_result result;
    if (advance.time > p->cable.now)
        RB_TRY(apply(branch, &advance, &result));
    return rb_queue_flush(p);
}

static void close_predictor(struct rb_branch *branch)
{
    struct rb_predictor *p = branch->state;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        if (p->caches[address])
            rb_cache_free(p->caches[address]);
        free(p->caches[address]);
    }
    rb_ring_free(&p->queue);
    rb_arena_free(&p->arena);
    free(p);
    branch->state = NULL;
}

static const struct rb_mode predicted = {"predicted", apply,           refresh,
                                         flush,       close_predictor, .post = rb_stream_post};
static const struct rb_mode realtime = {
    "realtime",         apply, refresh, flush, close_predictor, rb_stream_post, rb_realtime_attend,
    rb_realtime_settled};

struct rb_predictor *rb_predictor_of(const struct rb_branch *branch)
{
    return branch->mode == &predicted || branch->mode == &realtime ? branch->state : NULL;
}

static ribbon_status add_drive(struct rb_predictor *p, const pb_drive *drive, size_t cache_size)
{
    struct rb_error *error = p->branch->error;
    if (drive->revision != RB_MODEL_REVISION && !p->offline)
        return rb_fail(error, RIBBON_ERR_VERSION,
                       "the server has model revision %u, and this client %d", drive->revision,
                       RB_MODEL_REVISION);
    struct rb_cache *cache = p->caches[drive->address] = calloc(1, sizeof *cache);
    if (!cache)
        return rb_no_memory(error);
    if (rb_config_from_message(drive, &cache->config, error) != RIBBON_OK)
        return error->code = RIBBON_ERR_VERSION;
    cache->address = drive->address;
    cache->request = rb_queue_fetch;
    cache->context = p;
    if (!rb_cache_init(cache, cache_size, p->branch->peer.round_trip))
        return rb_no_memory(error);
    rb_cable_plug(&p->cable, drive->address, &cache->config, &cache->media);
    return RIBBON_OK;
}

ribbon_status rb_predictor_start(struct rb_branch *branch, const pb_attached *cable,
                                 struct rb_prediction how)
{
    struct rb_predictor *p = branch->state = calloc(1, sizeof *p);
    if (!p)
        return rb_no_memory(branch->error);
    p->branch = branch;
    p->offline = !branch->peer.link;
    p->mirror = how.cache_size == SIZE_MAX;
    p->realtime = how.realtime_queue != 0;
    p->sink = (struct rb_sink){note_outputs, note_breach, p};
    rb_cable_init(&p->cable, &p->sink);
    ribbon_status status = rb_ring_init(&p->queue, p->realtime ? how.realtime_queue : RB_QUEUE_SIZE)
                               ? RIBBON_OK
                               : rb_no_memory(branch->error);
    for (size_t i = 0; i < cable->n_drives && status == RIBBON_OK; i++)
        status = add_drive(p, cable->drives[i], how.cache_size);
    if (status != RIBBON_OK) {
        close_predictor(branch);
        return status;
    }
    branch->mode = p->realtime ? &realtime : &predicted;
    if (p->realtime)
        RB_TRY(rb_realtime_start(branch));
    return refresh(branch);
}
