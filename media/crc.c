#include "media/crc.h"

#include "drives/bits.h"

const struct rb_crc_kind rb_crc_ccitt = {2, 0x1021};
const struct rb_crc_kind rb_crc_ecc32 = {4, 0x140a0445};

/* A 16-bit check runs in the top half of the register, so one loop serves both widths. */
static unsigned unused_bits(const struct rb_crc *crc)
{
    return 32 - 8 * crc->bytes;
}

static uint32_t shift_byte(const struct rb_crc *crc, uint32_t state, uint8_t byte)
{
    return state << 8 ^ crc->table[0][state >> 24 ^ byte];
}

void rb_crc_init(struct rb_crc *crc, const struct rb_crc_kind *kind)
{
    crc->bytes = kind->bytes;
    uint32_t polynomial = kind->polynomial << unused_bits(crc);
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t state = byte << 24;
        for (int bit = 0; bit < 8; bit++)
            state = state << 1 ^ (state >> 31 ? polynomial : 0);
        crc->table[0][byte] = state;
    }
    for (size_t row = 1; row < RB_COUNT(crc->table); row++)
        for (uint32_t byte = 0; byte < 256; byte++)
            crc->table[row][byte] = shift_byte(crc, crc->table[row - 1][byte], 0);
}

uint32_t rb_crc(const struct rb_crc *crc, const uint8_t *data, size_t size)
{
    const uint32_t(*t)[256] = crc->table;
    uint32_t state = UINT32_MAX << unused_bits(crc);
    for (; size >= 8; size -= 8, data += 8) {
        state ^= rb_load_be32(data);
        state = t[7][state >> 24] ^ t[6][state >> 16 & 0xff] ^ t[5][state >> 8 & 0xff] ^
                t[4][state & 0xff] ^ t[3][data[4]] ^ t[2][data[5]] ^ t[1][data[6]] ^ t[0][data[7]];
    }
    for (; size > 0; size--)
        state = shift_byte(crc, state, *data++);
    return state >> unused_bits(crc);
}

size_t rb_crc_append(const struct rb_crc *crc, uint8_t *data, size_t size)
{
    rb_bits_put(data, size * 8, crc->bytes * 8, rb_crc(crc, data, size));
    return size + crc->bytes;
}
