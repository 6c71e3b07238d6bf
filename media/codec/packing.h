/*
 * Tracks without their MFM clocks, which halves them on the wire and in a .rbn file. Any cells at
 * all come back as they were. docs/storage.md has the format.
 */
#ifndef RB_PACKING_H
#define RB_PACKING_H

#include "drives/bits.h"

/* The most bytes that `count` cells pack to. */
static inline size_t rb_packed_limit(size_t count)
{
    return rb_bits_size(count) + (count / 64 + 3) / 4;
}

/* Returns the size. */
size_t rb_pack(const uint8_t *cells, size_t count, uint8_t *packed);

/* Returns false if these bytes are not `count` packed cells. */
bool rb_unpack(const uint8_t *packed, size_t size, size_t count, uint8_t *cells);

#endif
