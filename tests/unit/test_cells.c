/* Bit strings, MFM and checks, against one-bit-at-a-time definitions and published values. */
#include "tests/unit/support.h"

#include "drives/bits.h"
#include "media/codec/coding.h"
#include "media/codec/crc.h"
#include "media/codec/kernels.h"
#include "media/codec/packing.h"

#include <stdlib.h>
#include <string.h>

/* Buffers have their exact size, so that ASan sees any byte touched beyond them. */
static void copy_and_fill_change_only_their_range(void **state)
{
    uint64_t seed = 1;
    (void)state;
    for (int round = 0; round < 5000; round++) {
        size_t count = random_below(&seed, 400) + 1;
        size_t to_at = random_below(&seed, 20);
        size_t from_at = random_below(&seed, 20);
        size_t size = rb_bits_size(to_at + count);
        uint8_t *from = malloc(rb_bits_size(from_at + count));
        uint8_t *to = malloc(size);
        uint8_t expected[64];
        random_bytes(&seed, from, rb_bits_size(from_at + count));
        random_bytes(&seed, to, size);
        memcpy(expected, to, size);
        for (size_t i = 0; i < count; i++)
            rb_bit_put(expected, to_at + i,
                       round % 2 ? rb_bit(from, from_at + i) : rb_bit(from, (to_at + i) % 8));
        if (round % 2)
            rb_bits_copy(to, to_at, from, from_at, count);
        else
            rb_bits_fill(to, to_at, count, from[0]);
        assert_memory_equal(to, expected, size);
        free(from);
        free(to);
    }
}

static void mfm_follows_its_definition(void **state)
{
    uint64_t seed = 2;
    (void)state;
    for (size_t size = 1; size < 200; size++) {
        uint8_t data[200];
        uint8_t back[200];
        uint8_t cells[400];
        uint8_t shifted[401 + RB_CELLS_PADDING] = {0};
        random_bytes(&seed, data, size);
        struct rb_writer writer = {RB_MFM, .cells = cells};
        size_t run = size / 3;
        memset(data, data[0], run);
        rb_put_run(&writer, data[0], run);
        rb_put_bytes(&writer, data + run, size - run);
        for (size_t i = 0; i < size * 8; i++) {
            assert_int_equal(rb_bit(cells, 2 * i), !rb_bit(data, i) && !(i && rb_bit(data, i - 1)));
            assert_int_equal(rb_bit(cells, 2 * i + 1), rb_bit(data, i));
        }
        rb_bits_copy(shifted, size % 8, cells, 0, size * 16);
        rb_get_bytes(RB_MFM, shifted, size % 8, back, size);
        assert_memory_equal(back, data, size);
    }
}

static void a_mark_is_found_at_any_offset(void **state)
{
    (void)state;
    for (size_t at = 0; at < 200; at++) {
        uint8_t cells[32 + RB_CELLS_PADDING];
        memset(cells, 0xff, sizeof cells);
        rb_bits_put(cells, at, 16, RB_MFM_A1);
        assert_int_equal(rb_find_mark(RB_MFM, cells, at % 7 * at / 7, 240), at);
        assert_int_equal(rb_find_mark(RB_MFM, cells, at + 1, 240), 240);
    }
}

/* Gaps, and marks without end, repeat as the search's windows do. */
static void every_mark_is_found_among_runs(void **state)
{
    static const uint16_t runs[] = {0x9254, 0xaaaa, RB_MFM_A1, 0x44a9, 0x5489, 0};
    uint8_t cells[4000 + RB_CELLS_PADDING] = {0};
    const size_t end = 30000;
    uint64_t seed = 6;
    (void)state;
    for (size_t at = 0; at < end; at += random_below(&seed, 3)) {
        uint16_t run = runs[random_below(&seed, RB_COUNT(runs))];
        for (size_t n = random_below(&seed, 20); n > 0; n--, at += 16)
            rb_bits_put(cells, at, 16, run);
    }
    for (size_t at = end, next = end; at-- > 0;) {
        next = rb_bits_get(cells, at, 16) == RB_MFM_A1 ? at : next;
        assert_int_equal(rb_find_mark(RB_MFM, cells, at, end), next);
    }
}

static uint32_t bitwise_crc(const struct rb_crc_kind *kind, const uint8_t *data, size_t size)
{
    uint32_t top = 1U << (kind->bytes * 8 - 1);
    uint32_t crc = kind->start;
    for (size_t i = 0; i < size * 8; i++)
        crc = crc << 1 ^ (!(crc & top) != !rb_bit(data, i) ? kind->polynomial : 0);
    return crc & (top - 1 + top);
}

static void checks_follow_their_definition(void **state)
{
    static struct rb_crc crc;
    const struct rb_crc_kind *kinds[] = {&rb_crc_ecc32, &rb_crc_ccitt};
    uint8_t data[600];
    uint64_t seed = 3;
    (void)state;
    random_bytes(&seed, data, sizeof data);
    for (size_t k = 0; k < RB_COUNT(kinds); k++) {
        rb_crc_init(&crc, kinds[k]);
        for (size_t size = 0; size <= sizeof data; size++)
            assert_int_equal(rb_crc(&crc, data, size), bitwise_crc(kinds[k], data, size));
    }
    /* The catalogued check value of CRC-16/IBM-3740. */
    assert_int_equal(rb_crc(&crc, (const uint8_t *)"123456789", 9), 0x29b1);
}

/* MFM in either phase, broken here and there. */
static void make_track(uint64_t *seed, uint8_t *cells, size_t size)
{
    uint8_t data[64];
    uint8_t piece[128];
    for (size_t at = 0; at < size * 8;) {
        size_t count = (size_t)rb_min(random_below(seed, 1024), (int64_t)(size * 8 - at));
        random_bytes(seed, data, sizeof data);
        rb_put_bytes(&(struct rb_writer){RB_MFM, .cells = piece}, data, sizeof data);
        rb_bits_copy(cells, at, count % 8 ? piece : data, 0, count % 8 ? count : count / 2);
        at += count;
    }
}

static void any_cells_survive_packing(void **state)
{
    uint64_t seed = 4;
    (void)state;
    for (size_t count = 1; count < 8000; count += 7) {
        uint8_t cells[1000] = {0};
        uint8_t back[1000];
        uint8_t *packed = malloc(rb_packed_limit(count));
        if (count % 5)
            make_track(&seed, cells, sizeof cells);
        size_t size = rb_pack(cells, count, packed);
        assert_true(rb_unpack(packed, size, count, back));
        for (size_t i = 0; i < count; i++)
            assert_int_equal(rb_bit(back, i), rb_bit(cells, i));
        assert_false(rb_unpack(packed, size - 1, count, back));
        free(packed);
    }
}

static void a_long_run_of_mfm_may_end_at_any_word(void **state)
{
    enum { WORDS = 100 };
    uint8_t data[WORDS * 4];
    uint8_t cells[WORDS * 8];
    uint8_t packed[sizeof cells];
    uint8_t portable[sizeof cells];
    uint8_t back[sizeof cells];
    uint64_t seed = 7;
    (void)state;
    for (size_t round = 0; round < (size_t)WORDS * WORDS; round++) {
        random_bytes(&seed, data, sizeof data);
        rb_put_bytes(&(struct rb_writer){RB_MFM, .cells = cells}, data, sizeof data);
        rb_bits_put(cells, round / WORDS * 64, 16, RB_MFM_A1);
        rb_bits_invert(cells, round % WORDS * 64 + random_below(&seed, 64), 1);
        size_t size = rb_pack(cells, sizeof cells * 8, packed);
        assert_ptr_equal(rb_kernels_portable.pack(cells, WORDS, portable, portable + WORDS / 4),
                         portable + size);
        assert_memory_equal(portable, packed, size);
        assert_true(size <= WORDS / 4 + (WORDS + 4) * 4);
        assert_true(rb_unpack(packed, size, sizeof cells * 8, back));
        assert_memory_equal(back, cells, sizeof cells);
        assert_false(
            rb_unpack(packed, random_below(&seed, (uint32_t)size), sizeof cells * 8, back));
    }
}

/* The tests above ran on this processor's kernels. */
static void the_portable_kernels_do_the_same(void **state)
{
    static struct rb_crc crc;
    static uint8_t out[2][5][2200];
    const struct rb_kernels *kernels[] = {&rb_kernels_portable, rb_kernels()};
    uint8_t cells[2049] = {0};
    uint64_t seed = 5;
    (void)state;
    rb_crc_init(&crc, &rb_crc_ecc32);
    for (size_t words = 0; words <= 256; words++) {
        make_track(&seed, cells, sizeof cells);
        for (size_t k = 0; k < 2; k++) {
            kernels[k]->encode(cells, words, out[k][0], words & 1, words & 2 ? UINT64_MAX : 0);
            kernels[k]->decode(cells, words % 8, words, out[k][1]);
            const uint8_t *end = kernels[k]->pack(cells, words, out[k][2], out[k][2] + 64);
            assert_ptr_equal(kernels[k]->unpack(out[k][2], out[k][2] + 64, end, words, out[k][3]),
                             end);
            rb_store_be32(out[k][4], kernels[k]->crc(&crc, (uint32_t)seed, cells, words * 3));
        }
        assert_memory_equal(out[0], out[1], sizeof out[0]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(copy_and_fill_change_only_their_range),
        cmocka_unit_test(mfm_follows_its_definition),
        cmocka_unit_test(a_mark_is_found_at_any_offset),
        cmocka_unit_test(every_mark_is_found_among_runs),
        cmocka_unit_test(checks_follow_their_definition),
        cmocka_unit_test(any_cells_survive_packing),
        cmocka_unit_test(a_long_run_of_mfm_may_end_at_any_word),
        cmocka_unit_test(the_portable_kernels_do_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
