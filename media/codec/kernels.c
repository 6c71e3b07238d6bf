#include "media/codec/kernels.h"

#include "drives/bits.h"
#include "media/codec/crc.h"

#define DATA_CELLS UINT64_C(0x5555555555555555)
#define TEMPLATE static inline __attribute__((always_inline))

/* Between 32 bits and the data cells of a word. */
typedef uint64_t spread_fn(uint32_t bits);
typedef uint32_t gather_fn(uint64_t cells);
/* Four words with the tag CLOCK_FIRST, from 16 bytes. */
typedef void four_fn(const uint8_t *data, uint8_t *cells, bool last_bit);

enum tag { CLOCK_FIRST, RAW, DATA_FIRST, DATA_FIRST_THEN_CLOCK };

static inline uint64_t clock_first(uint64_t data, uint64_t last_bit)
{
    return data | (~(data << 1 | data >> 1 | last_bit << 63) & ~DATA_CELLS);
}

/* The last clock depends on the next word, so it is left out. */
static inline uint64_t data_first(uint64_t data)
{
    return data << 1 | (~(data | data << 2) & (DATA_CELLS - 1));
}

TEMPLATE void encode(spread_fn *spread, const uint8_t *data, size_t words, uint8_t *cells,
                     uint64_t last_bit, uint64_t every_clock)
{
    for (size_t i = 0; i < words; i++) {
        uint64_t bits = spread(rb_load_be32(data + i * 4));
        rb_store_be64(cells + i * 8, clock_first(bits, last_bit) | (every_clock & ~DATA_CELLS));
        last_bit = bits & 1;
    }
}

TEMPLATE void decode(gather_fn *gather, const uint8_t *cells, unsigned shift, size_t words,
                     uint8_t *data)
{
    for (size_t i = 0; i < words; i++, cells += 8)
        rb_store_be32(data + i * 4,
                      gather(rb_load_be64(cells) << shift | (unsigned)cells[8] >> (8 - shift)));
}

TEMPLATE uint8_t *pack(gather_fn *gather, const uint8_t *cells, size_t words, uint8_t *tags,
                       uint8_t *payload)
{
    uint64_t last_bit = 0;
    unsigned four = 0;
    for (size_t i = 0; i < words; i++) {
        uint64_t word = rb_load_be64(cells + i * 8);
        unsigned tag = CLOCK_FIRST;
        if (word == clock_first(word & DATA_CELLS, last_bit)) {
            rb_store_be32(payload, gather(word));
        } else if ((word & ~UINT64_C(1)) == data_first(word >> 1 & DATA_CELLS)) {
            tag = DATA_FIRST + (word & 1);
            rb_store_be32(payload, gather(word >> 1));
        } else {
            tag = RAW;
            rb_store_be64(payload, word);
            payload += 4;
        }
        payload += 4;
        four = (i % 4 ? four : 0) | tag << i % 4 * 2;
        tags[i / 4] = (uint8_t)four;
        last_bit = word & 1;
    }
    return payload;
}

TEMPLATE const uint8_t *unpack(spread_fn *spread, four_fn *four, const uint8_t *tags,
                               const uint8_t *payload, const uint8_t *end, size_t words,
                               uint8_t *cells)
{
    uint64_t word = 0;
    for (size_t i = 0; i < words; i++) {
        /* Most of a track is in one phase, and four such words need only one test. */
        for (; i % 4 == 0 && i + 4 < words && !tags[i / 4] && end - payload >= 16;
             i += 4, payload += 16) {
            four(payload, cells + i * 8, word & 1);
            word = payload[15];
        }
        unsigned tag = tags[i / 4] >> i % 4 * 2 & 3;
        if (end - payload < (tag == RAW ? 8 : 4))
            return NULL;
        if (tag == CLOCK_FIRST) {
            word = clock_first(spread(rb_load_be32(payload)), word & 1);
        } else if (tag != RAW) {
            word = data_first(spread(rb_load_be32(payload))) | (tag & 1);
        } else {
            word = rb_load_be64(payload);
            payload += 4;
        }
        payload += 4;
        rb_store_be64(cells + i * 8, word);
    }
    return payload;
}

/* Makes the four cell kernels from spread_NAME, gather_NAME and four_NAME. */
#define INSTANTIATE(name)                                                                          \
    TARGET_##name static void encode_##name(const uint8_t *data, size_t words, uint8_t *cells,     \
                                            bool last_bit, uint64_t every_clock)                   \
    {                                                                                              \
        encode(spread_##name, data, words, cells, last_bit, every_clock);                          \
    }                                                                                              \
    TARGET_##name static void decode_##name(const uint8_t *cells, unsigned shift, size_t words,    \
                                            uint8_t *data)                                         \
    {                                                                                              \
        decode(gather_##name, cells, shift, words, data);                                          \
    }                                                                                              \
    TARGET_##name static uint8_t *pack_##name(const uint8_t *cells, size_t words, uint8_t *tags,   \
                                              uint8_t *payload)                                    \
    {                                                                                              \
        return pack(gather_##name, cells, words, tags, payload);                                   \
    }                                                                                              \
    TARGET_##name static const uint8_t *unpack_##name(const uint8_t *tags, const uint8_t *payload, \
                                                      const uint8_t *end, size_t words,            \
                                                      uint8_t *cells)                              \
    {                                                                                              \
        return unpack(spread_##name, four_##name, tags, payload, end, words, cells);               \
    }

#define KERNELS(name) encode_##name, decode_##name, pack_##name, unpack_##name, crc_##name

/* Portable */

#define TARGET_portable

static inline uint64_t spread_portable(uint32_t bits)
{
    uint64_t x = bits;
    x = (x | x << 16) & UINT64_C(0x0000ffff0000ffff);
    x = (x | x << 8) & UINT64_C(0x00ff00ff00ff00ff);
    x = (x | x << 4) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    x = (x | x << 2) & UINT64_C(0x3333333333333333);
    return (x | x << 1) & DATA_CELLS;
}

static inline uint32_t gather_portable(uint64_t x)
{
    x &= DATA_CELLS;
    x = (x | x >> 1) & UINT64_C(0x3333333333333333);
    x = (x | x >> 2) & UINT64_C(0x0f0f0f0f0f0f0f0f);
    x = (x | x >> 4) & UINT64_C(0x00ff00ff00ff00ff);
    x = (x | x >> 8) & UINT64_C(0x0000ffff0000ffff);
    return (uint32_t)(x | x >> 16);
}

static inline void four_portable(const uint8_t *data, uint8_t *cells, bool last_bit)
{
    encode(spread_portable, data, 4, cells, last_bit, 0);
}

static uint32_t crc_portable(const struct rb_crc *crc, uint32_t state, const uint8_t *data,
                             size_t size)
{
    const uint32_t(*t)[256] = crc->table;
    for (; size >= 8; size -= 8, data += 8) {
        state ^= rb_load_be32(data);
        state = t[7][state >> 24] ^ t[6][state >> 16 & 0xff] ^ t[5][state >> 8 & 0xff] ^
                t[4][state & 0xff] ^ t[3][data[4]] ^ t[2][data[5]] ^ t[1][data[6]] ^ t[0][data[7]];
    }
    for (; size > 0; size--)
        state = state << 8 ^ t[0][state >> 24 ^ *data++];
    return state;
}

INSTANTIATE(portable)

const struct rb_kernels rb_kernels_portable = {KERNELS(portable)};

#if defined(__x86_64__) && defined(__GNUC__)

#include <immintrin.h>

#define TARGET_x86 __attribute__((target("bmi2,pclmul,ssse3")))

TARGET_x86 static inline uint64_t spread_x86(uint32_t bits)
{
    return _pdep_u64(bits, DATA_CELLS);
}

TARGET_x86 static inline uint32_t gather_x86(uint64_t cells)
{
    return (uint32_t)_pext_u64(cells, DATA_CELLS);
}

/* The cells of the low four bits of each byte. */
TARGET_x86 static inline __m128i weave(__m128i bits, __m128i clocks)
{
    const __m128i spread = _mm_set_epi8(85, 84, 81, 80, 69, 68, 65, 64, 21, 20, 17, 16, 5, 4, 1, 0);
    const __m128i low = _mm_set1_epi8(0xf);
    return _mm_shuffle_epi8(spread, bits & low) |
           _mm_slli_epi16(_mm_shuffle_epi8(spread, clocks & low), 1);
}

TARGET_x86 static inline void four_x86(const uint8_t *data, uint8_t *cells, bool last_bit)
{
    const __m128i rest = _mm_set1_epi8(0x7f);
    __m128i bits = _mm_loadu_si128((const void *)data);
    __m128i bytes_before = _mm_slli_si128(bits, 1) | _mm_cvtsi32_si128(last_bit);
    __m128i clocks =
        ~(bits | (_mm_srli_epi16(bits, 1) & rest) | (_mm_slli_epi16(bytes_before, 7) & ~rest));
    __m128i first = weave(_mm_srli_epi16(bits, 4), _mm_srli_epi16(clocks, 4));
    __m128i second = weave(bits, clocks);
    _mm_storeu_si128((void *)cells, _mm_unpacklo_epi8(first, second));
    _mm_storeu_si128((void *)(cells + 16), _mm_unpackhi_epi8(first, second));
}

TARGET_x86 static inline __m128i reverse(__m128i bytes)
{
    return _mm_shuffle_epi8(bytes,
                            _mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
}

/* Folds the data, 16 bytes at a time, into 16 that have the same remainder. */
TARGET_x86 static uint32_t crc_x86(const struct rb_crc *crc, uint32_t state, const uint8_t *data,
                                   size_t size)
{
    if (size < 48)
        return crc_portable(crc, state, data, size);
    const __m128i powers = _mm_set_epi64x(crc->x192, crc->x128);
    __m128i x = reverse(_mm_loadu_si128((const void *)data)) ^ _mm_set_epi32((int)state, 0, 0, 0);
    for (data += 16, size -= 16; size >= 16; data += 16, size -= 16)
        x = _mm_clmulepi64_si128(x, powers, 0x11) ^ _mm_clmulepi64_si128(x, powers, 0x00) ^
            reverse(_mm_loadu_si128((const void *)data));
    uint8_t folded[16];
    _mm_storeu_si128((void *)folded, reverse(x));
    return crc_portable(crc, crc_portable(crc, 0, folded, sizeof folded), data, size);
}

INSTANTIATE(x86)

const struct rb_kernels *rb_kernels(void)
{
    static const struct rb_kernels x86 = {KERNELS(x86)};
    /* Before Zen 3, AMD has BMI2's deposit and extract only in slow microcode. */
    bool slow = __builtin_cpu_is("amdfam17h") || __builtin_cpu_is("amdfam15h");
    return __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("pclmul") && !slow
               ? &x86
               : &rb_kernels_portable;
}

#else

const struct rb_kernels *rb_kernels(void)
{
    return &rb_kernels_portable;
}

#endif
