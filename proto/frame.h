/* Messages in a byte stream: a 32-bit big-endian length, then that many bytes. */
#ifndef RB_FRAME_H
#define RB_FRAME_H

#include "common/base/buffer.h"
#include "common/base/error.h"
#include "proto/arena.h"

#define RB_FRAME_HEADER 4
#define RB_MAX_FRAME ((size_t)4 << 20)

ribbon_status rb_frame_put(struct rb_buffer *out, const ProtobufCMessage *message,
                           struct rb_error *error);

/* Whether rb_frame_take would give a message or an error. */
bool rb_frame_ready(const struct rb_buffer *in);

/*
 * Takes the ready frame off `in` and unpacks it into the arena. After an error nothing more can
 * be read from the stream.
 */
ribbon_status rb_frame_take(struct rb_buffer *in, const ProtobufCMessageDescriptor *descriptor,
                            struct rb_arena *arena, ProtobufCMessage **message,
                            struct rb_error *error);

#endif
