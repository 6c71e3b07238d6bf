/* The server's side of a predictor's queue: batches and fetches out, and their answers checked. */
#include "client_lib/predict/predictor.h"

#include "drives/digest.h"
#include "proto/cells.h"
#include "proto/convert.h"

#include <inttypes.h>

#define LINGER_TICKS (RB_CALM_TICK / RB_ALERT_TICK)
#define ALERT_TICKS 200
#define BATCH_EVENTS 1024
#define BATCH_BYTES ((size_t)128 << 10)
#define WINDOW_BYTES ((size_t)8 << 20) /* sent, and not yet answered */
#define MIRROR_REQUESTS 24 /* few enough for a cache miss not to wait long behind them */

static ribbon_status check_prediction(const struct rb_pending *pending, const pb_response *response,
                                      struct rb_error *error)
{
    RB_TRY(rb_response_status(response, error));
    if (!response->result->replayed && (response->result->digest != pending->digest ||
                                        response->result->clock != (uint64_t)pending->clock))
        return rb_fail(error, RIBBON_ERR_MISMATCH,
                       "prediction mismatch: by t=%" PRId64
                       " the server's drives had not done what "
                       "this client's had, though both claim model revision %d; use mode=plain",
                       pending->clock, RB_MODEL_REVISION);
    return RIBBON_OK;
}

static ribbon_status take_cylinder(const struct rb_pending *pending, const pb_response *response,
                                   struct rb_error *error)
{
    struct rb_line *line = pending->context;
    const struct rb_predictor *p = line->cache->context;
    RB_TRY(rb_response_status(response, error));
    if (response->tracks->n_tracks != line->cache->config.heads)
        return rb_fail(error, RIBBON_ERR_PROTOCOL, "the server sent a cylinder of the wrong size");
    line->unreadable = (1U << line->cache->config.heads) - 1;
    for (size_t i = 0; i < response->tracks->n_tracks; i++) {
        const pb_track *track = response->tracks->tracks[i];
        if (!track->error)
            RB_TRY(rb_line_fill(line, track, error));
        else if (p->realtime)
            return rb_fail(error, RIBBON_ERR_IO, "the server cannot read cylinder %u: %s",
                           line->cylinder, track->error->message);
    }
    rb_line_finish(line);
    if (p->realtime && atomic_load(&line->cache->ready_count) == line->cache->line_count)
        atomic_store(&p->branch->cable->attention, true);
    return RIBBON_OK;
}

static ribbon_status post_fetch(struct rb_branch *branch, struct rb_line *line,
                                struct rb_error *error)
{
    pb_request request = RB_FETCH(line->cache->address, line->cylinder);
    return rb_peer_post(&branch->peer, &request,
                        (struct rb_pending){take_cylinder, .context = line}, error);
}

/* Posts `parcel` and the events that follow it, up to the next fetch or advance. */
static ribbon_status post_batch(struct rb_branch *branch, const struct rb_parcel *parcel,
                                size_t *cursor, struct rb_error *error)
{
    struct rb_predictor *p = branch->state;
    size_t start = *cursor;
    pb_batch batch = PB(BATCH__INIT);
    batch.predicted = true;
    rb_arena_reset(&p->arena);
    while (parcel->event.kind != RB_EVENT_ADVANCE) {
        pb_event *message = rb_event_to_message(&p->arena, &parcel->event);
        rb_event_compress(&p->arena, branch->compressor, message);
        RB_ADD(&p->arena, &batch, events, message);
        size_t after = *cursor;
        const struct rb_parcel *next = rb_ring_next(&p->queue, &after);
        if (!next || next->line || batch.n_events == BATCH_EVENTS || after - start > BATCH_BYTES)
            break;
        parcel = next;
        *cursor = after;
    }
    if (p->arena.failed)
        return rb_no_memory(error);
    batch.advance_to = parcel->event.kind == RB_EVENT_ADVANCE ? (uint64_t)parcel->clock : 0;
    pb_request request = RB_REQUEST(BATCH, batch, &batch);
    return rb_peer_post(
        &branch->peer, &request,
        (struct rb_pending){check_prediction, .clock = parcel->clock, .digest = parcel->digest},
        error);
}

static ribbon_status drain(struct rb_branch *branch, struct rb_error *error)
{
    struct rb_predictor *p = branch->state;
    struct rb_ring *queue = &p->queue;
    size_t cursor = rb_ring_start(queue);
    const struct rb_parcel *parcel;
    while (rb_peer_pending_bytes(&branch->peer) < WINDOW_BYTES &&
           (parcel = rb_ring_next(queue, &cursor))) {
        RB_TRY(parcel->line ? post_fetch(branch, parcel->line, error)
                            : post_batch(branch, parcel, &cursor, error));
        rb_ring_release(queue, cursor);
    }
    return RIBBON_OK;
}

/* Fetches the cylinder that a seek is heading for, once the step pulses have paused. */
static ribbon_status follow_scout(struct rb_branch *branch, struct rb_cache *cache,
                                  struct rb_error *error)
{
    struct rb_predictor *p = branch->state;
    uint32_t moves = atomic_load(&cache->scout_moves);
    bool paused = moves == p->scout_moves[cache->address];
    p->scout_moves[cache->address] = moves;
    struct rb_line *line =
        paused && rb_peer_pending_bytes(&branch->peer) < WINDOW_BYTES - 2 * RB_QUEUE_SIZE
            ? atomic_exchange(&cache->scout, NULL)
            : NULL;
    branch->expectant |= !paused || atomic_exchange(&cache->streaming, false);
    if (!line)
        return RIBBON_OK;
    /* Earlier writes to that cylinder go first. The window has room for all that is queued. */
    RB_TRY(drain(branch, error));
    return post_fetch(branch, line, error);
}

static ribbon_status mirror(struct rb_branch *branch, struct rb_cache *cache,
                            struct rb_error *error)
{
    struct rb_predictor *p = branch->state;
    uint32_t *next = &p->mirrored[cache->address];
    size_t changed_at = atomic_load(&p->changed_at[cache->address]);
    if (changed_at && rb_ring_start(&p->queue) >= changed_at) {
        atomic_store(&p->changed_at[cache->address], 0);
        *next = 0;
    }
    for (; *next < cache->line_count && rb_peer_pending(&branch->peer) < MIRROR_REQUESTS; ++*next)
        if (rb_line_claim(&cache->lines[*next]))
            RB_TRY(post_fetch(branch, &cache->lines[*next], error));
    branch->expectant |= atomic_load(&cache->ready_count) < cache->line_count;
    return RIBBON_OK;
}

ribbon_status rb_stream_post(struct rb_branch *branch, bool idle, struct rb_error *error)
{
    struct rb_predictor *p = branch->state;
    if (p->realtime || atomic_exchange(&p->roaming, false) ||
        rb_ring_used(&p->queue) >= BATCH_BYTES)
        branch->alert = ALERT_TICKS;
    /* A trickle of events is worth a system call at each end only now and then. */
    if (atomic_exchange(&p->urgent, false) || !idle || branch->alert <= 1 ||
        ++p->lingered == LINGER_TICKS || rb_ring_used(&p->queue) >= BATCH_BYTES) {
        p->lingered = 0;
        RB_TRY(drain(branch, error));
    }
    if (atomic_load(&p->cramped) && rb_ring_used(&p->queue) < p->queue.size / 2)
        atomic_store(&branch->cable->attention, true);
    branch->expectant = false;
    for (unsigned address = 1; idle && address <= RIBBON_MAX_DRIVES; address++)
        if (p->caches[address])
            RB_TRY(p->mirror ? mirror(branch, p->caches[address], error)
                             : follow_scout(branch, p->caches[address], error));
    return RIBBON_OK;
}
