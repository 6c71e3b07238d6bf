#include "server/pool/diskette.h"

#include "common/base/text.h"
#include "drives/rotation.h"

bool diskette_is_in_folder(const char *path, const char *folder)
{
    const char *inside = path && folder ? rb_after_prefix(path, folder) : NULL;
    return inside && *inside == '/';
}

/* One that no floppy drive has is ignored, and the cable then finds other settings. */
static void take_shape(struct rb_config *config, const struct rb_geometry *shape)
{
    if (shape->cylinders - 1 >= RB_DISKETTE_CYLINDERS || shape->heads - 1 >= 2 ||
        shape->track_cells < RB_MIN_TRACK_CELLS || shape->track_cells > RB_MAX_TRACK_CELLS ||
        shape->period < RB_PERIOD_AT_RPM(360) || shape->period > RB_PERIOD_AT_RPM(300) ||
        (shape->marks && shape->marks != 10 && shape->marks != 16))
        return;
    config->cylinders = shape->cylinders;
    config->hard_sectors = shape->marks;
    if (!rb_model_is_generic(config->model))
        return;
    config->heads = shape->heads;
    config->track_cells = shape->track_cells;
    config->period = shape->period;
}

/* As if they had been options, so that the image does not change them. */
static void keep_speed_and_rate(struct rb_drive_spec *spec)
{
    const struct rb_config *config = &spec->config;
    spec->rpm = (uint32_t)(seconds(60) * RB_TURNS / config->period);
    spec->cell_rate =
        (uint32_t)((seconds(RB_TURNS) * config->track_cells + config->period - 1) / config->period);
}

/* Leaves to the image all that the drive's options do not say. */
static ribbon_status set_free(const struct drive *drive, struct rb_drive_spec *spec,
                              struct rb_error *error)
{
    struct definition definition = drive_definition(drive);
    struct rb_drive_spec given;
    ribbon_status status = definition_parse(&definition, &given, error);
    spec->config.cylinders = given.config.cylinders;
    spec->config.heads = given.config.heads;
    spec->config.track_cells = given.config.track_cells;
    spec->rpm = given.rpm;
    spec->cell_rate = given.cell_rate;
    rb_spec_free(&given);
    return status;
}

ribbon_status diskette_spec(const struct drive *drive, const char *path,
                            const struct rb_geometry *shape, struct rb_drive_spec *spec,
                            struct rb_error *error)
{
    const struct medium *old = drive->medium;
    struct rb_config *config = &spec->config;
    *spec = (struct rb_drive_spec){.config = old->spec.config, .ephemeral = old->spec.ephemeral};
    config->empty = 0;
    config->hard_sectors = rb_store_geometry(old->store).marks ? 0 : config->hard_sectors;
    if (shape)
        take_shape(config, shape);
    if (rb_model_is_generic(config->model) && (shape || drive_is_held(drive)))
        keep_speed_and_rate(spec);
    else if (rb_model_is_generic(config->model))
        RB_TRY(set_free(drive, spec, error));
    return rb_spec_set_media(spec, path, NULL, error);
}
