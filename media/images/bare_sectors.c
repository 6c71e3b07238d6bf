/* Images of bare sectors, which are laid on tracks as they are read. */
#include "media/images/image.h"

#include "drives/rotation.h"
#include "drives/units.h"
#include "media/images/fit.h"

#include <stdlib.h>

ribbon_status rb_image_set_layout(struct rb_image *image, struct rb_layout layout,
                                  const struct rb_image_hints *hints, struct rb_error *error)
{
    const struct rb_config *drive = hints->drive;
    const struct rb_scheme *scheme = layout.scheme;
    struct rb_config config;
    if (!drive || drive->model->bus != scheme->bus) {
        rb_config_init(&config, rb_model_for(&(struct rb_geometry){.bus = scheme->bus}));
        if (hints->marks)
            config.sector_length = hints->marks;
        else if (layout.size != RB_UNSET)
            config.sector_length = (layout.size + rb_scheme_overhead(scheme) + 15) / 16 * 16;
        drive = &config;
    }
    /* Whether the drive is large enough is asked later, when a model that fits can be named. */
    struct rb_surface surface = rb_surface_of(drive, "the drive");
    surface.cylinders = RB_MAX_CYLINDERS;
    surface.heads = RB_MAX_HEADS;
    RB_TRY(rb_layout_complete(&layout, &surface, error));
    free(image->codec);
    if (!(image->codec = malloc(sizeof *image->codec)))
        return rb_no_memory(error);
    rb_codec_init(image->codec, &layout);
    image->geometry = (struct rb_geometry){scheme->bus, layout.cylinders, layout.heads,
                                           .marks = surface.mark_pitch};
    /* Its controller's clock goes with its drives' speed, so a track has the same cells. */
    if (scheme->rpm && (!hints->drive || rb_model_is_generic(drive->model))) {
        image->geometry.track_cells = drive->track_cells;
        image->geometry.period = RB_PERIOD_AT_RPM(scheme->rpm);
    }
    if (rb_codec_fits(image->codec, rb_turn_cells(scheme, drive->track_cells), error) != RIBBON_OK)
        return error->code = RIBBON_ERR_INCOMPATIBLE;
    return RIBBON_OK;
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
