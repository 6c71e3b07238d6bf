#include "client_lib/net/outbox.h"

#include "proto/frame.h"

#include <string.h>

/* Only a server that cannot save, or a gate that never closes, lets so much gather. */
#define MAX_KEPT ((size_t)256 << 20)

static struct rb_pending record_at(const struct rb_buffer *records, size_t offset)
{
    struct rb_pending pending = {0};
    if (offset < rb_buffer_size(records))
        memcpy(&pending, rb_buffer_data(records) + offset, sizeof pending);
    return pending;
}

static const uint8_t *frame_at(const struct rb_buffer *records, size_t offset)
{
    return rb_buffer_data(records) + offset + sizeof(struct rb_pending);
}

static size_t record_size(const struct rb_pending *pending)
{
    return sizeof *pending + pending->size;
}

static bool is_batch(const struct rb_pending *pending)
{
    return pending->expected == PB(RESPONSE__BODY_RESULT);
}

bool rb_outbox_add(struct rb_outbox *box, const struct rb_pending *pending, const uint8_t *frame)
{
    if (!rb_buffer_reserve(&box->records, record_size(pending)))
        return false;
    rb_buffer_append(&box->records, pending, sizeof *pending);
    rb_buffer_append(&box->records, frame, pending->size);
    box->count++;
    return true;
}

struct rb_pending rb_outbox_first(const struct rb_outbox *box)
{
    return record_at(&box->records, box->kept);
}

void rb_outbox_retire(struct rb_outbox *box)
{
    struct rb_pending pending = rb_outbox_first(box);
    pending.answered = true;
    memcpy(rb_buffer_data(&box->records) + box->kept, &pending, sizeof pending);
    bool keep = box->keeping && (box->kept || is_batch(&pending));
    box->kept += record_size(&pending);
    box->count--;
    if (keep && box->kept > MAX_KEPT)
        box->dropped = pending.id;
    if (!keep || box->kept > MAX_KEPT)
        rb_outbox_release(box, UINT64_MAX);
}

void rb_outbox_release(struct rb_outbox *box, uint64_t id)
{
    for (struct rb_pending kept; box->kept && (kept = record_at(&box->records, 0)).id < id;) {
        rb_buffer_consume(&box->records, record_size(&kept));
        box->kept -= record_size(&kept);
    }
}

bool rb_outbox_rewind(struct rb_outbox *box, bool only_batches)
{
    struct rb_outbox again = {.keeping = box->keeping, .dropped = box->dropped};
    struct rb_pending pending;
    bool whole = true;
    for (size_t at = 0; (pending = record_at(&box->records, at)).size;
         at += record_size(&pending)) {
        pending.take = only_batches ? NULL : pending.take;
        if (is_batch(&pending) || !(only_batches || pending.is_note || pending.answered))
            whole &= rb_outbox_add(&again, &pending, frame_at(&box->records, at));
    }
    rb_outbox_free(box);
    *box = again;
    return whole;
}

/*
 * For a request that has been carried out, its id is enough. Otherwise a link that is cut again and
 * again might never get past the same writes.
 */
ribbon_status rb_outbox_resend(struct rb_outbox *box, uint64_t done, struct rb_buffer *out,
                               struct rb_error *error)
{
    struct rb_pending pending;
    while ((pending = rb_outbox_first(box)).answered && pending.id <= done)
        rb_outbox_retire(box);
    for (size_t at = box->kept; (pending = record_at(&box->records, at)).size;
         at += record_size(&pending)) {
        pb_request stub = PB(REQUEST__INIT);
        stub.id = pending.id;
        if (stub.id <= done && pending.expected != PB(RESPONSE__BODY_TRACKS))
            RB_TRY(rb_frame_put(out, &stub.base, error));
        else if (!rb_buffer_append(out, frame_at(&box->records, at), pending.size))
            return rb_no_memory(error);
    }
    return RIBBON_OK;
}

void rb_outbox_free(struct rb_outbox *box)
{
    rb_buffer_free(&box->records);
    *box = (struct rb_outbox){0};
}
