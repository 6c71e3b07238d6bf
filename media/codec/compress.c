#include "media/codec/compress.h"

#include <stdlib.h>
#include <zstd.h>

#define LEVEL 3
#define HASTY_LEVEL (-4) /* it still finds gaps and repeats, in a third of the time */
#define SAMPLES 256
#define DESCRIPTOR_AT 4 /* RFC 8878, 3.1.1.1.1 */
#define HAS_CHECKSUM 4

static bool make_room(struct rb_compressor *c, size_t size)
{
    if (size > c->room_size) {
        free(c->room);
        c->room = malloc(size);
        c->room_size = c->room ? size : 0;
    }
    return c->room;
}

/* Random bytes give 162 values in so many samples, and programs seldom 100. */
static bool looks_random(const uint8_t *bytes, size_t size)
{
    bool seen[256] = {false};
    unsigned values = 0;
    for (size_t i = 0; size >= SAMPLES && i < SAMPLES; i++) {
        uint8_t byte = bytes[i * size / SAMPLES];
        values += !seen[byte];
        seen[byte] = true;
    }
    return values > 128;
}

const uint8_t *rb_compress(struct rb_compressor *c, const uint8_t *bytes, size_t *size)
{
    if (!c->packer && (c->packer = ZSTD_createCCtx()))
        ZSTD_CCtx_setParameter(c->packer, ZSTD_c_checksumFlag, 1);
    if (!c->packer || !make_room(c, ZSTD_compressBound(*size)))
        return NULL;
    ZSTD_CCtx_setParameter(c->packer, ZSTD_c_compressionLevel,
                           looks_random(bytes, *size) ? HASTY_LEVEL : LEVEL);
    *size = ZSTD_compress2(c->packer, c->room, c->room_size, bytes, *size);
    return ZSTD_isError(*size) ? NULL : c->room;
}

const uint8_t *rb_expand(struct rb_compressor *c, const uint8_t *frame, size_t *size, size_t most)
{
    c->unpacker = c->unpacker ? c->unpacker : ZSTD_createDCtx();
    if (!c->unpacker || !make_room(c, most) || *size <= DESCRIPTOR_AT ||
        !(frame[DESCRIPTOR_AT] & HAS_CHECKSUM) ||
        ZSTD_findFrameCompressedSize(frame, *size) != *size)
        return NULL;
    *size = ZSTD_decompressDCtx(c->unpacker, c->room, most, frame, *size);
    return ZSTD_isError(*size) ? NULL : c->room;
}

void rb_compressor_free(struct rb_compressor *c)
{
    ZSTD_freeCCtx(c->packer);
    ZSTD_freeDCtx(c->unpacker);
    free(c->room);
    *c = (struct rb_compressor){0};
}
