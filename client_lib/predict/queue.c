/* The caller's side of a predictor's queue. */
#include "client_lib/predict/predictor.h"

#include <string.h>

static size_t payload_size(const struct rb_event *event)
{
    return event->kind == RB_EVENT_WRITE_CELLS || event->kind == RB_EVENT_PUT_TRACK
               ? rb_bits_size(event->count)
           : event->kind == RB_EVENT_WRITE_FLUX ? event->count * sizeof *event->intervals
                                                : 0;
}

static void publish(struct rb_predictor *p)
{
    if (p->open)
        rb_ring_publish(&p->queue, sizeof *p->open + payload_size(&p->open->event));
    p->open = NULL;
}

bool rb_queue_fetch(void *context, struct rb_line *line)
{
    struct rb_predictor *p = context;
    if (p->offline)
        return false;
    publish(p);
    struct rb_parcel *parcel = rb_ring_reserve(&p->queue, sizeof *parcel);
    if (!parcel)
        return false;
    parcel->line = line;
    rb_ring_publish(&p->queue, sizeof *parcel);
    atomic_store(&p->urgent, true);
    return true;
}

static bool queue_is_empty(struct rb_branch *branch, void *context)
{
    (void)context;
    const struct rb_predictor *p = branch->state;
    return rb_ring_used(&p->queue) == 0;
}

bool rb_queue_answered(struct rb_branch *branch, void *context)
{
    return queue_is_empty(branch, context) && rb_peer_pending(&branch->peer) == 0;
}

/*
 * Whether the one selected drive is taking a write. Runs of cells that follow each other then have
 * one clock, and do the same if they are joined.
 */
static bool is_writing(const struct rb_cable *cable)
{
    unsigned selected = 0;
    bool writing = false;
    for (unsigned i = 0; i < cable->count; i++) {
        selected += cable->drives[i].view.selected;
        writing |= cable->drives[i].view.writing;
    }
    return writing && selected == 1;
}

static bool joins(const struct rb_predictor *p, const struct rb_event *event)
{
    const struct rb_parcel *open = p->open;
    return open && open->clock == event->time && open->event.count + event->count <= RB_WRITE_CELLS;
}

static ribbon_status open_parcel(struct rb_predictor *p, const struct rb_event *event, size_t room)
{
    publish(p);
    while (!(p->open = rb_ring_reserve(&p->queue, sizeof *p->open + room))) {
        if ((p->overflowed = p->realtime))
            return RIBBON_OK;
        RB_TRY(rb_branch_await(p->branch, queue_is_empty, NULL));
    }
    *p->open = (struct rb_parcel){.event = *event};
    p->open->event.count = 0;
    p->open->event.cells = (const uint8_t *)(p->open + 1);
    p->open->event.intervals = (const uint32_t *)(p->open + 1);
    return RIBBON_OK;
}

ribbon_status rb_queue_event(struct rb_predictor *p, const struct rb_event *event, bool joinable)
{
    if (p->offline || p->overflowed)
        return RIBBON_OK;
    if (!joinable || !joins(p, event))
        RB_TRY(open_parcel(p, event, joinable ? RB_WRITE_CELLS / 8 : payload_size(event)));
    struct rb_parcel *parcel = p->open;
    if (!parcel)
        return RIBBON_OK;
    uint8_t *payload = (uint8_t *)(parcel + 1);
    if (event->kind == RB_EVENT_WRITE_CELLS) {
        uint32_t count = parcel->event.count + event->count;
        if (rb_bits_size(count) > rb_bits_size(parcel->event.count))
            payload[rb_bits_size(count) - 1] = 0;
        rb_bits_copy(payload, parcel->event.count, event->cells, 0, event->count);
    } else if (payload_size(event)) {
        memcpy(payload,
               event->kind == RB_EVENT_WRITE_FLUX ? (const void *)event->intervals : event->cells,
               payload_size(event));
    }
    parcel->event.count += event->count;
    parcel->clock = p->cable.now;
    parcel->digest = rb_cable_digest(&p->cable);
    if (!joinable)
        publish(p);
    return RIBBON_OK;
}

bool rb_queue_joinable(const struct rb_predictor *p, const struct rb_event *event)
{
    return event->kind == RB_EVENT_WRITE_CELLS && !event->duration && p->cable.now == event->time &&
           is_writing(&p->cable);
}

ribbon_status rb_queue_flush(struct rb_predictor *p)
{
    publish(p);
    return p->offline ? RIBBON_OK : rb_branch_await(p->branch, queue_is_empty, NULL);
}
