/* libribbon's public calls against a real server, and each way to misuse them. */
#include "tests/unit/support.h"

#include <ribbon/tracks.h>
#include <string.h>

#define THREE_TURNS ms(50)
#define GATE RIBBON_PIN(WRITE_GATE)

static int setup(void **state)
{
    *state = attach_to("a", NULL);
    return (int)ribbon_set_pins(*state, 0, RIBBON_SELECT_PINS, RIBBON_SELECT(1));
}

static int teardown(void **state)
{
    ribbon_status status = ribbon_detach(*state);
    ribbon_free(*state);
    return (int)status;
}

static void an_emulators_inner_loop(void **state)
{
    ribbon_client *c = *state;
    ribbon_time t = 0;
    assert_ok(ribbon_set_pins(c, t, GATE, GATE));
    for (uint32_t i = 0; i < 300; i++)
        assert_ok(ribbon_write_word(c, t, i % 2 ? 16 : 1, i % 2 ? 0x8000 | i : 1, &t));
    assert_ok(ribbon_set_pins(c, t, GATE, 0));
    t = THREE_TURNS;
    for (uint32_t i = 1; i < 300; i += 2) {
        uint32_t word;
        assert_ok(ribbon_read_word(c, t, 17, &word, &t));
        assert_int_equal(word, 0x18000 | i);
    }
}

static void queries_look_ahead_and_come_back(void **state)
{
    ribbon_client *c = *state;
    const ribbon_pins step = RIBBON_PIN(STEP) | RIBBON_PIN(DIRECTION_IN);
    ribbon_pins levels;
    ribbon_time when;
    uint32_t word;
    assert_ok(ribbon_read_word(c, seconds(5), 16, &word, NULL));
    assert_ok(ribbon_set_pins(c, us(1), step, step));
    assert_ok(ribbon_get_pins(c, seconds(1), &levels));
    assert_true(levels & RIBBON_PIN(SEEK_COMPLETE) && levels & RIBBON_PIN(STEP));
    assert_ok(ribbon_next_change(c, us(2), RIBBON_PIN(SEEK_COMPLETE), &when));
    assert_int_equal(when, us(7001));
    assert_ok(ribbon_next_change(c, us(2), UINT64_MAX, &when));
    assert_int_equal(when, us(200));
    assert_ok(ribbon_next_change(c, us(2), RIBBON_PIN(READY), &when));
    assert_int_equal(when, RIBBON_NEVER);
    const ribbon_pins both = RIBBON_PIN(INDEX) | RIBBON_PIN(SEEK_COMPLETE);
    assert_ok(ribbon_find_pins(c, us(2), seconds(1), both, both, &when));
    assert_int_equal(when, 16666667);
    assert_int_equal(ribbon_clock(c), us(1));
}

static void flux_comes_one_reversal_after_another(void **state)
{
    ribbon_client *c = *state;
    ribbon_time t = 0;
    for (int i = 0; i < 50; i++) {
        assert_ok(ribbon_next_flux(c, t, ms(1), &t));
        assert_in_range(t, 50 + i * 200, 52 + i * 200);
    }
    assert_ok(ribbon_next_flux(c, t, t + 150, &t));
    assert_int_equal(t, RIBBON_NEVER);
    assert_ok(ribbon_set_pins(c, 0, RIBBON_SELECT_PINS, 0));
    assert_ok(ribbon_next_flux(c, 0, RIBBON_NEVER, &t));
    assert_int_equal(t, RIBBON_NEVER);
}

static void a_fault_during_a_write_can_be_seen_after_it(void **state)
{
    ribbon_client *c = *state;
    uint8_t cells[40] = {0x80, [39] = 1};
    ribbon_time end;
    ribbon_time when;
    assert_ok(ribbon_set_pins(c, 0, GATE, GATE));
    assert_ok(ribbon_write_cells(c, 0, sizeof cells * 8, cells, &end));
    assert_ok(ribbon_next_change(c, 0, RIBBON_PIN(WRITE_FAULT), &when));
    assert_int_equal(when, us(8));
    assert_ok(ribbon_next_change(c, when, RIBBON_PIN(WRITE_FAULT), &when));
    assert_in_range(end - when, 100, 101);
}

static void note_rule(void *context, const ribbon_timing *timing)
{
    assert_string_equal(timing->rule, "one-select");
    assert_string_equal(timing->source, "Micropolis 1300 section 7.1.1");
    *(ribbon_time *)context = timing->time;
}

static void timing_reports_arrive_by_the_flush(void **state)
{
    ribbon_time reported = 0;
    ribbon_on_timing(*state, note_rule, &reported);
    assert_ok(ribbon_set_pins(*state, 77, RIBBON_SELECT(3), RIBBON_SELECT(3)));
    assert_ok(ribbon_flush(*state));
    assert_int_equal(reported, 77);
}

static void refused_calls_change_nothing(void **state)
{
    ribbon_client *c = *state;
    ribbon_pins levels;
    uint32_t word;
    assert_ok(ribbon_advance(c, 100));
    assert_int_equal(ribbon_set_pins(c, 99, GATE, GATE), RIBBON_ERR_TIME);
    assert_non_null(strstr(ribbon_error(c), "backwards"));
    assert_int_equal(ribbon_get_pins(c, -1, &levels), RIBBON_ERR_TIME);
    assert_int_equal(ribbon_read_word(c, 99, 16, &word, NULL), RIBBON_ERR_TIME);
    assert_int_equal(ribbon_advance(c, RIBBON_NEVER), RIBBON_ERR_LIMIT);
    assert_int_equal(ribbon_set_pins(c, 200, UINT64_MAX, RIBBON_PIN(READY)), RIBBON_ERR_INVALID);
    assert_int_equal(ribbon_write_word(c, 200, 33, 0, NULL), RIBBON_ERR_INVALID);
    assert_int_equal(ribbon_write_cells(c, 200, 8, NULL, NULL), RIBBON_ERR_INVALID);
    assert_int_equal(ribbon_put_track(c, 1, 0, 0, NULL, 166656), RIBBON_ERR_INVALID);
    assert_int_equal(ribbon_read_flux(c, 200, ms(1), NULL, 8, &(size_t){0}, NULL),
                     RIBBON_ERR_INVALID);
    assert_int_equal(ribbon_set_fault(c, 200, 2, RIBBON_FAULT_SUPPLY, 1), RIBBON_ERR_INVALID);
    assert_int_equal(ribbon_attach(c), RIBBON_ERR_STATE);
    assert_int_equal(ribbon_add_drive(c, 2, "b"), RIBBON_ERR_STATE);
    assert_int_equal(ribbon_set_option(c, "name", "late"), RIBBON_ERR_STATE);
    assert_ok(ribbon_get_pins(c, 100, &levels));
    assert_int_equal(levels & ribbon_inputs(c), RIBBON_SELECT(1));
    assert_int_equal(ribbon_clock(c), 100);
}

static void a_client_goes_through_its_states(void **state)
{
    ribbon_client *holder = attach_to("b", NULL);
    ribbon_client *c = ribbon_new();
    ribbon_pins levels;
    (void)state;
    assert_int_equal(ribbon_set_option(c, "colour", "red"), RIBBON_ERR_INVALID);
    assert_int_equal(ribbon_get_pins(c, 0, &levels), RIBBON_ERR_STATE);
    assert_int_equal(ribbon_sync(c), RIBBON_ERR_STATE);
    assert_int_equal(ribbon_detach(c), RIBBON_ERR_STATE);
    assert_int_equal(ribbon_attach(c), RIBBON_ERR_INVALID);
    assert_ok(ribbon_add_drive(c, 3, "b"));
    assert_int_equal(ribbon_attach(c), RIBBON_ERR_BUSY);
    ribbon_free(holder);
    for (int round = 0; round < 2; round++) {
        assert_ok(ribbon_attach(c));
        assert_int_equal(ribbon_clock(c), 0);
        assert_string_equal(ribbon_drive(c, 3)->model, "micropolis-1302");
        assert_null(ribbon_drive(c, 1));
        assert_ok(ribbon_advance(c, seconds(1)));
        assert_ok(ribbon_detach(c));
    }
    assert_string_equal(ribbon_server_version(c), ribbon_version());
    ribbon_free(c);
}

static void whole_tracks_go_in_and_come_out_within_the_buffer(void **state)
{
    static uint8_t put[10416 * 2 * 2 + 1];
    static uint8_t got[sizeof put];
    const uint32_t longest = sizeof put * 8 - 8;
    uint64_t seed = 1;
    uint32_t count;
    (void)state;
    random_bytes(&seed, put, sizeof put);
    ribbon_client *c = attach_with("mode", "plain", "b");
    assert_int_equal(ribbon_drive(c, 1)->max_track_cells, longest);
    assert_int_equal(ribbon_put_track(c, 1, 7, 1, put, longest + 1), RIBBON_ERR_INCOMPATIBLE);
    assert_ok(ribbon_put_track(c, 1, 7, 1, put, longest));
    for (int predicted = 0; predicted < 2; predicted++) {
        memset(got, 0, sizeof got);
        assert_int_equal(ribbon_get_track(c, 1, 7, 1, got, longest / 8 - 1, &count),
                         RIBBON_ERR_LIMIT);
        assert_int_equal(count, longest);
        assert_int_equal(got[0] | got[longest / 8 - 1], 0);
        assert_ok(ribbon_get_track(c, 1, 7, 1, got, longest / 8, &count));
        assert_memory_equal(got, put, longest / 8);
        assert_ok(ribbon_get_track(c, 1, 7, 0, NULL, 0, &count));
        assert_int_equal(count, 0);
        assert_int_equal(ribbon_get_track(c, 1, 7, 2, got, sizeof got, &count), RIBBON_ERR_INVALID);
        ribbon_free(c);
        c = attach_with("mode", "predicted", "b");
    }
    assert_int_equal(ribbon_stage_track(c, 1, 7, 1, put, longest), RIBBON_ERR_STATE);
    assert_ok(ribbon_put_track(c, 1, 8, 1, put, longest));
    assert_ok(ribbon_handle_media(c, 0, 1, RIBBON_MEDIA_PROTECT));
    assert_int_equal(ribbon_put_track(c, 1, 8, 1, NULL, 0), RIBBON_ERR_DENIED);
    assert_ok(ribbon_sync(c));
    ribbon_free(c);
}

int main(void)
{
#define ATTACHED(test) cmocka_unit_test_setup_teardown(test, setup, teardown)
    const struct CMUnitTest tests[] = {
        ATTACHED(an_emulators_inner_loop),
        ATTACHED(queries_look_ahead_and_come_back),
        ATTACHED(flux_comes_one_reversal_after_another),
        ATTACHED(a_fault_during_a_write_can_be_seen_after_it),
        ATTACHED(timing_reports_arrive_by_the_flush),
        ATTACHED(refused_calls_change_nothing),
        cmocka_unit_test(a_client_goes_through_its_states),
        cmocka_unit_test(whole_tracks_go_in_and_come_out_within_the_buffer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
