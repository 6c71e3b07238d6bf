/* Making one track of the readings that a capture has of it, at the rate that they were recorded.
 */
#ifndef RB_CAPTURE_H
#define RB_CAPTURE_H

#include "common/base/error.h"
#include "media/codec/flux.h"

#define RB_MOST_READINGS 128

/*
 * The cells to the turn that suit a reading best; 0 if it has no clock. `sure` tells whether
 * sectors were found with them.
 */
ribbon_status rb_capture_rate(const struct rb_reading *reading, const struct rb_config *config,
                              uint32_t *cells, bool *sure, struct rb_error *error);

/*
 * Takes the reading with the most sectors, and the ones that it lacks from any other. Each starts
 * `start` nanoseconds of the drive's time after INDEX.
 */
ribbon_status rb_capture_track(const struct rb_reading *readings, size_t count,
                               const struct rb_config *config, ribbon_time start,
                               struct rb_track *track, struct rb_error *error);

/* For formats with one clock to a track: gives it even cells, unless its flux has several clocks.
 */
ribbon_status rb_track_flatten(struct rb_track *track, const struct rb_config *config,
                               struct rb_error *error);

/* The time before each reversal, with a turn of `period`. The intervals are to be freed. */
ribbon_status rb_reading_of(const struct rb_track *track, uint32_t period,
                            struct rb_reading *reading, struct rb_error *error);

#endif
