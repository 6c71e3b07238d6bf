#include "media/codec/coding.h"

#include "drives/bits.h"
#include "media/codec/kernels.h"

#include <string.h>

#define DATA_CELLS 0x5555

/* FM marks are F8 to FF with the clocks C7. */
#define FM_MARK_CLOCKS 0xa02a
#define FM_MARK 0xf56a
#define FM_MARK_MASK 0xffea

static uint16_t spread(uint8_t byte)
{
    unsigned x = (byte | byte << 4) & 0x0f0f;
    x = (x | x << 2) & 0x3333;
    return (uint16_t)((x | x << 1) & DATA_CELLS);
}

static uint16_t add_clocks(const struct rb_writer *writer, unsigned data)
{
    unsigned neighbours =
        writer->coding == RB_FM ? 0 : data << 1 | data >> 1 | (unsigned)writer->last_bit << 15;
    return (uint16_t)(data | (~neighbours & DATA_CELLS << 1));
}

void rb_put_cells(struct rb_writer *writer, uint16_t cells)
{
    writer->cells[writer->bytes * 2] = (uint8_t)(cells >> 8);
    writer->cells[writer->bytes * 2 + 1] = (uint8_t)cells;
    writer->bytes++;
    writer->last_bit = cells & 1;
}

static void put_byte(struct rb_writer *writer, uint8_t byte)
{
    if (writer->coding == RB_NRZ)
        writer->cells[writer->bytes++] = byte;
    else
        rb_put_cells(writer, add_clocks(writer, spread(byte)));
}

void rb_put_mark(struct rb_writer *writer, uint8_t byte)
{
    if (writer->coding == RB_NRZ)
        put_byte(writer, byte);
    else
        rb_put_cells(writer, writer->coding == RB_MFM ? RB_MFM_A1
                                                      : (uint16_t)(spread(byte) | FM_MARK_CLOCKS));
}

void rb_put_bytes(struct rb_writer *writer, const uint8_t *data, size_t size)
{
    enum rb_coding coding = writer->coding;
    if (coding == RB_NRZ) {
        memcpy(writer->cells + writer->bytes, data, size);
        writer->bytes += size;
        return;
    }
    size_t done = size / 4 * 4;
    rb_kernels()->encode(data, size / 4, writer->cells + writer->bytes * 2, writer->last_bit,
                         coding == RB_FM ? UINT64_MAX : 0);
    writer->bytes += done;
    writer->last_bit = done ? data[done - 1] & 1 : writer->last_bit;
    while (done < size)
        put_byte(writer, data[done++]);
}

void rb_put_run(struct rb_writer *writer, uint8_t byte, size_t count)
{
    /* Only the first clock depends on what came before. */
    size_t encoded = count < 2 || writer->coding == RB_NRZ ? count : 2;
    for (size_t i = 0; i < encoded; i++)
        put_byte(writer, byte);
    if (encoded == count)
        return;
    uint8_t *second = writer->cells + (writer->bytes - 1) * 2;
    uint16_t cells;
    memcpy(&cells, second, sizeof cells);
    for (size_t i = 1; i < count - 1; i++)
        memcpy(second + i * 2, &cells, sizeof cells);
    writer->bytes += count - 2;
}

static uint64_t load_cells(const uint8_t *cells, size_t at)
{
    const uint8_t *p = cells + at / 8;
    return rb_load_be64(p) << at % 8 | (unsigned)p[8] >> (8 - at % 8);
}

void rb_get_bytes(enum rb_coding coding, const uint8_t *cells, size_t at, uint8_t *data,
                  size_t size)
{
    if (coding == RB_NRZ) {
        rb_bits_copy(data, 0, cells, at, size * 8);
        return;
    }
    const struct rb_kernels *kernels = rb_kernels();
    kernels->decode(cells + at / 8, at % 8, size / 4, data);
    if (size % 4) {
        uint8_t tail[4];
        kernels->decode(cells + at / 8 + size / 4 * 8, at % 8, 1, tail);
        memcpy(data + size / 4 * 4, tail, size % 4);
    }
}

size_t rb_find_mark(enum rb_coding coding, const uint8_t *cells, size_t at, size_t end)
{
    uint64_t mark = coding == RB_FM ? FM_MARK : RB_MFM_A1;
    uint64_t mask = coding == RB_FM ? FM_MARK_MASK : 0xffff;
    uint64_t barren = 0; /* a gap is the same 64 cells again and again */
    for (size_t from = at / 8 * 8; from < end; from += 48) {
        /* 48 places at once: those that have the mark's telling cells, then an exact look. */
        uint64_t w = rb_load_be64(cells + from / 8);
        if (w == barren)
            continue;
        uint64_t hits = coding == RB_FM ? w & w << 1 & ~(w << 4 | w << 6 | w << 8)
                                        : w << 1 & w << 5 & w << 8 & w << 12 & w << 15 & ~(w << 10);
        hits &= ~UINT64_C(0xffff);
        barren = hits ? barren : w;
        while (hits) {
            unsigned place = (unsigned)__builtin_clzll(hits);
            if ((w << place >> 48 & mask) == mark && from + place >= at)
                return from + place < end ? from + place : end;
            hits &= ~(UINT64_C(1) << (63 - place));
        }
    }
    return end;
}

size_t rb_find_sync(const uint8_t *cells, size_t at, size_t end)
{
    for (; at + 32 < end; at += 32) {
        /* 32 places at once: the cells of one zero, and then of 2, 4 and 8 in a row. */
        uint64_t w = load_cells(cells, at);
        uint64_t one = w & ~(w << 1);
        uint64_t two = one & one << 2;
        uint64_t four = two & two << 4;
        uint64_t hits =
            four & four << 8 & four << 16 & two << 24 & one << 28 & ~(w << 30) & w << 31;
        if (hits >> 32)
            return (size_t)rb_min((int64_t)at + __builtin_clzll(hits) + 32, (int64_t)end);
    }
    return end;
}

size_t rb_halve_cells(uint8_t *cells, size_t count)
{
    size_t words = (count + 63) / 64;
    for (size_t i = 0; i < words * 8; i++)
        cells[i] |= cells[i] >> 1;
    rb_kernels()->decode(cells, 0, words, cells);
    return count / 2;
}
