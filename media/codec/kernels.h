/*
 * The inner loops of the codecs, in a portable form and for x86-64 with AVX2, BMI2 and carry-less
 * multiplication. Both give the same results.
 */
#ifndef RB_KERNELS_H
#define RB_KERNELS_H

#include "drives/units.h"

struct rb_crc;

struct rb_kernels {
    /* Four bytes to each word of 64 cells. `every_clock` is all ones for FM, and 0 for MFM. */
    void (*encode)(const uint8_t *data, size_t words, uint8_t *cells, bool last_bit,
                   uint64_t every_clock);
    /* The reverse, from the cell `shift` (0 to 7) of `cells`. Loads one byte more. */
    void (*decode)(const uint8_t *cells, unsigned shift, size_t words, uint8_t *data);
    /* See packing.h. These return the end of the payload; unpack gives NULL if it is past `end`. */
    uint8_t *(*pack)(const uint8_t *cells, size_t words, uint8_t *tags, uint8_t *payload);
    const uint8_t *(*unpack)(const uint8_t *tags, const uint8_t *payload, const uint8_t *end,
                             size_t words, uint8_t *cells);
    /* Runs a check's register over the data. */
    uint32_t (*crc)(const struct rb_crc *crc, uint32_t state, const uint8_t *data, size_t size);
};

extern const struct rb_kernels rb_kernels_portable;

/* The fastest that this processor has. */
const struct rb_kernels *rb_kernels(void);

#endif
