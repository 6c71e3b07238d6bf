#include "media/images/fit.h"

#include "common/base/text.h"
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

/* A floppy drive's heads go a little further if the media has something there. */
static uint32_t reach(const struct rb_model *model, uint32_t cylinders)
{
    if (!model->bus->removable)
        return cylinders;
    return cylinders == RB_DISKETTE_TRACKS       ? RB_DISKETTE_REACH
           : cylinders >= 2 * RB_DISKETTE_TRACKS ? RB_DISKETTE_CYLINDERS
                                                 : cylinders;
}

void rb_set_density(struct rb_geometry *diskette, uint32_t cells)
{
    static const struct {
        uint32_t up_to, cells, rpm;
    } kinds[] = {{112500, RB_DOUBLE_DENSITY, 300},
                 {RB_MOST_DOUBLE_DENSITY, 120000, 300},
                 {185000, RB_DENSE_AT_360_RPM, 360},
                 {UINT32_MAX, RB_DENSE_AT_300_RPM, 300}};
    size_t i = 0;
    while (cells > kinds[i].up_to)
        i++;
    diskette->track_cells = kinds[i].cells;
    diskette->period = RB_PERIOD_AT_RPM(kinds[i].rpm);
}

struct rb_config rb_diskette_config(const struct rb_geometry *diskette)
{
    struct rb_config config;
    rb_config_init(&config, rb_model_for(&(struct rb_geometry){.bus = &rb_bus_floppy}));
    config.track_cells = diskette->track_cells ? diskette->track_cells : config.track_cells;
    config.period = diskette->period ? diskette->period : config.period;
    return config;
}

struct rb_geometry rb_geometry_of(const struct rb_config *c)
{
    return (struct rb_geometry){
        c->model->bus, c->cylinders,
        c->heads,      c->track_cells,
        c->period,     c->model->bus == &rb_bus_priam ? c->sector_length : c->hard_sectors};
}

struct rb_surface rb_surface_of(const struct rb_config *c, const char *name)
{
    return (struct rb_surface){
        name,     c->model->bus->name, c->cylinders,
        c->heads, c->track_cells,      c->model->bus == &rb_bus_priam ? c->sector_length : 0};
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
        else if (reach(model, model->cylinders) >= media->cylinders &&
                 model->heads >= media->heads && !too_long(media, model->period) &&
                 !(model->bus->removable && media->track_cells > model->track_cells) &&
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

static ribbon_status refuse_size(const struct rb_config *config, const struct rb_geometry *media,
                                 struct rb_error *error)
{
    char keys[48] = "";
    if (rb_model_for(media) == config->model)
        rb_append(keys, sizeof keys, ",cylinders=%u,heads=%u", media->cylinders, media->heads);
    return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                   "the image has %u cylinders and %u heads, but %s has %u cylinders and %u "
                   "heads; %s%s fits",
                   media->cylinders, media->heads, config->model->name, config->cylinders,
                   config->heads, suggestion(media), keys);
}

static ribbon_status fit_timing(struct rb_drive_spec *spec, const struct rb_geometry *media,
                                bool whole_turn, struct rb_error *error)
{
    struct rb_config *config = &spec->config;
    if (rb_model_is_generic(config->model) && !spec->rpm &&
        (whole_turn || too_long(media, config->period)))
        config->period = media->period;
    if (too_long(media, config->period))
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "its tracks last %u us at their cell rate, but %s turns in %u us; %s fits",
                       media->period / RB_TURNS / 1000, config->model->name,
                       config->period / RB_TURNS / 1000, suggestion(media));
    uint64_t cells = media->track_cells;
    if (too_short(media, config->period) && !whole_turn)
        cells = cells * config->period / media->period / 2 * 2;
    if (cells > RB_MAX_TRACK_CELLS)
        return rb_fail(error, RIBBON_ERR_LIMIT, "a turn at its cell rate is more than %u cells",
                       RB_MAX_TRACK_CELLS);
    if (spec->cell_rate && (cells > config->track_cells + 64U || cells + 64 < config->track_cells))
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "it has its own cell rate, which is not cell_rate=%u", spec->cell_rate);
    config->track_cells = (uint32_t)cells;
    return RIBBON_OK;
}

/* A track is spread over the drive's turn, so one that is a little denser does no harm. */
static ribbon_status fit_density(struct rb_drive_spec *spec, const struct rb_geometry *media,
                                 struct rb_error *error)
{
    struct rb_config *config = &spec->config;
    if (rb_model_is_generic(config->model) && media->track_cells) {
        config->period = spec->rpm ? config->period : media->period;
        config->track_cells = media->track_cells;
        rb_spec_set_rate(spec);
    }
    if (media->track_cells > config->track_cells + config->track_cells / 4)
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "it is a high-density diskette, with %u cells to the turn, and this %s has "
                       "%u; floppy-generic,rpm=%d,rate=500 fits",
                       media->track_cells, config->model->name, config->track_cells,
                       media->track_cells > RB_DENSE_AT_360_RPM ? 300 : 360);
    return RIBBON_OK;
}

static ribbon_status fit_holes(struct rb_config *config, uint32_t holes, struct rb_error *error)
{
    if (holes &&
        ((holes != 10 && holes != 16) || (config->hard_sectors && config->hard_sectors != holes)))
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "it has %u hard sectors, and the drive takes %s", holes,
                       config->hard_sectors == 10 ? "10"
                       : config->hard_sectors     ? "16"
                                                  : "10 or 16");
    config->hard_sectors = holes ? holes : config->hard_sectors;
    return RIBBON_OK;
}

static ribbon_status pick_model(struct rb_drive_spec *spec, const struct rb_geometry *media,
                                struct rb_error *error)
{
    const struct rb_model *model = rb_model_for(media);
    if (!model)
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "the image has %u cylinders and %u heads, and no %s drive has that many",
                       media->cylinders, media->heads, media->bus->name);
    rb_config_init(&spec->config, model);
    if (media->bus == &rb_bus_priam && media->marks)
        spec->config.sector_length = media->marks;
    return RIBBON_OK;
}

ribbon_status rb_fit(struct rb_drive_spec *spec, const struct rb_geometry *media, bool whole_turn,
                     struct rb_error *error)
{
    struct rb_config *config = &spec->config;
    if (!config->model)
        RB_TRY(pick_model(spec, media, error));
    if (media->bus != config->model->bus)
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "it is %s media, but %s is a %s drive; %s fits", media->bus->name,
                       config->model->name, config->model->bus->name, suggestion(media));
    if (!config->cylinders || (media->cylinders > config->cylinders &&
                               media->cylinders <= reach(config->model, config->cylinders)))
        config->cylinders = media->cylinders;
    if (!config->heads)
        config->heads = media->heads;
    if (media->cylinders > config->cylinders || media->heads > config->heads)
        return refuse_size(config, media, error);
    if (media->bus->removable) {
        RB_TRY(fit_density(spec, media, error));
        return fit_holes(config, media->marks, error);
    }
    return media->track_cells && !media->bus->nrz ? fit_timing(spec, media, whole_turn, error)
                                                  : RIBBON_OK;
}
