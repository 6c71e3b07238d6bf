/*
 * Real-time mode is predicted mode with a mirror, in which the caller never waits. Whenever it
 * would have to, the drives are held not ready instead, by events that the server runs too.
 */
#include "client_lib/predict/predictor.h"

#include <string.h>

static bool is_mirrored(const struct rb_cache *cache)
{
    return atomic_load(&cache->ready_count) == cache->line_count;
}

bool rb_realtime_settled(const struct rb_branch *branch)
{
    const struct rb_predictor *p = branch->state;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        if (p->caches[address] && !is_mirrored(p->caches[address]))
            return false;
    return true;
}

/* A write may start while a quarter of the queue is free, and go on until an eighth is. */
bool rb_realtime_cramped(const struct rb_predictor *p)
{
    size_t room = p->queue.size - rb_ring_used(&p->queue);
    if (atomic_load_explicit(&p->cramped, memory_order_relaxed))
        return room < p->queue.size / 2;
    return room < p->queue.size / (p->cable.lines & RIBBON_PIN(WRITE_GATE) ? 8 : 4);
}

ribbon_status rb_realtime_attend(struct rb_branch *branch)
{
    struct rb_predictor *p = branch->state;
    bool cramped = rb_realtime_cramped(p);
    bool unsafe = cramped || p->overflowed || atomic_load(&branch->failed);
    atomic_store(&p->cramped, cramped);
    for (unsigned i = 0; i < p->cable.count; i++) {
        const struct rb_drive *drive = &p->cable.drives[i];
        uint32_t has = drive->held     ? RB_MEDIA_HOLD
                       : drive->frozen ? RB_MEDIA_FREEZE
                                       : RB_MEDIA_RELEASE;
        uint32_t needs = !is_mirrored(p->caches[drive->address]) ? RB_MEDIA_HOLD
                         : unsafe                                ? RB_MEDIA_FREEZE
                                                                 : RB_MEDIA_RELEASE;
        /* A drive must not come back in the middle of a write. */
        if (needs > has && p->cable.lines & RIBBON_PIN(WRITE_GATE))
            atomic_store(&branch->cable->attention, true);
        else if (needs != has)
            RB_TRY(rb_branch_inject(
                branch,
                (struct rb_event){RB_EVENT_MEDIA, .address = drive->address, .code = needs}));
    }
    return RIBBON_OK;
}

ribbon_status rb_realtime_start(struct rb_branch *branch)
{
    struct rb_predictor *p = branch->state;
    /* The first touch of a page would be a visit to the kernel. */
    memset(p->queue.memory, 0xff, p->queue.size);
    if (!rb_timeline_reserve(&branch->cable->timeline))
        return rb_no_memory(branch->error);
    return rb_realtime_attend(branch);
}
