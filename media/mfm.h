/* MFM: every bit is a clock cell and a data cell, with a clock only between two zeros. */
#ifndef RB_MFM_H
#define RB_MFM_H

#include "drives/units.h"

#define RB_MFM_CELLS 16     /* to a byte */
#define RB_MFM_A1 0x4489    /* A1 with a clock left out: no data encodes to this */
#define RB_CELLS_PADDING 16 /* readers may load this many bytes past the last cell */

/* Encodes bytes one after another into `cells`, two bytes of cells for each. */
struct rb_mfm_writer {
    uint8_t *cells;
    size_t bytes; /* encoded so far */
    bool last_bit;
};

void rb_mfm_put(struct rb_mfm_writer *writer, const uint8_t *data, size_t size);
void rb_mfm_repeat(struct rb_mfm_writer *writer, uint8_t byte, size_t count);
void rb_mfm_put_mark(struct rb_mfm_writer *writer, uint16_t cells);

/* Takes the data cells of `size` bytes, the first of which has its clock cell at `at`. */
void rb_mfm_get(const uint8_t *cells, size_t at, uint8_t *data, size_t size);

/* Where the first A1 mark in [at, end) starts, or `end`. */
size_t rb_mfm_find_mark(const uint8_t *cells, size_t at, size_t end);

#endif
