/* Strings of cells packed into bytes, first cell in the top bit. Positions count cells. */
#ifndef RB_BITS_H
#define RB_BITS_H

#include "drives/units.h"

static inline size_t rb_bits_size(size_t count)
{
    return (count + 7) / 8;
}

static inline bool rb_bit(const uint8_t *bits, size_t at)
{
    return bits[at / 8] >> (7 - at % 8) & 1;
}

static inline void rb_bit_put(uint8_t *bits, size_t at, bool value)
{
    unsigned mask = 0x80U >> at % 8;
    bits[at / 8] = (uint8_t)(value ? bits[at / 8] | mask : bits[at / 8] & ~mask);
}

/* Compilers turn each of these into one move and one byte swap. */
static inline uint64_t rb_load_be64(const uint8_t *p)
{
    return (uint64_t)p[0] << 56 | (uint64_t)p[1] << 48 | (uint64_t)p[2] << 40 |
           (uint64_t)p[3] << 32 | (uint64_t)p[4] << 24 | (uint64_t)p[5] << 16 |
           (uint64_t)p[6] << 8 | p[7];
}

static inline uint32_t rb_load_be32(const uint8_t *p)
{
    return (uint32_t)p[0] << 24 | (uint32_t)p[1] << 16 | (uint32_t)p[2] << 8 | p[3];
}

static inline uint32_t rb_load_le16(const uint8_t *p)
{
    return (uint32_t)p[1] << 8 | p[0];
}

static inline uint32_t rb_load_le32(const uint8_t *p)
{
    return (uint32_t)p[3] << 24 | (uint32_t)p[2] << 16 | (uint32_t)p[1] << 8 | p[0];
}

static inline void rb_store_le32(uint8_t *p, uint32_t value)
{
    for (unsigned i = 0; i < 4; i++)
        p[i] = (uint8_t)(value >> 8 * i);
}

static inline void rb_store_be32(uint8_t *p, uint32_t value)
{
#if defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    value = __builtin_bswap32(value);
    __builtin_memcpy(p, &value, sizeof value);
#else
    p[0] = (uint8_t)(value >> 24);
    p[1] = (uint8_t)(value >> 16);
    p[2] = (uint8_t)(value >> 8);
    p[3] = (uint8_t)value;
#endif
}

static inline void rb_store_be64(uint8_t *p, uint64_t value)
{
#if defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    value = __builtin_bswap64(value);
    __builtin_memcpy(p, &value, sizeof value);
#else
    rb_store_be32(p, (uint32_t)(value >> 32));
    rb_store_be32(p + 4, (uint32_t)value);
#endif
}

/* None of these touches a byte that holds no cell of the range. */

/* Up to 32 cells as a number, the last cell in bit 0. */
uint32_t rb_bits_get(const uint8_t *bits, size_t at, unsigned count);
void rb_bits_put(uint8_t *bits, size_t at, unsigned count, uint32_t value);

/* The ranges must not overlap. */
void rb_bits_copy(uint8_t *to, size_t to_at, const uint8_t *from, size_t from_at, size_t count);

/* Repeats `pattern`, which is aligned to the bytes of `bits`. */
void rb_bits_fill(uint8_t *bits, size_t at, size_t count, uint8_t pattern);

void rb_bits_invert(uint8_t *bits, size_t at, size_t count);

/* The first set cell in [at, end), or `end`. */
size_t rb_bits_find_one(const uint8_t *bits, size_t at, size_t end);

/* Just past the last set cell in [at, end), or `at`. */
size_t rb_bits_trim(const uint8_t *bits, size_t at, size_t end);

#endif
