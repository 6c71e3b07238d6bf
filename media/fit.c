#include "media/fit.h"

#include "drives/rotation.h"

/*
 * Imaging tools round a track up to whole words, and real spindles are off by up to 0.5%. Within
 * that, a track is spread over the turn as it is.
 */
static bool too_long(const struct rb_geometry *media, uint32_t period)
{
    return media->period > period + period / 200;
}

static bool too_short(const struct rb_geometry *media, uint32_t period)
{
    return media->period < period - period / 1000;
}

const struct rb_model *rb_model_for(const struct rb_geometry *media)
{
    const struct rb_model *best = NULL;
    const struct rb_model *generic = NULL;
    const struct rb_model *model;
    for (size_t i = 0; (model = rb_model_at(i)); i++) {
        if (model->bus != media->bus)
            continue;
        if (rb_model_is_generic(model))
            generic = model;
        else if (model->cylinders >= media->cylinders && model->heads >= media->heads &&
                 !too_long(media, model->period) &&
                 (!best || model->cylinders * model->heads < best->cylinders * best->heads))
            best = model;
    }
    return best ? best : generic;
}

static const char *suggestion(const struct rb_geometry *media)
{
    const struct rb_model *model = rb_model_for(media);
    return model ? model->name : "no model";
}

static ribbon_status fit_timing(struct rb_drive_spec *spec, const struct rb_geometry *media,
                                bool whole_turn, struct rb_error *error)
{
    struct rb_config *config = &spec->config;
    if (rb_model_is_generic(config->model) && !spec->rpm &&
        (whole_turn || too_long(media, config->period)))
        config->period = media->period;
    if (too_long(media, config->period))
        return rb_fail(error, RIBBON_INCOMPATIBLE,
                       "its tracks last %u us at their cell rate, but %s turns in %u us; %s fits",
                       media->period / RB_TURNS / 1000, config->model->name,
                       config->period / RB_TURNS / 1000, suggestion(media));
    uint64_t cells = media->track_cells;
    if (too_short(media, config->period) && !whole_turn)
        cells = cells * config->period / media->period / 2 * 2;
    if (cells > RB_MAX_TRACK_CELLS)
        return rb_fail(error, RIBBON_LIMIT, "a turn at its cell rate is more than %u cells",
                       RB_MAX_TRACK_CELLS);
    if (spec->cell_rate && (cells > config->track_cells + 64U || cells + 64 < config->track_cells))
        return rb_fail(error, RIBBON_INVALID, "it has its own cell rate, which is not cell_rate=%u",
                       spec->cell_rate);
    config->track_cells = (uint32_t)cells;
    return RIBBON_OK;
}

ribbon_status rb_fit(struct rb_drive_spec *spec, const struct rb_geometry *media, bool whole_turn,
                     struct rb_error *error)
{
    struct rb_config *config = &spec->config;
    if (media->bus != config->model->bus)
        return rb_fail(error, RIBBON_INCOMPATIBLE, "it is %s media, but %s is a %s drive; %s fits",
                       media->bus->name, config->model->name, config->model->bus->name,
                       suggestion(media));
    if (!config->cylinders)
        config->cylinders = media->cylinders;
    if (!config->heads)
        config->heads = media->heads;
    if (media->cylinders > config->cylinders || media->heads > config->heads)
        return rb_fail(error, RIBBON_INCOMPATIBLE,
                       "the image has %u cylinders and %u heads, but %s has %u cylinders and %u "
                       "heads; %s fits",
                       media->cylinders, media->heads, config->model->name, config->cylinders,
                       config->heads, suggestion(media));
    return fit_timing(spec, media, whole_turn, error);
}
