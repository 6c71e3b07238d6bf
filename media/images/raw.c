/* Bare sectors in cylinder, head and sector order, with nothing else in the file. */
#include "media/images/image.h"

#include "drives/units.h"
#include "media/images/writer.h"

#include <inttypes.h>
#include <string.h>

/* The PC's diskettes, and those larger ones that are worth refusing by name. */
static const struct {
    uint32_t cylinders, heads, sectors;
} customs[] = {{40, 1, 8},  {40, 1, 9}, {40, 2, 8},  {40, 2, 9}, {41, 2, 9}, {42, 2, 9},
               {41, 1, 9},  {42, 1, 9}, {41, 2, 8},  {42, 2, 8}, {41, 1, 8}, {42, 1, 8},
               {40, 2, 10}, {80, 2, 9}, {80, 2, 15}, {80, 2, 18}};

static ribbon_status open_by_size(struct rb_image *image, const struct rb_image_hints *hints,
                                  struct rb_error *error)
{
    for (size_t i = 0; i < RB_COUNT(customs); i++) {
        struct rb_layout layout = {rb_scheme_find("ibm-mfm"),
                                   customs[i].cylinders,
                                   customs[i].heads,
                                   customs[i].sectors,
                                   512,
                                   1,
                                   1,
                                   0};
        if (image->info.st_size != (off_t)layout.cylinders * layout.heads * layout.sectors * 512)
            continue;
        if (layout.cylinders > RB_DISKETTE_REACH)
            return rb_fail(
                error, RIBBON_ERR_INCOMPATIBLE,
                "by its size it is a %jd KB diskette of 80 cylinders, and cdc-9409 has 40",
                (intmax_t)image->info.st_size / 1024);
        return rb_image_set_layout(image, layout, hints, error);
    }
    return rb_fail(
        error, RIBBON_ERR_IMAGE,
        "not a disk image of a known format, and its size of %jd bytes is not that of a "
        "160, 180, 320 or 360 KB diskette; if it has raw sectors, give their layout= or --layout",
        (intmax_t)image->info.st_size);
}

static uint64_t default_heads(const struct rb_layout *layout, const struct rb_config *drive,
                              uint64_t tracks)
{
    if (layout->cylinders != RB_UNSET && tracks % layout->cylinders == 0 &&
        tracks / layout->cylinders <= RB_MAX_HEADS)
        return tracks / layout->cylinders;
    if (layout->scheme->bus->removable)
        return tracks > RB_DISKETTE_REACH ? 2 : 1;
    if (drive)
        return drive->heads;
    const struct rb_model *model;
    for (size_t i = 0; (model = rb_model_at(i)); i++)
        if (model->bus == layout->scheme->bus &&
            (uint64_t)model->cylinders * model->heads == tracks)
            return model->heads;
    return 0;
}

static ribbon_status open_raw(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    struct rb_layout layout;
    uint64_t size = (uint64_t)image->info.st_size;
    if (!hints->layout)
        return open_by_size(image, hints, error);
    RB_TRY(rb_layout_parse(&layout, hints->layout, error));
    /* A PC diskette is still told by its size if the layout says no more than its name. */
    if (layout.scheme == rb_scheme_find("ibm-mfm") && !strchr(hints->layout, ',') &&
        open_by_size(image, hints, error) == RIBBON_OK)
        return RIBBON_OK;
    struct rb_layout one_track = layout;
    one_track.cylinders = one_track.heads = 1;
    RB_TRY(rb_image_set_layout(image, one_track, hints, error));
    uint64_t track = (uint64_t)image->codec->layout.sectors * image->codec->layout.size;
    uint64_t heads = layout.heads != RB_UNSET ? layout.heads
                                              : default_heads(&layout, hints->drive, size / track);
    if (heads == 0)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "nothing tells how many heads its %" PRIu64
                       " bytes are for; add heads= to the layout",
                       size);
    uint64_t cylinders = layout.cylinders != RB_UNSET ? layout.cylinders : size / track / heads;
    if (cylinders * heads * track != size || cylinders > RB_MAX_CYLINDERS)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "its size is %" PRIu64 " bytes, but %" PRIu64 " cylinders of %" PRIu64
                       " heads and %" PRIu64 " bytes a track make %" PRIu64
                       "%s: the file is cut short, or the layout is wrong",
                       size, cylinders, heads, track, cylinders * heads * track,
                       cylinders > RB_MAX_CYLINDERS ? ", past the limit of 4096 cylinders" : "");
    layout.cylinders = (uint32_t)cylinders;
    layout.heads = (uint32_t)heads;
    return rb_image_set_layout(image, layout, hints, error);
}

static ribbon_status read_track(const struct rb_image *image, const struct rb_config *config,
                                struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    return rb_image_lay_track(image, config, place, track, rb_image_read, error);
}

static ribbon_status put_sectors(void *output, const uint8_t *data, size_t size,
                                 struct rb_error *error)
{
    return rb_output_write(output, data, size, error);
}

static ribbon_status write_raw(struct rb_export *job, struct rb_error *error)
{
    RB_TRY(rb_export_sectors(job, put_sectors, &job->output, error));
    return rb_account_needs_layout(&job->account, error);
}

const struct rb_image_format rb_format_raw = {
    "raw", ".img .ima .dsk .raw", NULL, open_raw, read_track, write_raw};
