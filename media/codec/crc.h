/* Cyclic redundancy checks of 16 or 32 bits, most significant bit first, as disks use them. */
#ifndef RB_CRC_H
#define RB_CRC_H

#include "drives/units.h"

struct rb_crc_kind {
    unsigned bytes;
    uint32_t polynomial;
};

extern const struct rb_crc_kind rb_crc_ccitt; /* x^16 + x^12 + x^5 + 1 */
extern const struct rb_crc_kind rb_crc_ecc32; /* 0x140A0445, Western Digital's and SMC's ECC */

/* Tables belong to their user, so that the library has no state of its own. */
struct rb_crc {
    unsigned bytes;
    uint32_t table[8][256];
    uint32_t x128, x192; /* those powers of x, modulo the polynomial */
};

void rb_crc_init(struct rb_crc *crc, const struct rb_crc_kind *kind);

/* The check of the data, starting from all ones. Data followed by its check gives 0. */
uint32_t rb_crc(const struct rb_crc *crc, const uint8_t *data, size_t size);

/* Puts the check after the data, high byte first, and returns the new size. */
size_t rb_crc_append(const struct rb_crc *crc, uint8_t *data, size_t size);

/* Mends data that ends with its check, if the error is one burst of at most `span` bits. */
bool rb_crc_correct(const struct rb_crc *crc, uint8_t *data, size_t size, unsigned span);

#endif
