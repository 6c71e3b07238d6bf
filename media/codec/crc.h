/* Cyclic redundancy checks of 16 to 32 bits, most significant bit first, as disks use them. */
#ifndef RB_CRC_H
#define RB_CRC_H

#include "drives/units.h"

/* A check of 32 bits can locate longer bursts, but then takes too many other errors for them. */
#define RB_TRUSTED_SPAN 5

struct rb_crc_kind {
    unsigned bytes;
    uint32_t polynomial;
    uint32_t start; /* of the register */
    uint32_t flip;  /* the bits of the result that are inverted */
    unsigned span;  /* the longest burst that it may be trusted to correct, in bits */
};

extern const struct rb_crc_kind rb_crc_ccitt; /* x^16 + x^12 + x^5 + 1 */
extern const struct rb_crc_kind rb_crc_ecc32; /* 0x140A0445, Western Digital's and SMC's ECC */

/* Tables belong to their user, so that the library has no state of its own. */
struct rb_crc {
    struct rb_crc_kind kind;
    uint32_t table[8][256];
    uint32_t x128, x192, x256, x320; /* those powers of x, modulo the polynomial */
};

void rb_crc_init(struct rb_crc *crc, const struct rb_crc_kind *kind);

uint32_t rb_crc(const struct rb_crc *crc, const uint8_t *data, size_t size);

/* Of data that ends with its check: 0 if that is right. */
uint32_t rb_crc_error(const struct rb_crc *crc, const uint8_t *data, size_t size);

/* Puts the check after the data, high byte first, and returns the new size. */
size_t rb_crc_append(const struct rb_crc *crc, uint8_t *data, size_t size);

/* Mends data that ends with its check, if the error is one burst of at most its span. */
bool rb_crc_correct(const struct rb_crc *crc, uint8_t *data, size_t size);

#endif
