#include "common/base/buffer.h"

#include <stdlib.h>
#include <string.h>

uint8_t *rb_buffer_reserve(struct rb_buffer *buffer, size_t size)
{
    if (buffer->memory && buffer->capacity - buffer->end >= size)
        return buffer->memory + buffer->end;
    size_t used = rb_buffer_size(buffer);
    /* Moving down only what is at most four times the gap keeps the cost linear. */
    if (buffer->memory && buffer->start >= used / 4 && buffer->start) {
        memmove(buffer->memory, buffer->memory + buffer->start, used);
        buffer->start = 0;
        buffer->end = used;
    }
    if (!buffer->memory || buffer->capacity - buffer->end < size) {
        size_t capacity = buffer->end + size + buffer->end / 2 + 64;
        uint8_t *memory = realloc(buffer->memory, capacity);
        if (!memory)
            return NULL;
        buffer->memory = memory;
        buffer->capacity = capacity;
    }
    return buffer->memory + buffer->end;
}

bool rb_buffer_append(struct rb_buffer *buffer, const void *data, size_t size)
{
    if (size == 0)
        return true;
    uint8_t *room = rb_buffer_reserve(buffer, size);
    if (!room)
        return false;
    memcpy(room, data, size);
    buffer->end += size;
    return true;
}

void rb_buffer_consume(struct rb_buffer *buffer, size_t size)
{
    buffer->start += size;
    if (buffer->start == buffer->end)
        buffer->start = buffer->end = 0;
}

void rb_buffer_free(struct rb_buffer *buffer)
{
    free(buffer->memory);
    *buffer = (struct rb_buffer){0};
}
