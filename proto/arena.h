/*
 * Memory for the messages of one exchange, freed all at once. All zeros is an empty arena.
 * A failed allocation is remembered, so that building a message needs one check at the end.
 */
#ifndef RB_ARENA_H
#define RB_ARENA_H

#include "drives/units.h"

#include <protobuf-c/protobuf-c.h>

/* No frame can make us allocate more, however it nests and repeats. */
#define RB_ARENA_LIMIT ((size_t)48 << 20)

struct rb_arena {
    struct rb_block *blocks;
    size_t total;
    bool failed;
};

/* Uninitialised memory, or NULL. */
void *rb_arena_alloc(struct rb_arena *arena, size_t size);
void *rb_arena_copy(struct rb_arena *arena, const void *data, size_t size);

/* Never NULL: a failure gives an empty string. */
char *rb_arena_text(struct rb_arena *arena, const char *text);

/* A message with its defaults, or NULL. RB_NEW(arena, event) makes a pb_event. */
void *rb_arena_message(struct rb_arena *arena, const ProtobufCMessageDescriptor *descriptor);
#define RB_NEW(arena, name) rb_arena_message(arena, &ribbon__v1__##name##__descriptor)

/* Adds a message to a repeated field that only this has added to. NULL is not added. */
void *rb_arena_grow(struct rb_arena *arena, void *items, size_t *count, void *item);
#define RB_ADD(arena, parent, field, item)                                                         \
    ((parent)->field = rb_arena_grow(arena, (parent)->field, &(parent)->n_##field, item))

/* The bytes of a message; or none, if memory is short. */
ProtobufCBinaryData rb_arena_pack(struct rb_arena *arena, const ProtobufCMessage *message);
/* The reverse; NULL if they are no such message. */
void *rb_arena_unpack(struct rb_arena *arena, const ProtobufCMessageDescriptor *descriptor,
                      ProtobufCBinaryData bytes);

/* Resetting keeps one small block, so that a small exchange allocates nothing. */
void rb_arena_reset(struct rb_arena *arena);
void rb_arena_free(struct rb_arena *arena);

#endif
