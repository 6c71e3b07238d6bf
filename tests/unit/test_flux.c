/* A track keeps the flux that was written: each interval, its place, and what lies around it. */
#include "tests/unit/support.h"

#include "drives/families/catalogue.h"
#include "drives/scribe.h"

#include <stdlib.h>
#include <string.h>

#define MOST 150000

struct bench {
    struct rb_config config;
    struct rb_track track;
    struct rb_slate slate;
    uint64_t seed;
    ribbon_time turn;
    ribbon_time written[MOST], before[MOST], after[MOST];
};

static struct bench *bench_new(const struct rb_bus *bus, uint64_t seed)
{
    struct bench *b = calloc(1, sizeof *b);
    size_t index = 0;
    while (rb_model_at(index)->bus != bus)
        index++;
    rb_config_init(&b->config, rb_model_at(index));
    b->track.cells = malloc(rb_track_size(&b->config));
    rb_track_blank(&b->track, &b->config, (struct rb_place){0});
    b->seed = seed;
    /* Up to 3.5% off nominal */
    uint32_t period = b->config.period / 1000 * (965 + random_below(&b->seed, 71));
    b->slate = (struct rb_slate){&b->track, &b->config, {period, random_below(&b->seed, period)}};
    b->turn = period / RB_TURNS;
    return b;
}

static void bench_free(struct bench *b)
{
    free(b->track.cells);
    free(b);
}

static size_t read_back(const struct bench *b, ribbon_time from, ribbon_time to, ribbon_time *times)
{
    size_t count = 0;
    for (uint64_t slot = rb_track_slot_at(&b->track, b->slate.spindle, from);; slot++) {
        ribbon_time time = rb_track_flux_time(&b->track, b->slate.spindle, slot);
        if (time > to)
            return count;
        if (time >= from && rb_bit(b->track.cells, slot % b->track.count))
            times[count++] = time;
    }
}

static bool write_flux(struct bench *b, ribbon_time opens, size_t count, ribbon_time closes)
{
    struct rb_scribe scribe = {.next = rb_track_slot_at(&b->track, b->slate.spindle, opens)};
    for (size_t i = 0; i < count; i++)
        rb_scribe_put(&scribe, &b->slate, b->written[i]);
    rb_scribe_finish(&scribe, &b->slate, closes);
    assert_true(rb_track_suits(&b->track, &b->config));
    return !scribe.spoilt;
}

struct code {
    uint32_t least_ps, most_ps; /* of a cell */
    uint32_t shortest, longest; /* cells in an interval */
};

/* Data, with runs of one interval as in a sync field, and now and then a stretch with no flux. */
static size_t make_flux(struct bench *b, struct code code, int64_t cell_ps, ribbon_time from,
                        ribbon_time length)
{
    size_t count = 0;
    uint32_t cells = code.shortest;
    for (int64_t at = 0, run = random_below(&b->seed, 200); at * cell_ps / 1000 <= length; run--) {
        b->written[count++] = from + at * cell_ps / 1000;
        if (run < -2000)
            run = random_below(&b->seed, 200);
        if (run <= 0)
            cells = code.shortest + random_below(&b->seed, code.longest - code.shortest + 1);
        at += random_below(&b->seed, 5000) ? cells : 20 + random_below(&b->seed, 200);
    }
    return count;
}

static void check_one_write(struct bench *b, struct code code, ribbon_time widest)
{
    int64_t cell_ps = code.least_ps + random_below(&b->seed, code.most_ps - code.least_ps + 1);
    ribbon_time opens = b->turn + random_below(&b->seed, (uint32_t)b->turn * 3);
    ribbon_time length = b->turn * 9 / 10 >> random_below(&b->seed, 12);
    size_t count = make_flux(b, code, cell_ps, opens + 2 * widest, length);
    ribbon_time closes = b->written[count - 1] + 2 * widest;
    ribbon_time clear = closes + 2 * widest;
    size_t outside = read_back(b, clear, opens + b->turn - 2 * widest, b->before);
    assert_true(write_flux(b, opens, count, closes));

    assert_int_equal(read_back(b, opens + widest, closes - widest, b->after), count);
    for (size_t i = 0; i < count; i++) {
        ribbon_time slip = b->after[i] - b->written[i];
        ribbon_time error = i ? slip - (b->after[i - 1] - b->written[i - 1]) : 0;
        if (llabs(slip) > widest || llabs(error) * 4000 > cell_ps)
            fail_msg("cells of %d ps: reversal %zu of %zu is %d ns off, and its interval %d",
                     (int)cell_ps, i, count, (int)slip, (int)error);
    }
    ribbon_time slack = widest / 16;
    assert_int_equal(read_back(b, b->before[0] - slack, b->before[outside - 1] + slack, b->after),
                     outside);
    for (size_t i = 0; i < outside; i++)
        assert_in_range(b->after[i], b->before[i] - slack, b->before[i] + slack);
}

static void check_writes(const struct rb_bus *bus, const struct code *codes, ribbon_time widest)
{
    const char *more = getenv("RIBBON_TEST_ROUNDS");
    for (uint64_t seed = 1; seed <= (more ? strtoull(more, NULL, 10) : 12); seed++) {
        struct bench *b = bench_new(bus, seed);
        for (int i = 0; i < 10; i++)
            check_one_write(b, codes[random_below(&b->seed, 2)], widest);
        bench_free(b);
    }
}

static void mfm_and_rll_of_any_clock_are_kept(void **state)
{
    (void)state;
    check_writes(&rb_bus_st506, (struct code[]){{60000, 125000, 2, 4}, {60000, 125000, 3, 8}}, 130);
}

static void mfm_and_gcr_of_any_zone_are_kept(void **state)
{
    (void)state;
    check_writes(&rb_bus_floppy,
                 (struct code[]){{1800000, 2200000, 2, 4}, {1500000, 4200000, 1, 3}}, 3000);
}

/* Each reversal is an eighth of a cell early, or late, or neither. */
static void precompensation_lands_on_clean_cells(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= 8; seed++) {
        struct bench *b = bench_new(&rb_bus_st506, seed);
        size_t count = 60000;
        for (size_t i = 0; i < count; i++) {
            b->before[i] = i ? b->before[i - 1] + 200 + random_below(&b->seed, 2) * 100 : b->turn;
            b->written[i] = b->before[i] + (ribbon_time)random_below(&b->seed, 3) * 12 - 12;
        }
        assert_true(write_flux(b, b->turn - 300, count, b->before[count - 1] + 300));
        uint64_t slot = rb_track_slot_at(&b->track, b->slate.spindle, b->turn - 100);
        while (!rb_bit(b->track.cells, slot % b->track.count))
            slot++;
        for (size_t i = 1; i < count; i++)
            for (ribbon_time left = (b->before[i] - b->before[i - 1]) / 100; left > 0; left--)
                assert_int_equal(rb_bit(b->track.cells, ++slot % b->track.count), left == 1);
        assert_in_range(b->track.bends, 1, 200);
        bench_free(b);
    }
}

static void noise_is_kept_or_said_not_to_be(void **state)
{
    (void)state;
    struct bench *b = bench_new(&rb_bus_st506, 1);
    for (size_t count = 30; count < MOST; count *= 40) {
        for (size_t i = 0; i < count; i++)
            b->written[i] = i ? b->written[i - 1] + 150 + random_below(&b->seed, 300) : b->turn;
        assert_int_equal(write_flux(b, b->turn, count, b->written[count - 1]), count < 2000);
    }
    bench_free(b);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(mfm_and_rll_of_any_clock_are_kept),
        cmocka_unit_test(mfm_and_gcr_of_any_zone_are_kept),
        cmocka_unit_test(precompensation_lands_on_clean_cells),
        cmocka_unit_test(noise_is_kept_or_said_not_to_be),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
