/* One controller's way of putting sectors on a track, as a row of data. schemes.c has the rows. */
#ifndef RB_SCHEME_H
#define RB_SCHEME_H

#include "drives/model.h"
#include "media/codec/coding.h"
#include "media/codec/crc.h"

#define RB_MAX_SECTORS 255
#define RB_MAX_SECTOR_SIZE 8192
#define RB_MAX_SCHEMES 48
#define RB_MAX_ID_SIZE 9
#define RB_SIZE_CODES 7 /* from 128 bytes on */
#define RB_UNSET UINT32_MAX

enum rb_id_part {
    RB_ID_CYLINDER = 1,
    RB_ID_HEAD,
    RB_ID_SECTOR,
    RB_ID_BLOCK,   /* the sector's number on the whole disk */
    RB_ID_SIZE,    /* 128 bytes, doubled so many times */
    RB_ID_WD_SIZE, /* 0 to 3 for 256, 512, 1024 and 128 bytes */
    RB_ID_BAD,
    RB_ID_SPARE, /* it stands for no sector */
    RB_ID_LAST,  /* on the track */
    RB_ID_PARTS
};

/* `width` bits of a part, from its bit `from` up, flip those of `byte` from `bit` up. */
struct rb_id_bits {
    uint8_t part, from, width, byte, bit;
};

struct rb_id_form {
    uint8_t size;                 /* from the mark byte to the check; 0 if there is no ID field */
    uint8_t base[RB_MAX_ID_SIZE]; /* the bytes when every part is 0 */
    struct rb_id_bits bits[8];    /* of two that have the same bit of a part, the last is read */
    uint8_t mark_at, mark_mask;   /* the bits that tell it from other fields */
};

enum rb_quirk {
    RB_INVERTED = 1 << 0,     /* data is recorded with every bit inverted */
    RB_SKEWED = 1 << 1,       /* a sector's data follows the ID field after its own */
    RB_OWN_CYLINDER = 1 << 2, /* cylinder 0 has FF for its head, and the IDs count from the next */
    RB_HEAD_0 = 1 << 3,       /* both sides say that they are side 0 */
    RB_RUN_ON = 1 << 4,       /* side 1 carries on with the sector numbers of side 0 */
    RB_OUT_AND_BACK = 1 << 5, /* a file has side 0 from cylinder 0 up, and then side 1 down */
    RB_SHORT_FILES = 1 << 6,  /* a file ends with the last sector in use */
    RB_BY_NAME = 1 << 7,      /* its tracks are like those of another row */
};

/* Lengths are in bytes. */
struct rb_scheme {
    const char *name;
    const char *same_as; /* the row that this only gives other defaults to; or NULL */
    const struct rb_bus *bus;
    enum rb_coding coding;
    unsigned quirks;
    uint32_t rpm; /* of its drives, if that is not the cable's usual one; else 0 */
    /*
     * A field is so many A1 marks, its mark and its content, and a check over all but the first
     * `unchecked` bytes of that. In MFM without A1 marks, it follows the first one bit after zeros.
     */
    uint32_t a1_marks, unchecked;
    const struct rb_id_form *id;
    uint8_t data_mark;
    uint32_t data_lead, data_trail; /* zeros before the data mark, and after the data */
    const struct rb_crc_kind *id_check, *data_check;
    uint32_t max_size, default_size, default_first;
    /* For each size; NRZ layouts take as many as fit. The others are for diskettes at 500 kbit/s.
     */
    uint8_t default_sectors[RB_SIZE_CODES], at_360_rpm[RB_SIZE_CODES], at_300_rpm[RB_SIZE_CODES];
    /*
     * gap1 { id_sync ID id_pad data_sync DATA data_pad gap3 }... gap4; NRZ sectors start at marks.
     * The ID's sync may have a pattern of five bytes in it, after `pattern_at` zeros.
     */
    uint32_t gap1, id_sync, id_pad, data_sync, data_pad, gap3, gap4;
    uint8_t gap_byte, id_pad_byte, data_pad_byte;
    const uint16_t *pattern;
    uint32_t pattern_at;
};

#define RB_PATTERN_BYTES 5

/* NULL past the last. */
const struct rb_scheme *rb_scheme_at(size_t index);

/* How many values a part can have in its ID fields; 1 if they lack it. */
uint32_t rb_scheme_range(const struct rb_scheme *scheme, enum rb_id_part part);

/* The bytes of a sector that are neither its data nor gap 3. */
uint32_t rb_scheme_overhead(const struct rb_scheme *scheme);

/* Whether its fields have no address marks, though it is MFM. */
static inline bool rb_scheme_is_unmarked(const struct rb_scheme *scheme)
{
    return scheme->coding == RB_MFM && !scheme->a1_marks;
}

/* Its cells in a turn, on a drive that has `track_cells`. Those of FM are twice as long. */
static inline uint32_t rb_turn_cells(const struct rb_scheme *scheme, uint32_t track_cells)
{
    return scheme->coding == RB_FM ? track_cells / 2 : track_cells;
}

static inline uint8_t rb_size_code(uint32_t size)
{
    uint8_t code = 0;
    while (128U << code < size)
        code++;
    return code;
}

#endif
