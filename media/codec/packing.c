#include "media/codec/packing.h"

#include "media/codec/kernels.h"

#include <string.h>

size_t rb_pack(const uint8_t *cells, size_t count, uint8_t *packed)
{
    size_t words = count / 64;
    size_t tail = rb_bits_size(count % 64);
    uint8_t *end = rb_kernels()->pack(cells, words, packed, packed + (words + 3) / 4);
    memset(end, 0, tail);
    rb_bits_copy(end, 0, cells, words * 64, count % 64);
    return (size_t)(end - packed) + tail;
}

bool rb_unpack(const uint8_t *packed, size_t size, size_t count, uint8_t *cells)
{
    size_t words = count / 64;
    size_t tags = (words + 3) / 4;
    size_t tail = rb_bits_size(count % 64);
    if (size == 0 || size < tags + tail)
        return count == 0 && size == 0;
    const uint8_t *end = packed + size - tail;
    if (rb_kernels()->unpack(packed, packed + tags, end, words, cells) != end)
        return false;
    memcpy(cells + words * 8, end, tail);
    return true;
}
