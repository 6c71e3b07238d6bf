#include "client_lib/cable/ring.h"

#include <stdlib.h>
#include <string.h>

/*
 * A record follows its length, which counts this header. A length of 0 skips to the ring's start.
 */
#define HEADER sizeof(uint64_t)

static size_t with_header(size_t size)
{
    return HEADER + (size + HEADER - 1) / HEADER * HEADER;
}

static void put_length(struct rb_ring *ring, size_t at, uint64_t length)
{
    memcpy(ring->memory + (at & (ring->size - 1)), &length, HEADER);
}

bool rb_ring_init(struct rb_ring *ring, size_t size)
{
    ring->memory = malloc(size);
    ring->size = size;
    atomic_init(&ring->written, 0);
    atomic_init(&ring->read, 0);
    return ring->memory != NULL;
}

void rb_ring_free(struct rb_ring *ring)
{
    free(ring->memory);
    ring->memory = NULL;
}

void *rb_ring_reserve(struct rb_ring *ring, size_t size)
{
    size_t written = atomic_load_explicit(&ring->written, memory_order_relaxed);
    size_t to_end = ring->size - (written & (ring->size - 1));
    size = with_header(size);
    ring->reserved = written + (size > to_end ? to_end : 0);
    if (ring->reserved + size - atomic_load_explicit(&ring->read, memory_order_acquire) >
        ring->size)
        return NULL;
    if (size > to_end)
        put_length(ring, written, 0);
    return ring->memory + (ring->reserved & (ring->size - 1)) + HEADER;
}

void rb_ring_publish(struct rb_ring *ring, size_t size)
{
    put_length(ring, ring->reserved, with_header(size));
    atomic_store_explicit(&ring->written, ring->reserved + with_header(size), memory_order_release);
}

const void *rb_ring_next(struct rb_ring *ring, size_t *cursor)
{
    while (*cursor != atomic_load_explicit(&ring->written, memory_order_acquire)) {
        size_t at = *cursor & (ring->size - 1);
        uint64_t length;
        memcpy(&length, ring->memory + at, HEADER);
        *cursor += length ? (size_t)length : ring->size - at;
        if (length)
            return ring->memory + at + HEADER;
    }
    return NULL;
}
