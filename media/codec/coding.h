/*
 * How bytes become cells. In MFM and FM every bit is a clock cell and a data cell: FM always has
 * the clock, and MFM only between two zeros. In NRZ a cell is a bit.
 */
#ifndef RB_CODING_H
#define RB_CODING_H

#include "drives/units.h"

enum rb_coding { RB_MFM, RB_FM, RB_NRZ };

#define RB_MFM_A1 0x4489    /* A1 with a clock left out: no data encodes to this */
#define RB_CELLS_PADDING 16 /* readers may load this many bytes past the last cell */

static inline size_t rb_cells_per_byte(enum rb_coding coding)
{
    return coding == RB_NRZ ? 8 : 16;
}

/* Encodes bytes one after another into `cells`. */
struct rb_writer {
    enum rb_coding coding;
    uint8_t *cells;
    size_t bytes; /* encoded so far */
    bool last_bit;
};

void rb_put_bytes(struct rb_writer *writer, const uint8_t *data, size_t size);
void rb_put_run(struct rb_writer *writer, uint8_t byte, size_t count);

/* Encodes a byte as an address mark, with clocks left out. In MFM the byte must be A1. */
void rb_put_mark(struct rb_writer *writer, uint8_t byte);

/* MFM and FM: any 16 cells, in the place of a byte. */
void rb_put_cells(struct rb_writer *writer, uint16_t cells);

/* Decodes `size` bytes, the first of which starts with the cell at `at`. */
void rb_get_bytes(enum rb_coding coding, const uint8_t *cells, size_t at, uint8_t *data,
                  size_t size);

/* MFM and FM: where the first address mark in [at, end) starts, or `end`. */
size_t rb_find_mark(enum rb_coding coding, const uint8_t *cells, size_t at, size_t end);

/* MFM: just past the first one bit in [at, end) that follows 15 zeros; or `end`. */
size_t rb_find_sync(const uint8_t *cells, size_t at, size_t end);

/*
 * Joins each pair of cells into one, for FM that lies on a track of MFM's rate. Returns the count.
 */
size_t rb_halve_cells(uint8_t *cells, size_t count);

#endif
