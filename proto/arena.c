#include "proto/arena.h"

#include <stdlib.h>
#include <string.h>

#define BLOCK_SIZE 16000
#define ALIGNMENT 8

struct rb_block {
    struct rb_block *next;
    size_t size, used;
    _Alignas(ALIGNMENT) char memory[];
};

static struct rb_block *add_block(struct rb_arena *arena, size_t size)
{
    bool large = size > BLOCK_SIZE / 4;
    size = large ? size : BLOCK_SIZE;
    struct rb_block *block =
        size <= RB_ARENA_LIMIT - arena->total ? malloc(sizeof *block + size) : NULL;
    if (!block)
        return NULL;
    /* A large block goes second, so that the first one's free space stays in use. */
    struct rb_block **link = large && arena->blocks ? &arena->blocks->next : &arena->blocks;
    block->next = *link;
    block->size = size;
    block->used = 0;
    *link = block;
    arena->total += size;
    return block;
}

void *rb_arena_alloc(struct rb_arena *arena, size_t size)
{
    struct rb_block *block = size <= RB_ARENA_LIMIT ? arena->blocks : NULL;
    if (size <= RB_ARENA_LIMIT) {
        size = (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
        if (!block || block->size - block->used < size)
            block = add_block(arena, size);
    }
    if (!block) {
        arena->failed = true;
        return NULL;
    }
    block->used += size;
    return block->memory + block->used - size;
}

void *rb_arena_copy(struct rb_arena *arena, const void *data, size_t size)
{
    void *copy = rb_arena_alloc(arena, size);
    return copy && size ? memcpy(copy, data, size) : copy;
}

char *rb_arena_text(struct rb_arena *arena, const char *text)
{
    char *copy = rb_arena_copy(arena, text, strlen(text) + 1);
    return copy ? copy : (char *)protobuf_c_empty_string;
}

void *rb_arena_message(struct rb_arena *arena, const ProtobufCMessageDescriptor *descriptor)
{
    void *message = rb_arena_alloc(arena, descriptor->sizeof_message);
    if (message)
        protobuf_c_message_init(descriptor, message);
    return message;
}

void *rb_arena_grow(struct rb_arena *arena, void *items, size_t *count, void *item)
{
    size_t n = *count;
    if (!item)
        return items;
    /* The array is full whenever its count is 0, or a power of two from 4 up. */
    if (n == 0 || (n >= 4 && (n & (n - 1)) == 0)) {
        void *larger = rb_arena_alloc(arena, (n ? n * 2 : 4) * sizeof item);
        if (!larger)
            return items;
        items = n ? memcpy(larger, items, n * sizeof item) : larger;
    }
    memcpy((char *)items + n * sizeof item, &item, sizeof item);
    *count = n + 1;
    return items;
}

static void *allocate(void *arena, size_t size)
{
    return rb_arena_alloc(arena, size);
}

static void release(void *arena, void *memory)
{
    (void)arena;
    (void)memory;
}

void rb_arena_reset(struct rb_arena *arena)
{
    struct rb_block *kept = arena->blocks;
    if (!kept || kept->size != BLOCK_SIZE) {
        rb_arena_free(arena);
        return;
    }
    arena->blocks = kept->next;
    rb_arena_free(arena);
    kept->next = NULL;
    kept->used = 0;
    *arena = (struct rb_arena){.blocks = kept, .total = kept->size};
}

void rb_arena_free(struct rb_arena *arena)
{
    while (arena->blocks) {
        struct rb_block *next = arena->blocks->next;
        free(arena->blocks);
        arena->blocks = next;
    }
    *arena = (struct rb_arena){0};
}

ProtobufCBinaryData rb_arena_pack(struct rb_arena *arena, const ProtobufCMessage *message)
{
    uint8_t *bytes =
        arena->failed ? NULL : rb_arena_alloc(arena, protobuf_c_message_get_packed_size(message));
    return (ProtobufCBinaryData){bytes ? protobuf_c_message_pack(message, bytes) : 0, bytes};
}

void *rb_arena_unpack(struct rb_arena *arena, const ProtobufCMessageDescriptor *descriptor,
                      ProtobufCBinaryData bytes)
{
    ProtobufCAllocator allocator = {allocate, release, arena};
    return protobuf_c_message_unpack(descriptor, &allocator, bytes.len, bytes.data);
}
