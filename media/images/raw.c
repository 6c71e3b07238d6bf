/* Bare sectors in cylinder, head and sector order, with nothing else in the file but a footer. */
#include "media/images/image.h"

#include "common/base/text.h"
#include "media/images/frame.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BLOCK 512
#define FIXED_VHD 2

struct raw {
    uint64_t size;         /* of the sectors */
    uint8_t first[BLOCK];  /* bytes of those */
    uint8_t footer[BLOCK]; /* zeros if it has none */
};

/* Of two with the same size, the first is taken unless the disk itself says otherwise. */
static const struct custom {
    const char *scheme;
    uint8_t least, most; /* cylinders */
    uint8_t heads, sectors;
    uint16_t size;
} customs[] = {
    {"ibm-mfm", 40, 42, 1, 8, 512},  {"ibm-mfm", 40, 42, 1, 9, 512},
    {"ibm-mfm", 40, 42, 2, 8, 512},  {"ibm-mfm", 40, 42, 2, 9, 512},
    {"ibm-mfm", 40, 40, 2, 10, 512}, {"ibm-mfm", 80, 84, 2, 9, 512},
    {"ibm-mfm", 80, 84, 2, 15, 512}, {"ibm-mfm", 80, 84, 2, 18, 512},
    {"ibm-mfm", 80, 84, 2, 21, 512}, {"ibm-mfm", 80, 80, 2, 8, 512},
    {"ibm-mfm", 80, 84, 2, 10, 512}, {"ibm-mfm", 77, 77, 2, 8, 1024},
    {"ibm-mfm", 77, 77, 2, 26, 256}, {"ibm-fm", 77, 77, 1, 26, 128},
    {"ibm-fm", 77, 77, 2, 26, 128},  {"kaypro", 40, 40, 1, 10, 512},
    {"kaypro", 40, 40, 2, 10, 512},  {"ti99", 40, 40, 1, 9, 256},
};

/* A FAT disk's first sector has its geometry. */
static bool confirms(const struct rb_image *image, const struct rb_layout *layout)
{
    const uint8_t *first = ((const struct raw *)image->state)->first;
    return rb_load_le16(first + 11) == layout->size &&
           rb_load_le16(first + 24) == layout->sectors && rb_load_le16(first + 26) == layout->heads;
}

static ribbon_status set_custom(struct rb_image *image, const struct custom *custom,
                                uint32_t cylinders, const struct rb_image_hints *hints,
                                struct rb_error *error)
{
    const struct raw *raw = image->state;
    struct rb_layout layout = {rb_scheme_find(custom->scheme),
                               cylinders,
                               custom->heads,
                               custom->sectors,
                               custom->size,
                               RB_UNSET,
                               1,
                               0};
    RB_TRY(rb_image_set_layout(image, layout, hints, error));
    if (!hints->layout && !confirms(image, &layout))
        rb_image_remark_guess(
            image,
            memcmp(raw->first + 13, "DSK", 3) == 0 && layout.size == BLOCK
                ? "it looks like a TI-99's, which needs layout=ti99 or ti99-dd"
                : "it goes by the file's size, and layout= gives another, such as kaypro or bbc");
    return RIBBON_OK;
}

/* Of the scheme, if that is not NULL. */
static ribbon_status open_by_size(struct rb_image *image, const struct rb_scheme *scheme,
                                  const struct rb_image_hints *hints, struct rb_error *error)
{
    const struct raw *raw = image->state;
    for (const struct custom *c = customs; c < customs + RB_COUNT(customs); c++) {
        uint64_t cylinder = (uint64_t)c->heads * c->sectors * c->size;
        uint64_t cylinders = raw->size / cylinder;
        if (raw->size % cylinder == 0 && cylinders >= c->least && cylinders <= c->most &&
            (!scheme || strcmp(scheme->name, c->scheme) == 0))
            return set_custom(image, c, (uint32_t)cylinders, hints, error);
    }
    return rb_fail(error, RIBBON_ERR_IMAGE,
                   "not a disk image of a known format, and its size of %" PRIu64
                   " bytes is not that of a usual diskette; if it has raw sectors, give their "
                   "layout= or --layout",
                   raw->size);
}

/* Acorn's DFS has 40 or 80 cylinders, and its catalogue counts the sectors of a side. */
static void size_up_bbc(const struct rb_image *image, struct rb_layout *layout)
{
    const struct raw *raw = image->state;
    const uint64_t side = (uint64_t)RB_DISKETTE_TRACKS * 10 * 256;
    uint32_t counted = (raw->first[0x106] & 3U) << 8 | raw->first[0x107];
    if (layout->heads == RB_UNSET)
        layout->heads = rb_has_suffix(image->name, ".dsd") ||
                                (!rb_has_suffix(image->name, ".ssd") && raw->size > 2 * side)
                            ? 2
                            : 1;
    if (layout->cylinders == RB_UNSET)
        layout->cylinders = raw->size > side * layout->heads || counted == 800 ? 80 : 40;
}

static bool is_vhd(const uint8_t *footer)
{
    return memcmp(footer, "conectix", 8) == 0 && rb_load_be32(footer + 60) == FIXED_VHD;
}

/* DEC's drives are known by name, and a VHD has a geometry, though perhaps not of such a drive. */
static ribbon_status guess_from_footer(const struct raw *raw, struct rb_layout *layout,
                                       struct rb_error *error)
{
    static const struct {
        const char *name;
        uint32_t heads;
    } decs[] = {{"RD31", 4}, {"RD32", 6}, {"RD51", 4}, {"RD52", 8}, {"RD53", 8}, {"RD54", 15}};
    const uint8_t *footer = raw->footer;
    RB_TRY(rb_layout_parse(layout, is_vhd(footer) ? "pc" : "rqdx3,sectors=17,size=512", error));
    layout->heads =
        is_vhd(footer) && footer[59] == layout->sectors && footer[58] - 1U < RB_MAX_HEADS
            ? footer[58]
            : rb_guess_heads(raw->size / BLOCK / layout->sectors);
    for (size_t i = 0; i < RB_COUNT(decs); i++)
        if (!is_vhd(footer) && memcmp(footer + 68, decs[i].name, 5) == 0)
            layout->heads = decs[i].heads;
    return RIBBON_OK;
}

/* A footer shows that the file is whole, even if it ends within a cylinder. */
static ribbon_status open_with_footer(struct rb_image *image, const struct rb_image_hints *hints,
                                      struct rb_error *error)
{
    const struct raw *raw = image->state;
    struct rb_layout layout;
    if (!hints->layout && open_by_size(image, NULL, hints, error) == RIBBON_OK)
        return RIBBON_OK;
    RB_TRY(hints->layout ? rb_layout_parse(&layout, hints->layout, error)
                         : guess_from_footer(raw, &layout, error));
    if (layout.heads == RB_UNSET && layout.cylinders == RB_UNSET && is_vhd(raw->footer) &&
        raw->footer[58] - 1U < RB_MAX_HEADS)
        layout.heads = raw->footer[58];
    ribbon_status status = rb_image_set_size(image, layout, raw->size, hints, error);
    if (status == RIBBON_ERR_IMAGE && layout.cylinders == RB_UNSET && layout.heads != RB_UNSET &&
        image->codec) {
        uint64_t cylinder =
            (uint64_t)image->codec->layout.sectors * image->codec->layout.size * layout.heads;
        layout.cylinders = (uint32_t)rb_min((int64_t)(raw->size / cylinder + 1), RB_MAX_CYLINDERS);
        status = rb_image_set_size(image, layout, raw->size, hints, error);
    }
    if (status == RIBBON_OK && !hints->layout)
        rb_image_remark_guess(image, "layout= gives another");
    return status;
}

static ribbon_status open_raw(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    struct rb_layout layout;
    struct raw *raw = image->state = calloc(1, sizeof *raw);
    if (!raw)
        return rb_no_memory(error);
    raw->size = (uint64_t)image->info.st_size;
    RB_TRY(rb_image_read(image, 0, raw->first, (size_t)rb_min(image->info.st_size, BLOCK), error));
    if (!hints->exact && raw->size > BLOCK)
        RB_TRY(rb_image_read(image, raw->size - BLOCK, raw->footer, BLOCK, error));
    if (is_vhd(raw->footer) || memcmp(raw->footer, "simh", 4) == 0) {
        raw->size -= BLOCK;
        return open_with_footer(image, hints, error);
    }
    bool acorn = rb_has_suffix(image->name, ".ssd") || rb_has_suffix(image->name, ".dsd");
    if (!hints->layout && !acorn)
        return open_by_size(image, NULL, hints, error);
    RB_TRY(rb_layout_parse(&layout, hints->layout ? hints->layout : "bbc", error));
    /* A usual diskette is still told by its size if the layout says no more than its name. */
    if (hints->layout && !strchr(hints->layout, ',') &&
        open_by_size(image, layout.scheme, hints, error) == RIBBON_OK)
        return RIBBON_OK;
    if (layout.scheme->quirks & RB_SHORT_FILES)
        size_up_bbc(image, &layout);
    return rb_image_set_size(image, layout, raw->size, hints, error);
}

static ribbon_status get_bytes(const struct rb_image *image, uint64_t offset, void *data,
                               size_t size, struct rb_error *error)
{
    const struct raw *raw = image->state;
    size_t present = (size_t)rb_max(0, rb_min((int64_t)size, (int64_t)(raw->size - offset)));
    memset((uint8_t *)data + present, 0, size - present);
    return present ? rb_image_read(image, offset, data, present, error) : RIBBON_OK;
}

static ribbon_status read_track(const struct rb_image *image, const struct rb_config *config,
                                struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    return rb_image_lay_track(image, config, place, track, get_bytes, error);
}

static ribbon_status write_raw(struct rb_export *job, struct rb_error *error)
{
    RB_TRY(rb_export_sectors(job, rb_output_put, &job->output, error));
    RB_TRY(rb_account_needs_layout(&job->account, error));
    const struct rb_layout *layout = &job->account.layout;
    uint32_t sides =
        rb_has_suffix(job->output.path, ".ssd") + 2U * rb_has_suffix(job->output.path, ".dsd");
    if (sides && (layout->heads != sides || layout->sectors != 10 || layout->size != 256))
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "a .ssd has one side of 10 sectors of 256 bytes, and a .dsd two; %s has %u "
                       "of %u of %u, so name it .img",
                       job->disk->name, layout->heads, layout->sectors, layout->size);
    return RIBBON_OK;
}

struct rb_image_frame rb_raw_frame(const struct rb_layout *layout)
{
    return (struct rb_image_frame){.content = (size_t)layout->sectors * layout->size,
                                   .tracks = layout->cylinders * layout->heads};
}

const struct rb_image_format rb_format_raw = {
    "raw", ".img .ima .dsk .raw .ssd .dsd", NULL, open_raw, read_track, .write = write_raw};
