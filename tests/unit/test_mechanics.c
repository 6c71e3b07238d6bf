/* Rotation and seek times. */
#include "tests/unit/support.h"

#include "common/spec/drive_spec.h"
#include "drives/rotation.h"

static void slots_are_exact_at_any_time(void **state)
{
    uint64_t seed = 1;
    (void)state;
    for (int round = 0; round < 20000; round++) {
        uint32_t period = RB_PERIOD_AT_RPM(200 + random_below(&seed, 5000));
        struct rb_spindle spindle = {period, random_below(&seed, period)};
        uint32_t slots = 1 + random_below(&seed, 1000000);
        ribbon_time time = (ribbon_time)random_below(&seed, UINT32_MAX) << random_below(&seed, 30);
        uint64_t slot = rb_slot_at(spindle, slots, time);
        __extension__ unsigned __int128 run = (uint64_t)time + spindle.phase;
        assert_int_equal(slot, (uint64_t)(run * slots * RB_TURNS / period));
        assert_true(rb_slot_start(spindle, slots, slot) <= time);
        assert_true(rb_slot_start(spindle, slots, slot + 1) > time);
    }
}

static void a_train_has_its_pulses_and_no_others(void **state)
{
    const struct rb_spindle spindle = rb_spindle_start(3000, 250);
    const struct rb_train train = {1, .slots = 10, .first = 2, .pitch = 3, .count = 2, .width = 40};
    (void)state;
    for (ribbon_time time = 0; time < 5000; time++) {
        ribbon_time angle = (time + 750) % 1000;
        ribbon_time edge;
        bool high = (angle >= 200 && angle < 240) || (angle >= 500 && angle < 540);
        assert_int_equal(rb_train_level(&train, spindle, time, &edge), high);
        assert_int_equal(edge - time + angle, angle < 200   ? 200
                                              : angle < 240 ? 240
                                              : angle < 500 ? 500
                                              : angle < 540 ? 540
                                                            : 1200);
    }
}

/* Micropolis 1300, 3.1: 33 ms, over all possible seeks. */
static void the_average_seek_is_the_published_one(void **state)
{
    const struct rb_model *model = rb_model_find("micropolis-1304");
    int64_t total = 0;
    int64_t seeks = 0;
    (void)state;
    for (uint32_t distance = 1; distance < model->cylinders; distance++) {
        total += rb_seek_time(&model->seek[0], model->cylinders, distance) *
                 (model->cylinders - distance);
        seeks += model->cylinders - distance;
    }
    assert_in_range(total, seeks * us(32990), seeks * us(33010));
}

/* Micropolis 1300, 3.1: one track takes 7 ms. */
static void a_last_late_pulse_costs_one_track(void **state)
{
    const struct rb_model *model = rb_model_find("micropolis-1304");
    (void)state;
    for (ribbon_time late = ms(60); late < ms(70); late += us(500)) {
        struct rb_positioner arm;
        rb_positioner_home(&arm, 0);
        for (int i = 0; i < 800; i++)
            rb_positioner_step(&arm, &model->seek[0], model->cylinders, i < 799 ? i * us(20) : late,
                               true);
        assert_int_equal(arm.settles, late + ms(7));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(slots_are_exact_at_any_time),
        cmocka_unit_test(a_train_has_its_pulses_and_no_others),
        cmocka_unit_test(the_average_seek_is_the_published_one),
        cmocka_unit_test(a_last_late_pulse_costs_one_track),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
