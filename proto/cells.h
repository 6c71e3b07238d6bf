/* Tracks and written cells as they travel: packed, and compressed where both ends can. */
#ifndef RB_CELLS_H
#define RB_CELLS_H

#include "common/base/buffer.h"
#include "common/base/error.h"
#include "media/codec/compress.h"
#include "media/codec/packing.h"
#include "proto/arena.h"
#include "proto/messages.h"

/* These two leave a failure to allocate in the arena, and do not compress without a compressor. */
void rb_track_to_message(struct rb_arena *arena, struct rb_compressor *compressor,
                         const struct rb_track *track, pb_track *message);
/* It changes only a write that gains by it. `event` may be NULL. */
void rb_event_compress(struct rb_arena *arena, struct rb_compressor *compressor, pb_event *event);

/* Takes either form, into `room` bytes. Returns false if it is malformed or does not fit. */
bool rb_cells_from_message(struct rb_compressor *compressor, const pb_track *message, size_t room,
                           struct rb_track *track);
/* The same for a track that has to suit a drive. A failure leaves it blank. */
bool rb_track_from_message(struct rb_compressor *compressor, const pb_track *message,
                           const struct rb_config *config, struct rb_track *track);
/* Gives a compressed write its `data`, until `room` is next used. */
ribbon_status rb_event_expand(struct rb_compressor *compressor, struct rb_buffer *room,
                              const pb_event *event, struct rb_error *error);

#endif
