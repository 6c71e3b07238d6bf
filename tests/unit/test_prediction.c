/* What predicted mode promises about waiting, system calls and allocation. */
#include "tests/unit/support.h"

#include <sys/prctl.h>
#include <time.h>

#define GATE RIBBON_PIN(WRITE_GATE)

static uint64_t waits(const ribbon_client *client)
{
    return ribbon_get_counter(client, RIBBON_COUNTER_WAITS);
}

static void await_cached(ribbon_client *client, uint64_t cylinders)
{
    for (int tries = 0; ribbon_get_counter(client, RIBBON_COUNTER_CACHED) < cylinders; tries++) {
        assert_true(tries < 60000);
        nanosleep(&(struct timespec){0, 1000000}, NULL);
    }
}

static ribbon_time step(ribbon_client *c, ribbon_time t, int count)
{
    const ribbon_pins lines = RIBBON_SELECT(1) | RIBBON_PIN(DIRECTION_IN) | RIBBON_PIN(STEP);
    ribbon_pins levels = count > 0 ? lines : lines & ~RIBBON_PIN(DIRECTION_IN);
    for (int i = 0; i < count || i < -count; i++, t += us(20)) {
        assert_ok(ribbon_set_pins(c, t, lines, levels));
        assert_ok(ribbon_set_pins(c, t + us(5), RIBBON_PIN(STEP), 0));
    }
    return t + ms(70);
}

static unsigned inner_loop(ribbon_client *c, ribbon_client *priam, ribbon_time t)
{
    unsigned failures = 0;
    for (int i = 0; i < 40000; i++) {
        ribbon_pins levels;
        ribbon_time when;
        uint32_t word;
        uint8_t status;
        if (i % 1000 == 0)
            failures += ribbon_set_pins(c, t, GATE | RIBBON_HEAD_PINS,
                                        (i / 1000 % 2 ? GATE : 0) | RIBBON_HEAD(i / 2000 % 6));
        failures += ribbon_get_pins(c, t, &levels) + ribbon_next_change(c, t, UINT64_MAX, &when);
        failures += ribbon_next_flux(c, t, t + us(1), &when);
        failures += levels & GATE ? ribbon_write_word(c, t, 16, 0x9254, &t)
                                  : ribbon_read_word(c, t, 16, &word, &t);
        failures += ribbon_read_register(priam, t, 0, &status);
        failures += i % 100 ? 0 : ribbon_write_register(priam, t, 2, 1);
    }
    return failures;
}

static void cached_calls_need_no_system_call_and_no_memory(void **state)
{
    static volatile char selector = SYSCALL_DISPATCH_FILTER_ALLOW;
    (void)state;
    /* With this, any system call of this thread kills the test. */
    if (prctl(PR_SET_SYSCALL_USER_DISPATCH, PR_SYS_DISPATCH_ON, 0, 0, &selector) != 0)
        skip();
    ribbon_client *c = attach_to("a", NULL);
    ribbon_client *priam = attach_to("priam", NULL);
    uint32_t word;
    ribbon_time t = step(c, 0, 1);
    assert_ok(ribbon_read_word(c, t, 16, &word, &t));
    unsigned long before = allocations();
    assert_true(before > 0);
    selector = SYSCALL_DISPATCH_FILTER_BLOCK;
    unsigned failures = inner_loop(c, priam, t);
    selector = SYSCALL_DISPATCH_FILTER_ALLOW;
    assert_int_equal(failures, 0);
    assert_int_equal(allocations(), before);
    assert_ok(ribbon_detach(c));
    ribbon_free(c);
    ribbon_free(priam);
}

static void only_an_uncached_cylinder_waits(void **state)
{
    ribbon_client *c = attach_to("a", NULL);
    uint64_t before = waits(c);
    ribbon_time t = 0;
    uint32_t word;
    (void)state;
    for (int visit = 0; visit < 80; visit++) {
        t = step(c, t, visit / 20 % 2 ? -37 : 37);
        assert_ok(ribbon_set_pins(c, t, RIBBON_HEAD_PINS, RIBBON_HEAD(visit % 6)));
        assert_ok(ribbon_read_word(c, t + us(8), 16, &word, &t));
    }
    assert_in_range(waits(c) - before, 1, 21);
    ribbon_free(c);
}

static void the_cylinder_is_fetched_during_the_seek(void **state)
{
    ribbon_client *c = attach_to("a", NULL);
    uint32_t word;
    (void)state;
    ribbon_time t = step(c, 0, 500);
    uint64_t before = waits(c);
    /* A slow machine may have paused among the pulses, and fetched a cylinder on the way. */
    await_cached(c, ribbon_get_counter(c, RIBBON_COUNTER_CACHED) +
                        (ribbon_get_counter(c, RIBBON_COUNTER_CACHED) == 0));
    nanosleep(&(struct timespec){0, 300000000}, NULL);
    assert_ok(ribbon_ping(c));
    assert_ok(ribbon_read_word(c, t, 16, &word, &t));
    assert_int_equal(waits(c), before + 1);
    ribbon_free(c);
}

static void a_small_cache_stays_small_and_loses_nothing(void **state)
{
    ribbon_client *c = attach_with("cache", "1536K", "a");
    ribbon_time t = 0;
    (void)state;
    for (uint32_t i = 0; i < 200; i++) {
        uint32_t word;
        t = step(c, t, i < 100 ? 1 : i > 100 ? -1 : 0) / ms(50) * ms(50) + ms(50);
        if (i < 100) {
            assert_ok(ribbon_set_pins(c, t, GATE, GATE));
            assert_ok(ribbon_write_word(c, t, 16, 0x8000 | i, &t));
            assert_ok(ribbon_set_pins(c, t, GATE, 0));
        } else {
            assert_ok(ribbon_read_word(c, t, 16, &word, &t));
            assert_int_equal(word, 0x8000 | (199 - i));
        }
        assert_in_range(ribbon_get_counter(c, RIBBON_COUNTER_CACHED), 1, 1536 * 1024 / (6 * 20832));
    }
    ribbon_free(c);
}

static void a_mirror_fills_by_itself(void **state)
{
    ribbon_client *c = attach_with("mirror", "on", "b");
    ribbon_time t = 0;
    uint32_t word;
    (void)state;
    await_cached(c, 830);
    uint64_t before = waits(c);
    for (int visit = 0; visit < 20; visit++)
        assert_ok(ribbon_read_word(c, step(c, t, 41), 16, &word, &t));
    assert_int_equal(waits(c), before);
    ribbon_free(c);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cached_calls_need_no_system_call_and_no_memory),
        cmocka_unit_test(only_an_uncached_cylinder_waits),
        cmocka_unit_test(the_cylinder_is_fetched_during_the_seek),
        cmocka_unit_test(a_small_cache_stays_small_and_loses_nothing),
        cmocka_unit_test(a_mirror_fills_by_itself),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
