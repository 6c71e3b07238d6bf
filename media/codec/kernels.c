#include "media/codec/kernels.h"

#include "drives/bits.h"
#include "media/codec/crc.h"

#define DATA_CELLS UINT64_C(0x5555555555555555)
#define TEMPLATE static inline __attribute__((always_inline))

/* Between 32 bits and the data cells of a word. */
typedef uint64_t spread_fn(uint32_t bits);
typedef uint32_t gather_fn(uint64_t cells);
/* Four words of `encode`, which follow the byte before `data`, and eight of `decode`. */
typedef void encode_four_fn(const uint8_t *data, uint8_t *cells, uint64_t every_clock);
typedef void decode_eight_fn(const uint8_t *cells, unsigned shift, uint8_t *data);
/* Whether eight words, after the byte before them, all get the tag CLOCK_FIRST. */
typedef bool plain_fn(const uint8_t *cells);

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

TEMPLATE void encode_each(spread_fn *spread, const uint8_t *data, size_t words, uint8_t *cells,
                          uint64_t last_bit, uint64_t every_clock)
{
    for (size_t i = 0; i < words; i++) {
        uint64_t bits = spread(rb_load_be32(data + i * 4));
        rb_store_be64(cells + i * 8, clock_first(bits, last_bit) | (every_clock & ~DATA_CELLS));
        last_bit = bits & 1;
    }
}

/* The last four words may overlap those before them. */
TEMPLATE void encode(spread_fn *spread, encode_four_fn *four, const uint8_t *data, size_t words,
                     uint8_t *cells, uint64_t last_bit, uint64_t every_clock)
{
    encode_each(spread, data, words > 4 ? 1 : words, cells, last_bit, every_clock);
    for (size_t i = 1; i + 4 < words; i += 4)
        four(data + i * 4, cells + i * 8, every_clock);
    if (words > 4)
        four(data + (words - 4) * 4, cells + (words - 4) * 8, every_clock);
}

TEMPLATE void decode_each(gather_fn *gather, const uint8_t *cells, unsigned shift, size_t words,
                          uint8_t *data)
{
    for (size_t i = 0; i < words; i++, cells += 8)
        rb_store_be32(data + i * 4,
                      gather(rb_load_be64(cells) << shift | (unsigned)cells[8] >> (8 - shift)));
}

TEMPLATE void decode(gather_fn *gather, decode_eight_fn *eight, const uint8_t *cells,
                     unsigned shift, size_t words, uint8_t *data)
{
    for (; words >= 8; words -= 8, cells += 64, data += 32)
        eight(cells, shift, data);
    decode_each(gather, cells, shift, words, data);
}

TEMPLATE uint8_t *pack(gather_fn *gather, plain_fn *plain, decode_eight_fn *eight,
                       const uint8_t *cells, size_t words, uint8_t *tags, uint8_t *payload)
{
    uint64_t last_bit = 0;
    unsigned four = 0;
    for (size_t i = 0; i < words; i++) {
        for (; i && i % 4 == 0 && i + 8 < words && plain(cells + i * 8); i += 8, payload += 32) {
            eight(cells + i * 8, 0, payload);
            tags[i / 4] = tags[i / 4 + 1] = 0;
            last_bit = cells[i * 8 + 63] & 1;
        }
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

/* How many words from `first` on are sure to have the tag CLOCK_FIRST, if that one has. */
static inline size_t clock_first_run(const uint8_t *tags, size_t first, size_t words)
{
    size_t at = first + 1;
    for (; at + 32 <= words; at += 28) {
        uint64_t some = __builtin_bswap64(rb_load_be64(tags + at / 4)) >> at % 4 * 2;
        if (some)
            return at - first + (size_t)__builtin_ctzll(some) / 2;
    }
    return at - first;
}

TEMPLATE const uint8_t *unpack(spread_fn *spread, encode_four_fn *four, const uint8_t *tags,
                               const uint8_t *payload, const uint8_t *end, size_t words,
                               uint8_t *cells)
{
    for (size_t i = 0, run; i < words; i += run) {
        unsigned tag = tags[i / 4] >> i % 4 * 2 & 3;
        run = tag == CLOCK_FIRST ? clock_first_run(tags, i, words) : 1;
        size_t size = tag == RAW ? 8 : run * 4;
        if ((size_t)(end - payload) < size)
            return NULL;
        if (tag == CLOCK_FIRST)
            encode(spread, four, payload, run, cells + i * 8, i && cells[i * 8 - 1] & 1, 0);
        else
            rb_store_be64(cells + i * 8,
                          tag == RAW ? rb_load_be64(payload)
                                     : data_first(spread(rb_load_be32(payload))) | (tag & 1));
        payload += size;
    }
    return payload;
}

/* Makes the four cell kernels from NAME's spread, gather, four, eight and plain. */
#define INSTANTIATE(name)                                                                          \
    TARGET_##name static void encode_##name(const uint8_t *data, size_t words, uint8_t *cells,     \
                                            bool last_bit, uint64_t every_clock)                   \
    {                                                                                              \
        encode(spread_##name, four_##name, data, words, cells, last_bit, every_clock);             \
    }                                                                                              \
    TARGET_##name static void decode_##name(const uint8_t *cells, unsigned shift, size_t words,    \
                                            uint8_t *data)                                         \
    {                                                                                              \
        decode(gather_##name, eight_##name, cells, shift, words, data);                            \
    }                                                                                              \
    TARGET_##name static uint8_t *pack_##name(const uint8_t *cells, size_t words, uint8_t *tags,   \
                                              uint8_t *payload)                                    \
    {                                                                                              \
        return pack(gather_##name, plain_##name, eight_##name, cells, words, tags, payload);       \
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

static inline void four_portable(const uint8_t *data, uint8_t *cells, uint64_t every_clock)
{
    encode_each(spread_portable, data, 4, cells, data[-1] & 1, every_clock);
}

static inline void eight_portable(const uint8_t *cells, unsigned shift, uint8_t *data)
{
    decode_each(gather_portable, cells, shift, 8, data);
}

static inline bool plain_portable(const uint8_t *cells)
{
    for (const uint8_t *end = cells + 64; cells < end; cells += 8) {
        uint64_t word = rb_load_be64(cells);
        if (word != clock_first(word & DATA_CELLS, cells[-1] & 1))
            return false;
    }
    return true;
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

#define TARGET_x86 __attribute__((target("avx2,bmi2,pclmul")))

TARGET_x86 static inline uint64_t spread_x86(uint32_t bits)
{
    return _pdep_u64(bits, DATA_CELLS);
}

TARGET_x86 static inline uint32_t gather_x86(uint64_t cells)
{
    return (uint32_t)_pext_u64(cells, DATA_CELLS);
}

/* Each byte, which is under 16, is replaced by its entry in the table. */
TARGET_x86 static inline __m256i look_up(__m256i bytes, const uint8_t table[16])
{
    return _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)table)),
                               bytes);
}

/* A nibble makes a byte of cells, whose first clock goes if the nibble before ends in a one. */
TARGET_x86 static inline void four_x86(const uint8_t *data, uint8_t *cells, uint64_t every_clock)
{
    static const uint8_t mfm[16] = {0xaa, 0xa9, 0xa4, 0xa5, 0x92, 0x91, 0x94, 0x95,
                                    0x4a, 0x49, 0x44, 0x45, 0x52, 0x51, 0x54, 0x55};
    __m256i bytes = _mm256_cvtepu8_epi16(_mm_loadu_si128((const void *)data));
    __m256i before = _mm256_cvtepu8_epi16(_mm_loadu_si128((const void *)(data - 1)));
    __m256i nibbles =
        (_mm256_srli_epi16(bytes, 4) | _mm256_slli_epi16(bytes, 8)) & _mm256_set1_epi8(0xf);
    __m256i after_one =
        (_mm256_slli_epi16(before, 7) | _mm256_slli_epi16(bytes, 11)) & _mm256_set1_epi8(INT8_MIN);
    __m256i clocks = _mm256_set1_epi64x((long long)(every_clock & ~DATA_CELLS));
    _mm256_storeu_si256((void *)cells, (look_up(nibbles, mfm) & ~after_one) | clocks);
}

/* The 16 bytes of data in 32 of cells, each in a lane of 16 bits. */
TARGET_x86 static inline __m256i gather_bytes(const uint8_t *cells, unsigned shift)
{
    /* The data cells of a byte are folded into its low half, in the order 3, 1, 2, 0. */
    static const uint8_t in_order[16] = {0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15};
    const __m256i ends = _mm256_set1_epi8((char)(0x55 & 0xff << shift));
    const __m256i starts = _mm256_set1_epi8(0x55) & ~ends;
    __m256i these =
        _mm256_sllv_epi32(_mm256_loadu_si256((const void *)cells), _mm256_set1_epi32((int)shift));
    __m256i next = _mm256_srlv_epi32(_mm256_loadu_si256((const void *)(cells + 1)),
                                     _mm256_set1_epi32(8 - (int)shift));
    __m256i bits = (these & ends) | (next & starts);
    __m256i nibbles =
        look_up((bits | _mm256_srli_epi16(bits, 3)) & _mm256_set1_epi8(0xf), in_order);
    return _mm256_maddubs_epi16(nibbles, _mm256_set1_epi16(0x0110));
}

TARGET_x86 static inline void eight_x86(const uint8_t *cells, unsigned shift, uint8_t *data)
{
    __m256i bytes =
        _mm256_packus_epi16(gather_bytes(cells, shift), gather_bytes(cells + 32, shift));
    _mm256_storeu_si256((void *)data, _mm256_permute4x64_epi64(bytes, 0xd8));
}

/* Has a bit for each clock that is as its neighbours say. */
TARGET_x86 static inline __m256i right_clocks(const uint8_t *cells)
{
    const __m256i first = _mm256_set1_epi8(INT8_MIN);
    __m256i these = _mm256_loadu_si256((const void *)cells);
    __m256i before = _mm256_loadu_si256((const void *)(cells - 1));
    return these ^ (_mm256_slli_epi16(these, 1) | (_mm256_srli_epi16(these, 1) & ~first) |
                    (_mm256_slli_epi16(before, 7) & first));
}

TARGET_x86 static inline bool plain_x86(const uint8_t *cells)
{
    return _mm256_testc_si256(right_clocks(cells) & right_clocks(cells + 32),
                              ~_mm256_set1_epi8(0x55));
}

TARGET_x86 static inline __m128i reverse(__m128i bytes)
{
    return _mm_shuffle_epi8(bytes,
                            _mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
}

TARGET_x86 static inline __m128i term(const uint8_t *data)
{
    return reverse(_mm_loadu_si128((const void *)data));
}

TARGET_x86 static inline __m128i fold(__m128i x, __m128i powers)
{
    return _mm_clmulepi64_si128(x, powers, 0x11) ^ _mm_clmulepi64_si128(x, powers, 0x00);
}

/* Folds the data, in two chains that do not wait for each other, into 16 bytes that have the same
 * remainder. */
TARGET_x86 static uint32_t crc_x86(const struct rb_crc *crc, uint32_t state, const uint8_t *data,
                                   size_t size)
{
    if (size < 64)
        return crc_portable(crc, state, data, size);
    const __m128i powers = _mm_set_epi64x(crc->x320, crc->x256);
    __m128i even = term(data) ^ _mm_set_epi32((int)state, 0, 0, 0);
    __m128i odd = term(data + 16);
    for (data += 32, size -= 32; size >= 32; data += 32, size -= 32) {
        even = fold(even, powers) ^ term(data);
        odd = fold(odd, powers) ^ term(data + 16);
    }
    uint8_t folded[16];
    _mm_storeu_si128((void *)folded,
                     reverse(fold(even, _mm_set_epi64x(crc->x192, crc->x128)) ^ odd));
    return crc_portable(crc, crc_portable(crc, 0, folded, sizeof folded), data, size);
}

INSTANTIATE(x86)

const struct rb_kernels *rb_kernels(void)
{
    static const struct rb_kernels x86 = {KERNELS(x86)};
    /* Before Zen 3, AMD has BMI2's deposit and extract only in slow microcode. */
    bool slow = __builtin_cpu_is("amdfam17h") || __builtin_cpu_is("amdfam15h");
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") &&
                   __builtin_cpu_supports("pclmul") && !slow
               ? &x86
               : &rb_kernels_portable;
}

#else

const struct rb_kernels *rb_kernels(void)
{
    return &rb_kernels_portable;
}

#endif
