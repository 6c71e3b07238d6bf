#include "drives/bits.h"

uint32_t rb_bits_get(const uint8_t *bits, size_t at, unsigned count)
{
    if (count == 0)
        return 0;
    size_t end = at + count;
    uint64_t window = 0;
    for (size_t i = at / 8; i < rb_bits_size(end); i++)
        window = window << 8 | bits[i];
    return (uint32_t)(window >> (-end & 7) & ((UINT64_C(1) << count) - 1));
}

void rb_bits_put(uint8_t *bits, size_t at, unsigned count, uint32_t value)
{
    if (count == 0)
        return;
    size_t end = at + count;
    uint64_t mask = ((UINT64_C(1) << count) - 1) << (-end & 7);
    uint64_t window = (uint64_t)value << (-end & 7) & mask;
    for (size_t i = rb_bits_size(end); i-- > at / 8; mask >>= 8, window >>= 8)
        bits[i] = (uint8_t)((bits[i] & ~mask) | window);
}

static unsigned cells_to_byte_edge(size_t at, size_t count)
{
    size_t gap = -at & 7;
    return (unsigned)(gap < count ? gap : count);
}

void rb_bits_copy(uint8_t *to, size_t to_at, const uint8_t *from, size_t from_at, size_t count)
{
    size_t done = cells_to_byte_edge(to_at, count);
    rb_bits_put(to, to_at, (unsigned)done, rb_bits_get(from, from_at, (unsigned)done));

    uint8_t *out = to + (to_at + done) / 8;
    const uint8_t *in = from + (from_at + done) / 8;
    unsigned shift = (from_at + done) % 8;
    if (shift == 0 && count - done >= 72) {
        __builtin_memcpy(out, in, (count - done) / 8);
        done += (count - done) / 8 * 8;
    }
    /* Each byte is the end of one and the start of the next, whatever the order of bytes in a lane.
     */
    const uint64_t ends = UINT64_C(0x0101010101010101) * (uint8_t)(0xff << shift);
    for (; count - done >= 136; done += 128, out += 16, in += 16) {
        uint64_t __attribute__((vector_size(16))) these;
        uint64_t __attribute__((vector_size(16))) next;
        __builtin_memcpy(&these, in, sizeof these);
        __builtin_memcpy(&next, in + 1, sizeof next);
        these = (these << shift & ends) | (next >> (8 - shift) & ~ends);
        __builtin_memcpy(out, &these, sizeof these);
    }
    for (; count - done >= 72; done += 64, out += 8, in += 8)
        rb_store_be64(out, rb_load_be64(in) << shift | (unsigned)in[8] >> (8 - shift));

    while (done < count) {
        unsigned piece = count - done < 32 ? (unsigned)(count - done) : 32;
        rb_bits_put(to, to_at + done, piece, rb_bits_get(from, from_at + done, piece));
        done += piece;
    }
}

void rb_bits_fill(uint8_t *bits, size_t at, size_t count, uint8_t pattern)
{
    size_t end = at + count;
    unsigned head = cells_to_byte_edge(at, count);
    rb_bits_put(bits, at, head, rb_bits_get(&pattern, at % 8, head));
    at += head;
    size_t whole = (end - at) / 8;
    __builtin_memset(bits + at / 8, pattern, whole);
    at += whole * 8;
    rb_bits_put(bits, at, (unsigned)(end - at), rb_bits_get(&pattern, 0, (unsigned)(end - at)));
}

size_t rb_bits_find_one(const uint8_t *bits, size_t at, size_t end)
{
    while (at < end && !rb_bit(bits, at))
        at += at % 8 == 0 && bits[at / 8] == 0 ? 8 : 1;
    return at < end ? at : end;
}

size_t rb_bits_trim(const uint8_t *bits, size_t at, size_t end)
{
    while (end > at && !rb_bit(bits, end - 1))
        end -= end % 8 == 0 && end - at >= 8 && bits[end / 8 - 1] == 0 ? 8 : 1;
    return end;
}

void rb_bits_invert(uint8_t *bits, size_t at, size_t count)
{
    for (size_t end = at + count; at < end; at += 32) {
        unsigned piece = end - at < 32 ? (unsigned)(end - at) : 32;
        rb_bits_put(bits, at, piece, ~rb_bits_get(bits, at, piece));
    }
}
