/* A drive's settings as a message: what another end needs to run the same drive. */
#ifndef RB_DRIVE_MESSAGE_H
#define RB_DRIVE_MESSAGE_H

#include "common/base/error.h"
#include "drives/track.h"
#include "proto/arena.h"
#include "proto/messages.h"

#include <ribbon/drive.h>

/* All but its name and its state. With `settings`, enough for rb_config_from_message. */
pb_drive *rb_config_to_message(struct rb_arena *arena, const struct rb_config *config,
                               bool settings);

/* Fails on a model or a setting that this release does not have, or cannot run. */
ribbon_status rb_config_from_message(const pb_drive *message, struct rb_config *config,
                                     struct rb_error *error);

/* For a program to read. Its texts go in the arena, and are printable. */
ribbon_drive_info rb_drive_info(struct rb_arena *arena, const pb_drive *drive);

#endif
