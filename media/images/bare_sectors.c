/* Images of bare sectors, which are laid on tracks as they are read. */
#include "media/images/image.h"

#include "drives/rotation.h"
#include "drives/units.h"
#include "media/images/fit.h"

#include <inttypes.h>
#include <stdlib.h>

/* The drive that was given, as far as it is known; or else one that suits the layout. */
static struct rb_config drive_for(const struct rb_layout *layout,
                                  const struct rb_image_hints *hints)
{
    const struct rb_scheme *scheme = layout->scheme;
    struct rb_config config;
    if (hints->drive && hints->drive->model->bus == scheme->bus && hints->drive->track_cells)
        return *hints->drive;
    rb_config_init(&config, rb_model_for(&(struct rb_geometry){.bus = scheme->bus}));
    if (hints->marks)
        config.sector_length = hints->marks;
    else if (layout->size != RB_UNSET)
        config.sector_length = (layout->size + rb_scheme_overhead(scheme) + 15) / 16 * 16;
    return config;
}

ribbon_status rb_image_check_room(const struct rb_image *image, uint32_t track_cells,
                                  struct rb_error *error)
{
    if (rb_codec_fits(image->codec, rb_turn_cells(image->codec->layout.scheme, track_cells),
                      error) != RIBBON_OK)
        return error->code = RIBBON_ERR_INCOMPATIBLE;
    return RIBBON_OK;
}

/* A diskette is of the lowest density that has room for its sectors. */
static ribbon_status set_density(struct rb_image *image, struct rb_error *error)
{
    static const uint32_t densities[] = {RB_DOUBLE_DENSITY, RB_DENSE_AT_360_RPM,
                                         RB_DENSE_AT_300_RPM};
    ribbon_status status = RIBBON_ERR_INCOMPATIBLE;
    for (size_t i = 0; i < RB_COUNT(densities) && status != RIBBON_OK; i++) {
        rb_set_density(&image->geometry, densities[i]);
        status = rb_image_check_room(image, densities[i], error);
    }
    return status == RIBBON_OK ? rb_image_check_extent(image, RB_DISKETTE_CYLINDERS, 2, error)
                               : status;
}

ribbon_status rb_image_set_layout(struct rb_image *image, struct rb_layout layout,
                                  const struct rb_image_hints *hints, struct rb_error *error)
{
    const struct rb_scheme *scheme = layout.scheme;
    const struct rb_config drive = drive_for(&layout, hints);
    /* Whether the drive is large enough is asked later, when a model that fits can be named. */
    struct rb_surface surface = rb_surface_of(&drive, "the drive");
    surface.cylinders = RB_MAX_CYLINDERS;
    surface.heads = RB_MAX_HEADS;
    RB_TRY(rb_layout_complete(&layout, &surface, error));
    free(image->codec);
    if (!(image->codec = malloc(sizeof *image->codec)))
        return rb_no_memory(error);
    rb_codec_init(image->codec, &layout);
    image->geometry = (struct rb_geometry){scheme->bus, layout.cylinders, layout.heads,
                                           .marks = surface.mark_pitch};
    if (scheme->bus->removable)
        return set_density(image, error);
    /* Its controller's clock goes with its drives' speed, so a track has the same cells. */
    if (scheme->rpm && (!hints->drive || rb_model_is_generic(drive.model))) {
        image->geometry.track_cells = drive.track_cells;
        image->geometry.period = RB_PERIOD_AT_RPM(scheme->rpm);
    }
    return rb_image_check_room(image, drive.track_cells, error);
}

uint32_t rb_guess_heads(uint64_t tracks)
{
    static const uint8_t likely[] = {4, 6, 8, 2, 5, 3, 7, 9, 15};
    for (size_t i = 0; i < RB_COUNT(likely); i++)
        if (tracks % likely[i] == 0 && tracks / likely[i] <= 1024)
            return likely[i];
    return tracks <= 4096 ? 4 : 8;
}

static uint64_t default_heads(const struct rb_layout *layout, const struct rb_config *drive,
                              uint64_t tracks)
{
    if (layout->cylinders != RB_UNSET && tracks && tracks % layout->cylinders == 0 &&
        tracks / layout->cylinders <= RB_MAX_HEADS)
        return tracks / layout->cylinders;
    if (layout->scheme->bus->removable)
        return drive && rb_model_is_generic(drive->model) && drive->heads ? drive->heads
               : tracks > RB_DISKETTE_REACH                               ? 2
                                                                          : 1;
    if (drive)
        return drive->heads;
    const struct rb_model *model;
    for (size_t i = 0; (model = rb_model_at(i)); i++)
        if (model->bus == layout->scheme->bus &&
            (uint64_t)model->cylinders * model->heads == tracks)
            return model->heads;
    return 0;
}

ribbon_status rb_image_set_size(struct rb_image *image, struct rb_layout layout, uint64_t size,
                                const struct rb_image_hints *hints, struct rb_error *error)
{
    struct rb_layout one_track = layout;
    one_track.cylinders = one_track.heads = 1;
    RB_TRY(rb_image_set_layout(image, one_track, hints, error));
    uint64_t track = (uint64_t)image->codec->layout.sectors * image->codec->layout.size;
    uint64_t heads =
        layout.heads != RB_UNSET
            ? layout.heads
            : default_heads(&layout, hints->drive,
                            size % track && !layout.scheme->bus->removable ? 0 : size / track);
    if (heads == 0)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "nothing tells how many heads its %" PRIu64
                       " bytes are for; add heads= to the layout",
                       size);
    uint64_t cylinders = layout.cylinders != RB_UNSET ? layout.cylinders : size / track / heads;
    uint64_t whole = cylinders * heads * track;
    if (size > whole || (size < whole && hints->exact) || cylinders > RB_MAX_CYLINDERS)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "its size is %" PRIu64 " bytes, but %" PRIu64 " cylinders of %" PRIu64
                       " heads and %" PRIu64 " bytes a track make %" PRIu64 "%s",
                       size, cylinders, heads, track, whole,
                       cylinders > RB_MAX_CYLINDERS ? ", past the limit of 4096 cylinders"
                       : layout.cylinders != RB_UNSET
                           ? ": the layout is wrong, or there are other bytes at its end"
                           : ": the file is cut short or has other bytes at its end, or the layout "
                             "is wrong; with cylinders=, a "
                             "short file is padded");
    if (size < whole && !(layout.scheme->quirks & RB_SHORT_FILES))
        rb_image_remark(image,
                        "it is %" PRIu64 " bytes shorter than its layout, and is padded with zeros",
                        whole - size);
    layout.cylinders = (uint32_t)cylinders;
    layout.heads = (uint32_t)heads;
    return rb_image_set_layout(image, layout, hints, error);
}

void rb_image_remark_guess(struct rb_image *image, const char *advice)
{
    char text[RB_LAYOUT_SIZE];
    rb_layout_format(&image->codec->layout, text, sizeof text);
    rb_image_remark(image, "its layout is a guess: %s; %s", text, advice);
}

ribbon_status rb_image_lay_track(const struct rb_image *image, const struct rb_config *config,
                                 struct rb_place place, struct rb_track *track,
                                 ribbon_status (*get)(const struct rb_image *image, uint64_t offset,
                                                      void *data, size_t size,
                                                      struct rb_error *error),
                                 struct rb_error *error)
{
    const struct rb_layout *layout = &image->codec->layout;
    size_t size = (size_t)layout->sectors * layout->size;
    uint8_t *data = malloc(size);
    if (!data)
        return rb_no_memory(error);
    ribbon_status status =
        get(image, (uint64_t)rb_layout_index(layout, place) * size, data, size, error);
    rb_track_blank(track, config, place);
    track->count = rb_turn_cells(layout->scheme, config->track_cells);
    if (status == RIBBON_OK)
        status = rb_codec_fits(image->codec, track->count, error);
    if (status == RIBBON_OK)
        rb_encode_track(image->codec, place, data, track->cells, track->count);
    free(data);
    return status;
}
