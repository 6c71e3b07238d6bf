/* The table of sector layouts, and the ID field of each. */
#include "media/sectors/layout.h"

#include "drives/families/catalogue.h"
#include "drives/families/priam.h"
#include "drives/families/wren.h"

#define ID_MARK 0xfe
#define BAD_BLOCK 0x80

/*
 * WD1010: cylinder bits 8 and 9 flip bits 0 and 1 of the mark. Its successors, which write the
 * same format, add cylinder bit 10 in bit 3 of the mark and a fourth head bit.
 */
static void make_wd1010(const struct rb_sector_id *id, uint8_t *field)
{
    field[0] = (uint8_t)(ID_MARK ^ (id->cylinder >> 8 & 3) ^ (id->cylinder >> 7 & 8));
    field[1] = (uint8_t)id->cylinder;
    field[2] = (uint8_t)((id->marked_bad ? BAD_BLOCK : 0U) |
                         ((rb_size_code(id->size) + 3U) & 3) << 5 | id->head);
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
    field[4] = rb_size_code(id->size);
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

static void make_ibm(const struct rb_sector_id *id, uint8_t *field)
{
    field[0] = ID_MARK;
    field[1] = (uint8_t)id->cylinder;
    field[2] = (uint8_t)id->head;
    field[3] = (uint8_t)id->sector;
    field[4] = rb_size_code(id->size);
}

static bool parse_ibm(const uint8_t *field, struct rb_sector_id *id)
{
    *id = (struct rb_sector_id){field[1], field[2], field[3], .size = 128U << (field[4] & 7)};
    return field[0] == ID_MARK;
}

/* Wren, 14.1.2: flags, cylinder, head, sector. */
static void make_wren(const struct rb_sector_id *id, uint8_t *field)
{
    field[0] = RB_WREN_SYNC;
    field[1] = id->marked_bad ? BAD_BLOCK : 0;
    field[2] = (uint8_t)(id->cylinder >> 8);
    field[3] = (uint8_t)id->cylinder;
    field[4] = (uint8_t)id->head;
    field[5] = (uint8_t)id->sector;
}

static bool parse_wren(const uint8_t *field, struct rb_sector_id *id)
{
    *id = (struct rb_sector_id){field[2] * 256U + field[3], field[4], field[5],
                                .marked_bad = field[1] & BAD_BLOCK};
    return field[0] == RB_WREN_SYNC;
}

/* Priam, V.B.3: head and high cylinder, low cylinder, sector, length and flag. */
#define PRIAM_ID_SYNC 0xf9

static void make_priam(const struct rb_sector_id *id, uint8_t *field)
{
    field[0] = PRIAM_ID_SYNC;
    field[1] = (uint8_t)(id->head << 4 | id->cylinder >> 8);
    field[2] = (uint8_t)id->cylinder;
    field[3] = (uint8_t)id->sector;
    field[4] = (uint8_t)((id->marked_bad ? BAD_BLOCK : 0U) | rb_size_code(id->size));
}

static bool parse_priam(const uint8_t *field, struct rb_sector_id *id)
{
    *id = (struct rb_sector_id){(field[1] & 0xfU) << 8 | field[2], field[1] >> 4U, field[3],
                                128U << (field[4] & 7), field[4] & BAD_BLOCK};
    return field[0] == PRIAM_ID_SYNC;
}

#define ID(kind, size) .id_size = (size), .make_id = make_##kind, .parse_id = parse_##kind

/* Gap 4 is the Micropolis's (5.2.7). */
#define ST506                                                                                      \
    .bus = &rb_bus_st506, .coding = RB_MFM, .a1_marks = 1, .data_mark = 0xf8, .max_heads = 16,     \
    .default_sectors = {54, 32, 17, 9, 4, 2, 1}, .gap1 = 16, .id_pad = 3, .data_pad = 3,           \
    .gap4 = 64, .gap_byte = 0x4e

#define WD1010                                                                                     \
    ST506, ID(wd1010, 4), .max_cylinders = 2048, .max_size = 1024, .default_size = 512,            \
                          .id_sync = 14, .data_sync = 12, .gap3 = 30

/* The gaps are those of Figures 6 and 7 of the 9409. */
#define IBM(fill)                                                                                  \
    .bus = &rb_bus_floppy, ID(ibm, 5), .data_mark = 0xfb, .data_check = &rb_crc_ccitt,             \
    .max_cylinders = 256, .max_heads = 2, .default_first = 1, .data_pad = 1, .gap_byte = (fill),   \
    .id_pad_byte = (fill), .data_pad_byte = (fill)

#define NRZ .coding = RB_NRZ, .data_check = &rb_crc_ccitt, .max_cylinders = 4096, .max_heads = 16
#define PRIAM                                                                                      \
    NRZ, .bus = &rb_bus_priam, .data_mark = 0xfb, .max_size = 2048, .gap1 = RB_PRIAM_FIRST_MARK,   \
         .data_pad = 2

static const struct rb_scheme schemes[] = {
    {"wd1010-crc", WD1010, .data_check = &rb_crc_ccitt},
    {"wd1010-ecc", WD1010, .data_check = &rb_crc_ecc32},
    {"hdc9234", ST506, ID(hdc9234, 5), .data_check = &rb_crc_ecc32, .max_cylinders = 2048,
     .max_size = 8192, .default_size = 256, .id_sync = 13, .id_pad_byte = 0x4e, .data_sync = 13,
     .gap3 = 15},
    {"micropolis", ST506, ID(micropolis, 4), .data_check = &rb_crc_ccitt, .max_cylinders = 1024,
     .max_size = 8192, .default_size = 256, .id_sync = 13, .data_sync = 13, .gap3 = 15},
    /* Section 14.1: the syncs include 12 bytes of intersector gap, and the write splice. */
    {"wren", NRZ, .bus = &rb_bus_wren, ID(wren, 6), .data_mark = RB_WREN_SYNC, .max_size = 8192,
     .default_size = 256, .id_sync = 12 + 11, .id_pad = 1, .data_sync = 1 + 11, .data_pad = 1,
     .gap3 = 4},
    {"priam-soft", PRIAM, ID(priam, 5), .id_sync = 23, .id_pad = 2, .data_sync = 11},
    {"priam-hard", PRIAM, .data_sync = 27},
    {"ibm-mfm", IBM(0x4e), .coding = RB_MFM, .a1_marks = 3, .max_size = 4096, .default_size = 512,
     .default_sectors = {26, 16, 9, 5, 2, 1}, .gap1 = 32, .id_sync = 12, .id_pad = 22,
     .data_sync = 12, .gap3 = 79, .gap4 = 225},
    {"ibm-fm", IBM(0xff), .coding = RB_FM, .max_size = 2048, .default_size = 128,
     .default_sectors = {16, 10, 5, 2, 1}, .gap1 = 16, .id_sync = 6, .id_pad = 11, .data_sync = 6,
     .gap3 = 26, .gap4 = 113},
};

const struct rb_scheme *rb_scheme_at(size_t index)
{
    return index < RB_COUNT(schemes) ? &schemes[index] : NULL;
}
