/* Fitting media to a drive. */
#ifndef RB_FIT_H
#define RB_FIT_H

#include "common/spec/drive_spec.h"
#include "media/images/image.h"

/*
 * Adapts the drive to the media as far as its model allows, or says why it cannot and which model
 * can. Tracks shorter than a turn are padded, unless `whole_turn` says that the media's own period
 * is a turn. A spec without a model gets one that fits.
 */
ribbon_status rb_fit(struct rb_drive_spec *spec, const struct rb_geometry *media, bool whole_turn,
                     struct rb_error *error);

/* The smallest model that can hold the media, or NULL. */
const struct rb_model *rb_model_for(const struct rb_geometry *media);

#define RB_MOST_DOUBLE_DENSITY 140000 /* cells to the turn; more are of 500 kbit/s */

/* Gives a diskette the usual speed and rate that come closest to so many cells of MFM in a turn. */
void rb_set_density(struct rb_geometry *diskette, uint32_t cells);
/* Settings to read its tracks with, before it has a drive. */
struct rb_config rb_diskette_config(const struct rb_geometry *diskette);

/* A drive as its media sees it, and as a layout does. */
struct rb_geometry rb_geometry_of(const struct rb_config *config);
struct rb_surface rb_surface_of(const struct rb_config *config, const char *name);

#endif
