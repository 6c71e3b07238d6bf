/* Packed tracks as Zstandard frames with a checksum, which is how they are stored and how they
 * travel. */
#ifndef RB_COMPRESS_H
#define RB_COMPRESS_H

#include "drives/units.h"

/* All zeros is a new one. It is for one thread at a time. */
struct rb_compressor {
    struct ZSTD_CCtx_s *packer;
    struct ZSTD_DCtx_s *unpacker;
    uint8_t *room; /* for the last result */
    size_t room_size;
};

/* These give bytes that last until the next call, and their size; or NULL if memory is short. */
const uint8_t *rb_compress(struct rb_compressor *compressor, const uint8_t *bytes, size_t *size);
/* NULL too unless it is one sound frame with a checksum, of at most `most` bytes. */
const uint8_t *rb_expand(struct rb_compressor *compressor, const uint8_t *frame, size_t *size,
                         size_t most);

/* It can be used again. */
void rb_compressor_free(struct rb_compressor *compressor);

#endif
