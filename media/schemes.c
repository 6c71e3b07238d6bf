/* The table of sector layouts, and the ID field of each. */
#include "media/layout.h"

#define ID_MARK 0xfe
#define BAD_BLOCK 0x80

static uint8_t size_code(uint32_t size)
{
    uint8_t code = 0;
    while (128U << code < size)
        code++;
    return code;
}

/*
 * WD1010: cylinder bits 8 and 9 flip bits 0 and 1 of the mark. Its successors, which write the
 * same format, add cylinder bit 10 in bit 3 of the mark and a fourth head bit.
 */
static void make_wd1010(const struct rb_sector_id *id, uint8_t *field)
{
    field[0] = (uint8_t)(ID_MARK ^ (id->cylinder >> 8 & 3) ^ (id->cylinder >> 7 & 8));
    field[1] = (uint8_t)id->cylinder;
    field[2] = (uint8_t)((id->marked_bad ? BAD_BLOCK : 0U) | ((size_code(id->size) + 3U) & 3) << 5 |
                         id->head);
    field[3] = (uint8_t)id->sector;
}

static bool parse_wd1010(const uint8_t *field, struct rb_sector_id *id)
{
    uint32_t high = field[0] ^ ID_MARK;
    *id = (struct rb_sector_id){
        .cylinder = (high & 8) << 7 | (high & 3) << 8 | field[1],
        .head = field[2] & 0xfU,
        .sector = field[3],
        .size = 128U << (((field[2] >> 5) + 1) & 3),
        .marked_bad = field[2] & BAD_BLOCK,
    };
    return (high & ~0xbU) == 0;
}

/* SMC HDC9234: the high cylinder bits are in the mark and in the head byte; a size byte follows. */
static void make_hdc9234(const struct rb_sector_id *id, uint8_t *field)
{
    field[0] = (uint8_t)(ID_MARK ^ (id->cylinder >> 8 & 3));
    field[1] = (uint8_t)id->cylinder;
    field[2] = (uint8_t)((id->marked_bad ? BAD_BLOCK : 0U) | (id->cylinder >> 4 & 0x70) | id->head);
    field[3] = (uint8_t)id->sector;
    field[4] = size_code(id->size);
}

static bool parse_hdc9234(const uint8_t *field, struct rb_sector_id *id)
{
    *id = (struct rb_sector_id){
        .cylinder = (field[2] & 0x70U) << 4 | field[1],
        .head = field[2] & 0xfU,
        .sector = field[3],
        .size = 128U << (field[4] & 7),
        .marked_bad = field[2] & BAD_BLOCK,
    };
    return field[0] >= 0xf0;
}

/* Micropolis 1300, notes to Figure 5-1: cylinder bits 8 and 9 are bits 5 and 6 of the head byte. */
static void make_micropolis(const struct rb_sector_id *id, uint8_t *field)
{
    field[0] = ID_MARK;
    field[1] = (uint8_t)id->cylinder;
    field[2] = (uint8_t)((id->marked_bad ? BAD_BLOCK : 0U) | (id->cylinder >> 3 & 0x60) | id->head);
    field[3] = (uint8_t)id->sector;
}

static bool parse_micropolis(const uint8_t *field, struct rb_sector_id *id)
{
    *id = (struct rb_sector_id){
        .cylinder = (field[2] & 0x60U) << 3 | field[1],
        .head = field[2] & 0xfU,
        .sector = field[3],
        .marked_bad = field[2] & BAD_BLOCK,
    };
    return field[0] == ID_MARK;
}

#define WD1010                                                                                     \
    .id_size = 4, .make_id = make_wd1010, .parse_id = parse_wd1010, .max_cylinders = 2048,         \
    .max_heads = 16, .max_size = 1024, .default_size = 512, .gap1 = 16, .id_sync = 14,             \
    .id_pad = 3, .data_sync = 12, .data_pad = 3, .gap3 = 30

static const struct rb_scheme schemes[] = {
    {"wd1010-crc", WD1010, .data_check = &rb_crc_ccitt},
    {"wd1010-ecc", WD1010, .data_check = &rb_crc_ecc32},
    {"hdc9234", .id_size = 5, .make_id = make_hdc9234, .parse_id = parse_hdc9234,
     .data_check = &rb_crc_ecc32, .max_cylinders = 2048, .max_heads = 16, .max_size = 8192,
     .default_size = 256, .gap1 = 16, .id_sync = 13, .id_pad = 3, .id_pad_byte = 0x4e,
     .data_sync = 13, .data_pad = 3, .gap3 = 15},
    {"micropolis", .id_size = 4, .make_id = make_micropolis, .parse_id = parse_micropolis,
     .data_check = &rb_crc_ccitt, .max_cylinders = 1024, .max_heads = 16, .max_size = 8192,
     .default_size = 256, .gap1 = 16, .id_sync = 13, .id_pad = 3, .data_sync = 13, .data_pad = 3,
     .gap3 = 15},
};

const struct rb_scheme *rb_scheme_at(size_t index)
{
    return index < RB_COUNT(schemes) ? &schemes[index] : NULL;
}
