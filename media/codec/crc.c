#include "media/codec/crc.h"

#include "drives/bits.h"
#include "media/codec/kernels.h"

const struct rb_crc_kind rb_crc_ccitt = {2, 0x1021, .start = 0xffff};
const struct rb_crc_kind rb_crc_ecc32 = {4, 0x140a0445, UINT32_MAX, .span = RB_TRUSTED_SPAN};

/* A shorter check runs in the top of the register, so one loop serves every width. */
static unsigned unused_bits(const struct rb_crc *crc)
{
    return 32 - 8 * crc->kind.bytes;
}

/* Multiplies by x, eight times for each byte. */
static uint32_t shift(const struct rb_crc *crc, uint32_t state, unsigned bytes)
{
    while (bytes--)
        state = state << 8 ^ crc->table[0][state >> 24];
    return state;
}

void rb_crc_init(struct rb_crc *crc, const struct rb_crc_kind *kind)
{
    crc->kind = *kind;
    uint32_t polynomial = kind->polynomial << unused_bits(crc);
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t state = byte << 24;
        for (int bit = 0; bit < 8; bit++)
            state = state << 1 ^ (state >> 31 ? polynomial : 0);
        crc->table[0][byte] = state;
    }
    for (size_t row = 1; row < RB_COUNT(crc->table); row++)
        for (uint32_t byte = 0; byte < 256; byte++)
            crc->table[row][byte] = shift(crc, crc->table[row - 1][byte], 1);
    crc->x128 = shift(crc, 1, 128 / 8);
    crc->x192 = shift(crc, 1, 192 / 8);
    crc->x256 = shift(crc, 1, 256 / 8);
    crc->x320 = shift(crc, 1, 320 / 8);
}

uint32_t rb_crc(const struct rb_crc *crc, const uint8_t *data, size_t size)
{
    uint32_t state = rb_kernels()->crc(crc, crc->kind.start << unused_bits(crc), data, size);
    return state >> unused_bits(crc) ^ crc->kind.flip;
}

uint32_t rb_crc_error(const struct rb_crc *crc, const uint8_t *data, size_t size)
{
    size -= crc->kind.bytes;
    return rb_crc(crc, data, size) ^ rb_bits_get(data, size * 8, crc->kind.bytes * 8);
}

size_t rb_crc_append(const struct rb_crc *crc, uint8_t *data, size_t size)
{
    rb_bits_put(data, size * 8, crc->kind.bytes * 8, rb_crc(crc, data, size));
    return size + crc->kind.bytes;
}

/*
 * The remainder of the error is divided by x until it is short enough to be the burst itself, and
 * the number of divisions says where that lies.
 */
bool rb_crc_correct(const struct rb_crc *crc, uint8_t *data, size_t size)
{
    uint64_t polynomial = UINT64_C(1) << 8 * crc->kind.bytes | crc->kind.polynomial;
    uint64_t burst = rb_crc_error(crc, data, size);
    size_t place = 0;
    for (; burst >> crc->kind.span; place++) {
        if (place >= size * 8 || !crc->kind.span)
            return false;
        burst = (burst & 1 ? burst ^ polynomial : burst) >> 1;
    }
    if (burst && place + (size_t)(64 - __builtin_clzll(burst)) > size * 8)
        return false;
    for (; burst; burst >>= 1, place++)
        data[size - 1 - place / 8] ^= (uint8_t)((burst & 1) << place % 8);
    return true;
}
