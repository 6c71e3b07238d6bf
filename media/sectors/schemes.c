/*
 * The table of schemes. Where two read a track equally well, the first is taken. Most facts about
 * the hard-disk controllers are those that David Gesswein's MFM tools have gathered from real
 * disks.
 */
#include "media/sectors/scheme.h"

#include "drives/families/catalogue.h"
#include "drives/families/priam.h"
#include "drives/families/wren.h"

/* ID fields */

#define BITS(part, from, width, byte, bit)                                                         \
    {                                                                                              \
        RB_ID_##part, (from), (width), (byte), (bit)                                               \
    }
#define BYTE(part, byte) BITS(part, 0, 8, byte, 0)
#define FLAG(part, byte, bit) BITS(part, 0, 1, byte, bit)
#define HIGH(width, byte, bit) BITS(CYLINDER, 8, width, byte, bit)
#define HEAD(width, byte, bit) BITS(HEAD, 0, width, byte, bit)

/* The WD1010's successors, which write the same format, add cylinder bit 10 and a fourth head bit.
 */
#define WD_CYLINDER HIGH(2, 0, 0), BITS(CYLINDER, 10, 1, 0, 3), BYTE(CYLINDER, 1)
#define WD_REST BITS(WD_SIZE, 0, 2, 2, 5), FLAG(BAD, 2, 7)

// clang-format off
static const struct rb_id_form
    wd1010 = {4, {0xfe}, {WD_CYLINDER, HEAD(4, 2, 0), WD_REST, BYTE(SECTOR, 3)}, 0, 0xf4},
    tektronix = {4, {0xfe}, {WD_CYLINDER, HEAD(3, 2, 0), WD_REST, BITS(SECTOR, 0, 6, 3, 0),
                             BITS(HEAD, 3, 1, 3, 6)}, 0, 0xf4},
    elektronika = {4, {0xfe}, {WD_CYLINDER, HEAD(4, 2, 0), BYTE(SECTOR, 3)}, 0, 0xf4},
    hdc9234 = {5, {0xfe}, {HIGH(2, 0, 0), BYTE(CYLINDER, 1), HEAD(4, 2, 0), HIGH(3, 2, 4),
                           FLAG(BAD, 2, 7), BYTE(SECTOR, 3), BITS(SIZE, 0, 3, 4, 0)}, 0, 0xf0},
    rqdx3 = {5, {0xfe}, {BYTE(CYLINDER, 1), HEAD(4, 2, 0), HIGH(4, 2, 4), BYTE(SECTOR, 3),
                         BITS(SIZE, 0, 3, 4, 0)}, 0, 0xff},
    /* Micropolis 1300, notes to Figure 5-1 */
    micropolis = {4, {0xfe}, {BYTE(CYLINDER, 1), HEAD(4, 2, 0), HIGH(2, 2, 5), FLAG(BAD, 2, 7),
                              BYTE(SECTOR, 3)}, 0, 0xff},
    upd7261 = {4, {0xff}, {HIGH(4, 0, 0), BYTE(CYLINDER, 1), HEAD(4, 2, 0), BYTE(SECTOR, 3)},
               0, 0xf0},
    hd63463 = {4, {0}, {HIGH(4, 0, 0), BYTE(CYLINDER, 1), HEAD(4, 2, 0), BYTE(SECTOR, 3)}, 0, 0xf0},
    convergent = {4, {0xfe}, {HIGH(4, 1, 0), HEAD(4, 1, 4), BYTE(CYLINDER, 2), BYTE(SECTOR, 3)},
                  0, 0xff},
    dtc = {4, {0xfe}, {BYTE(CYLINDER, 1), HEAD(4, 2, 0), HIGH(3, 2, 4), FLAG(BAD, 2, 7),
                       BYTE(SECTOR, 3)}, 0, 0xff},
    sa1400 = {4, {0xfe}, {BYTE(CYLINDER, 1), HEAD(4, 2, 0), BYTE(SECTOR, 3)}, 0, 0xff},
    sa1610 = {4, {0xfe}, {BYTE(CYLINDER, 1), HEAD(3, 2, 0), HIGH(3, 2, 4), FLAG(BAD, 2, 7),
                          BYTE(SECTOR, 3)}, 0, 0xff},
#define INTEL {HIGH(4, 1, 0), BITS(SIZE, 0, 2, 1, 4), FLAG(BAD, 1, 7), BYTE(CYLINDER, 2), \
               BYTE(SECTOR, 3), HEAD(4, 4, 0)}, 0, 0xff
    isbc215 = {5, {0x19}, INTEL},
    like_isbc215 = {5, {0xfe}, INTEL},
    omti = {5, {0xfe}, {HIGH(4, 1, 0), BYTE(CYLINDER, 2), HEAD(4, 3, 0), FLAG(BAD, 3, 7),
                        BYTE(SECTOR, 4)}, 0, 0xff},
    mvme320 = {6, {0xfe}, {HIGH(4, 1, 0), BYTE(CYLINDER, 2), HEAD(4, 3, 0), BYTE(SECTOR, 4),
                           BITS(SIZE, 0, 3, 5, 0)}, 0, 0xff},
    seagate = {5, {0xfe}, {HEAD(4, 1, 0), HIGH(2, 1, 6), BYTE(CYLINDER, 2), BYTE(SECTOR, 3),
                           FLAG(BAD, 4, 2)}, 0, 0xff},
    adaptec = {5, {0xfe}, {BITS(BLOCK, 16, 7, 1, 0), FLAG(SPARE, 1, 7), BITS(BLOCK, 8, 8, 2, 0),
                           BYTE(BLOCK, 3)}, 0, 0xff},
    xebec = {9, {0, 0, 0xc2, [7] = 0x80}, {HIGH(4, 3, 0), BYTE(CYLINDER, 4), HEAD(4, 5, 0),
                                           BYTE(SECTOR, 6), FLAG(BAD, 7, 1), FLAG(LAST, 7, 4)},
             2, 0xff},
    ibm = {5, {0xfe}, {BYTE(CYLINDER, 1), BYTE(HEAD, 2), BYTE(SECTOR, 3), BITS(SIZE, 0, 3, 4, 0)},
           0, 0xff},
    /* Wren, 14.1.2 */
    wren = {6, {RB_WREN_SYNC}, {FLAG(BAD, 1, 7), HIGH(8, 2, 0), BYTE(CYLINDER, 3), BYTE(HEAD, 4),
                                BYTE(SECTOR, 5)}, 0, 0xff},
    /* Priam, V.B.3 */
    priam = {5, {0xf9}, {HEAD(4, 1, 4), HIGH(4, 1, 0), BYTE(CYLINDER, 2), BYTE(SECTOR, 3),
                         BITS(SIZE, 0, 3, 4, 0), FLAG(BAD, 4, 7)}, 0, 0xff},
    none = {0};

/* Checks */

static const struct rb_crc_kind
    ccitt_0 = {2, 0x1021, .start = 0},
    fire = {4, 0x00a00805, UINT32_MAX, .span = RB_TRUSTED_SPAN},
    fire_0 = {4, 0x00a00805, .span = RB_TRUSTED_SPAN},
    fire_inverted = {4, 0x00a00805, 0, UINT32_MAX, RB_TRUSTED_SPAN},
    /* What that comes to for 1024 bytes, and what ext2emu gives the iSBC 215 at every size */
    fire_ext2emu = {4, 0x00a00805, 0xbe87fbf4, .span = RB_TRUSTED_SPAN},
    dtc_ecc = {3, 0x024409, .span = 4},
    sa1610_ecc = {4, 0x10183031, UINT32_MAX, .span = RB_TRUSTED_SPAN},
    dsd_ecc = {4, 0x00105187, UINT32_MAX, .span = RB_TRUSTED_SPAN},
    /* This start and flip give the checks that have been seen on fields of five lengths. */
    omti_ecc = {4, 0x0104c981, 0x5efc477f, 0x00fc477f, RB_TRUSTED_SPAN},
    mvme320_ecc = {4, 0x10210191, UINT32_MAX, .span = RB_TRUSTED_SPAN},
    adaptec_ecc = {4, 0x41044185, .span = RB_TRUSTED_SPAN};

/* Rows */

#define CCITT rb_crc_ccitt
#define FIELDS(form, of_id, mark, of_data) \
    .id = &(form), .id_check = &(of_id), .data_mark = (mark), .data_check = &(of_data)
#define GAPS(first, before_id, after_id, before_data, after_data, third) \
    .gap1 = (first), .id_sync = (before_id), .id_pad = (after_id), .data_sync = (before_data), \
    .data_pad = (after_data), .gap3 = (third)
#define SIZES(usual, most, ...) \
    .default_size = (usual), .max_size = (most), .default_sectors = {__VA_ARGS__}
#define USUAL(size, most) SIZES(size, most, 54, 32, 17, 9, 4, 2, 1)

/* Gap 4 is the Micropolis's (5.2.7). */
#define ST506 .bus = &rb_bus_st506, .coding = RB_MFM, .gap4 = 64
#define MARKED(fill) ST506, .a1_marks = 1, .gap_byte = (fill)
#define WD1010(form, check) MARKED(0x4e), FIELDS(form, CCITT, 0xf8, check), USUAL(512, 1024), \
    GAPS(16, 14, 3, 12, 3, 30)
#define ISBC215(check) MARKED(0x4e), FIELDS(isbc215, fire_inverted, 0xd9, check), .unchecked = 2, \
    SIZES(512, 1024, 54, 31, 17, 9), GAPS(15, 13, 3, 12, 3, 36)

static const uint16_t xebec_pattern[RB_PATTERN_BYTES] = {0x2448, 0x9122, 0x4489, 0x1224, 0x4aaa};
#define XEBEC(mark) ST506, FIELDS(xebec, fire_0, mark, fire_0), .data_lead = 1, USUAL(512, 512), \
    GAPS(20, 8 + RB_PATTERN_BYTES + 10, 3, 15, 2, 36), .pattern = xebec_pattern, .pattern_at = 8

/* The gaps are those of Figures 6 and 7 of the 9409. */
#define IBM(fill) .bus = &rb_bus_floppy, FIELDS(ibm, CCITT, 0xfb, CCITT), .gap_byte = (fill), \
    .id_pad_byte = (fill), .data_pad_byte = (fill)
#define IBM_MFM IBM(0x4e), .coding = RB_MFM, .a1_marks = 3, GAPS(32, 12, 22, 12, 1, 79), .gap4 = 225
#define IBM_FM IBM(0xff), .coding = RB_FM, GAPS(16, 6, 11, 6, 1, 26), .gap4 = 113

#define PRIAM(form) .bus = &rb_bus_priam, .coding = RB_NRZ, FIELDS(form, CCITT, 0xfb, CCITT), \
    .max_size = 2048

static const struct rb_scheme schemes[] = {
    {"wd1010-crc", WD1010(wd1010, CCITT)},
    {"wd1010-ecc", WD1010(wd1010, rb_crc_ecc32)},
    {"pc", "wd1010-ecc", WD1010(wd1010, rb_crc_ecc32), .default_first = 1, .quirks = RB_BY_NAME},
    {"hdc9234", MARKED(0x4e), FIELDS(hdc9234, CCITT, 0xf8, rb_crc_ecc32), USUAL(256, 8192),
     GAPS(16, 13, 3, 13, 3, 15), .id_pad_byte = 0x4e},
    {"micropolis", MARKED(0x4e), FIELDS(micropolis, CCITT, 0xf8, CCITT), USUAL(256, 8192),
     GAPS(16, 13, 3, 13, 3, 15)},
    {"tektronix", WD1010(tektronix, rb_crc_ecc32)},
    {"rqdx3", MARKED(0x4e), FIELDS(rqdx3, CCITT, 0xfb, fire), USUAL(512, 1024),
     GAPS(16, 13, 4, 13, 2, 36), .id_pad_byte = 0x4e},
    {"att-3b2", MARKED(0x4e), FIELDS(upd7261, CCITT, 0xf8, CCITT), SIZES(512, 1024, 54, 32, 18, 9),
     GAPS(16, 13, 3, 13, 1, 17), .id_pad_byte = 0x4e, .data_pad_byte = 0x4e},
    {"elektronika-85", MARKED(0x55), FIELDS(elektronika, CCITT, 0x80, CCITT), .data_trail = 16,
     SIZES(512, 512, 48, 30, 16), GAPS(16, 13, 3, 12, 2, 40)},
    {"convergent-aws", MARKED(0), FIELDS(convergent, ccitt_0, 0xf8, ccitt_0), USUAL(256, 1024),
     .default_first = 1, GAPS(15, 14, 3, 16, 3, 16)},
    {"dtc", MARKED(0x4e), FIELDS(dtc, dtc_ecc, 0xf8, dtc_ecc), .unchecked = 2,
     SIZES(512, 1024, 54, 33, 17, 9), GAPS(16, 13, 3, 12, 2, 37)},
    {"shugart-sa1400", MARKED(0), FIELDS(sa1400, dtc_ecc, 0xf8, dtc_ecc), .unchecked = 2,
     .quirks = RB_INVERTED, .rpm = 3125, USUAL(256, 1024), GAPS(16, 13, 3, 12, 2, 15)},
    {"shugart-1610", MARKED(0x4e), FIELDS(sa1610, CCITT, 0xf8, sa1610_ecc), USUAL(512, 1024),
     GAPS(26, 12, 3, 12, 2, 45)},
    {"fujitsu-k10r", MARKED(0x4e), FIELDS(hd63463, ccitt_0, 0xf8, fire_0), .unchecked = 1,
     SIZES(256, 1024, 54, 34, 17, 9), GAPS(16, 8, 2, 12, 1, 10), .id_pad_byte = 0x4e,
     .data_pad_byte = 0x4e},
    {"acorn-a310", MARKED(0x4e), FIELDS(hd63463, CCITT, 0xf8, fire_0), .unchecked = 1,
     USUAL(256, 1024), GAPS(16, 16, 2, 16, 1, 16), .id_pad_byte = 0x4e, .data_pad_byte = 0x4e},
    {"ctm9016", MARKED(0x4e), FIELDS(hd63463, ccitt_0, 0xf8, fire_0),
     SIZES(1024, 1024, 48, 28, 16, 8), GAPS(257, 24, 3, 24, 4, 98)},
    {"isbc-215", ISBC215(fire_inverted)},
    {"isbc-215-ext2emu", ISBC215(fire_ext2emu)},
    {"sm-1810", MARKED(0x4e), FIELDS(like_isbc215, fire_inverted, 0xf8, fire_inverted),
     .unchecked = 2, SIZES(512, 1024, 54, 31, 16, 9), GAPS(15, 12, 3, 13, 4, 24)},
    {"dsd-5217", MARKED(0x4e), FIELDS(like_isbc215, dsd_ecc, 0xfb, dsd_ecc), USUAL(512, 1024),
     GAPS(7, 12, 3, 6, 1, 43), .id_pad_byte = 0x4e, .data_pad_byte = 0x4e},
    {"omti", MARKED(0x4e), FIELDS(omti, omti_ecc, 0xf8, omti_ecc), USUAL(512, 1024),
     GAPS(11, 12, 2, 12, 2, 14)},
    {"mvme320", MARKED(0x4e), FIELDS(mvme320, CCITT, 0xfb, mvme320_ecc), USUAL(256, 1024),
     .default_first = 1, GAPS(20, 12, 4, 12, 1, 14), .id_pad_byte = 0x4e, .data_pad_byte = 0x4e},
    {"seagate-st11m", MARKED(0x4e), FIELDS(seagate, adaptec_ecc, 0xf8, adaptec_ecc),
     .quirks = RB_OWN_CYLINDER, USUAL(512, 512), GAPS(19, 10, 5, 10, 2, 20)},
    {"adaptec", MARKED(0x4e), FIELDS(adaptec, adaptec_ecc, 0xf8, adaptec_ecc),
     SIZES(512, 1024, 54, 33, 18, 9), GAPS(10, 12, 3, 12, 2, 9)},
    {"xebec", XEBEC(0xc9)},
    {"xebec-skewed", XEBEC(0), .quirks = RB_SKEWED},
    /* Section 14.1: the syncs include 12 bytes of intersector gap, and the write splice. */
    {"wren", .bus = &rb_bus_wren, .coding = RB_NRZ, FIELDS(wren, CCITT, RB_WREN_SYNC, CCITT),
     SIZES(256, 8192, 0), GAPS(0, 12 + 11, 1, 1 + 11, 1, 4)},
    {"priam-soft", PRIAM(priam), GAPS(RB_PRIAM_FIRST_MARK, 23, 2, 11, 2, 0)},
    {"priam-hard", PRIAM(none), GAPS(RB_PRIAM_FIRST_MARK, 0, 0, 27, 2, 0)},
    {"ibm-mfm", IBM_MFM, SIZES(512, 4096, 26, 16, 9, 5, 2, 1), .default_first = 1,
     .at_360_rpm = {44, 26, 15, 8, 4, 2}, .at_300_rpm = {52, 32, 18, 10, 5, 2}},
    {"ibm-fm", IBM_FM, SIZES(128, 2048, 16, 10, 5, 2, 1), .default_first = 1,
     .at_360_rpm = {26, 15, 8, 4, 2}, .at_300_rpm = {32, 18, 10, 5, 2}},
    {"kaypro", IBM_MFM, SIZES(512, 512, 26, 16, 10), .quirks = RB_BY_NAME | RB_HEAD_0 | RB_RUN_ON},
    {"bbc", IBM_FM, SIZES(256, 256, 16, 10), .quirks = RB_BY_NAME | RB_HEAD_0 | RB_SHORT_FILES},
    {"ti99", IBM_FM, SIZES(256, 256, 16, 9), .quirks = RB_BY_NAME | RB_OUT_AND_BACK},
    {"ti99-dd", IBM_MFM, SIZES(256, 256, 26, 18), .quirks = RB_BY_NAME | RB_OUT_AND_BACK},
};
// clang-format on

_Static_assert(RB_COUNT(schemes) <= RB_MAX_SCHEMES, "a scan has a codec for each");

const struct rb_scheme *rb_scheme_at(size_t index)
{
    return index < RB_COUNT(schemes) ? &schemes[index] : NULL;
}

uint32_t rb_scheme_range(const struct rb_scheme *scheme, enum rb_id_part part)
{
    uint32_t range = 1;
    for (size_t i = 0; i < RB_COUNT(scheme->id->bits); i++) {
        const struct rb_id_bits *bits = &scheme->id->bits[i];
        if (bits->part == part)
            range = (uint32_t)rb_max(range, INT64_C(1) << (bits->from + bits->width));
    }
    return range;
}

uint32_t rb_scheme_overhead(const struct rb_scheme *s)
{
    uint32_t id =
        s->id->size ? s->id_sync + s->a1_marks + s->id->size + s->id_check->bytes + s->id_pad : 0;
    return id + s->data_sync + s->a1_marks + s->data_lead + 1 + s->data_trail +
           s->data_check->bytes + s->data_pad;
}
