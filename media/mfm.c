#include "media/mfm.h"

#include "drives/bits.h"

#include <string.h>

#define DATA_CELLS UINT64_C(0x5555555555555555)

static uint64_t spread(uint64_t x)
{
    x = (x | x << 16) & UINT64_C(0x0000ffff0000ffff);
    x = (x | x << 8) & UINT64_C(0x00ff00ff00ff00ff);
    x = (x | x << 4) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    x = (x | x << 2) & UINT64_C(0x3333333333333333);
    return (x | x << 1) & DATA_CELLS;
}

static uint32_t gather(uint64_t x)
{
    x &= DATA_CELLS;
    x = (x | x >> 1) & UINT64_C(0x3333333333333333);
    x = (x | x >> 2) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    x = (x | x >> 4) & UINT64_C(0x00ff00ff00ff00ff);
    x = (x | x >> 8) & UINT64_C(0x0000ffff0000ffff);
    return (uint32_t)(x | x >> 16);
}

static uint64_t add_clocks(uint64_t data, bool last_bit)
{
    return data | (~(data << 1 | data >> 1 | (uint64_t)last_bit << 63) & ~DATA_CELLS);
}

void rb_mfm_put_mark(struct rb_mfm_writer *writer, uint16_t cells)
{
    writer->cells[writer->bytes * 2] = (uint8_t)(cells >> 8);
    writer->cells[writer->bytes * 2 + 1] = (uint8_t)cells;
    writer->bytes++;
    writer->last_bit = cells & 1;
}

static void put_byte(struct rb_mfm_writer *writer, uint8_t byte)
{
    rb_mfm_put_mark(writer, (uint16_t)(add_clocks(spread(byte) << 48, writer->last_bit) >> 48));
}

void rb_mfm_put(struct rb_mfm_writer *writer, const uint8_t *data, size_t size)
{
    uint8_t *out = writer->cells + writer->bytes * 2;
    bool last_bit = writer->last_bit;
    size_t done = 0;
    for (; size - done >= 4; done += 4) {
        uint32_t word = rb_load_be32(data + done);
        rb_store_be64(out + done * 2, add_clocks(spread(word), last_bit));
        last_bit = word & 1;
    }
    writer->bytes += done;
    writer->last_bit = last_bit;
    while (done < size)
        put_byte(writer, data[done++]);
}

void rb_mfm_repeat(struct rb_mfm_writer *writer, uint8_t byte, size_t count)
{
    /* Only the first clock depends on what came before. */
    for (size_t i = 0; i < count && i < 2; i++)
        put_byte(writer, byte);
    for (size_t i = 2; i < count; i++, writer->bytes++)
        memcpy(writer->cells + writer->bytes * 2, writer->cells + (writer->bytes - i + 1) * 2, 2);
}

static uint64_t load_cells(const uint8_t *cells, size_t at)
{
    const uint8_t *p = cells + at / 8;
    return rb_load_be64(p) << at % 8 | (unsigned)p[8] >> (8 - at % 8);
}

void rb_mfm_get(const uint8_t *cells, size_t at, uint8_t *data, size_t size)
{
    for (; size >= 4; size -= 4, data += 4, at += 64)
        rb_store_be32(data, gather(load_cells(cells, at)));
    if (size > 0) {
        uint8_t tail[4];
        rb_store_be32(tail, gather(load_cells(cells, at)));
        memcpy(data, tail, size);
    }
}

size_t rb_mfm_find_mark(const uint8_t *cells, size_t at, size_t end)
{
    for (; at < end; at += 48) {
        /* 48 places at once: those that have the mark's five reversals, then an exact look. */
        uint64_t w = load_cells(cells, at);
        uint64_t hits = w << 1 & w << 5 & w << 8 & w << 12 & w << 15 & ~UINT64_C(0xffff);
        while (hits) {
            unsigned place = (unsigned)__builtin_clzll(hits);
            if (w << place >> 48 == RB_MFM_A1)
                return at + place < end ? at + place : end;
            hits &= ~(UINT64_C(1) << (63 - place));
        }
    }
    return end;
}
