/* A queue of bytes that grows: add at the end, take from the start. All zeros is empty. */
#ifndef RB_BUFFER_H
#define RB_BUFFER_H

#include "drives/units.h"

struct rb_buffer {
    uint8_t *memory;
    size_t start, end, capacity;
};

static inline uint8_t *rb_buffer_data(const struct rb_buffer *buffer)
{
    return buffer->memory ? buffer->memory + buffer->start : NULL;
}

static inline size_t rb_buffer_size(const struct rb_buffer *buffer)
{
    return buffer->end - buffer->start;
}

/* Room for at least `size` bytes at the end, or NULL. Raise `end` by as many as were used. */
uint8_t *rb_buffer_reserve(struct rb_buffer *buffer, size_t size);

bool rb_buffer_append(struct rb_buffer *buffer, const void *data, size_t size);
void rb_buffer_consume(struct rb_buffer *buffer, size_t size);
void rb_buffer_free(struct rb_buffer *buffer);

#endif
