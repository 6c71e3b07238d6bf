/*
 * A queue of records of any size from one thread to another, without locks or system calls.
 * Each record is contiguous.
 */
#ifndef RB_RING_H
#define RB_RING_H

#include "drives/units.h"

#include <stdatomic.h>

struct rb_ring {
    uint8_t *memory;
    size_t size;
    _Atomic size_t written, read; /* bytes so far */
    size_t reserved;              /* where the writer's next record goes */
};

/* `size` is a power of two. */
bool rb_ring_init(struct rb_ring *ring, size_t size);
void rb_ring_free(struct rb_ring *ring);

/* The writer: room for a record of at most `size` bytes, or NULL; then its real size. */
void *rb_ring_reserve(struct rb_ring *ring, size_t size);
void rb_ring_publish(struct rb_ring *ring, size_t size);

static inline size_t rb_ring_used(const struct rb_ring *ring)
{
    return atomic_load(&ring->written) - atomic_load(&ring->read);
}

/* The reader: the record at `cursor`, which starts at rb_ring_start and moves past it; or NULL. */
static inline size_t rb_ring_start(const struct rb_ring *ring)
{
    return atomic_load_explicit(&ring->read, memory_order_relaxed);
}

const void *rb_ring_next(struct rb_ring *ring, size_t *cursor);

/* Frees the records before `cursor`. */
static inline void rb_ring_release(struct rb_ring *ring, size_t cursor)
{
    atomic_store_explicit(&ring->read, cursor, memory_order_release);
}

#endif
