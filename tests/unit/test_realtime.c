/* Real-time mode when the server falls silent. It is this program's parent, and can be paused. */
#include "tests/unit/support.h"

#include <ribbon/pool.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#define CELLS 80000

struct bench {
    ribbon_client *client;
    ribbon_time now;
    ribbon_pins line; /* that says whether the drive takes writes */
    ribbon_pins yes;
    uint8_t cells[CELLS / 8];
};

static bool takes_writes(struct bench *b)
{
    ribbon_pins pins;
    assert_ok(ribbon_advance(b->client, b->now += seconds(1)));
    assert_ok(ribbon_get_pins(b->client, b->now, &pins));
    return (pins & b->line) == b->yes;
}

static void await_drive(struct bench *b)
{
    for (int tries = 0; !takes_writes(b); tries++) {
        assert_true(tries < 60000);
        usleep(1000);
    }
}

/* A second is a whole number of turns. */
static void write_pattern(struct bench *b, unsigned number)
{
    ribbon_time end;
    memset(b->cells, 0x44, sizeof b->cells);
    b->cells[1] = (uint8_t)(number | 1);
    b->cells[2] = (uint8_t)(number >> 8 | 0x80);
    assert_ok(ribbon_set_pins(b->client, b->now, RIBBON_PIN(WRITE_GATE), UINT64_MAX));
    assert_ok(ribbon_write_cells(b->client, b->now, CELLS, b->cells, &end));
    assert_ok(ribbon_set_pins(b->client, end, RIBBON_PIN(WRITE_GATE), 0));
}

static void fill_the_queue(const char *drive, ribbon_pins line, ribbon_pins yes)
{
    struct bench b = {ribbon_new(), .line = line, .yes = yes};
    uint8_t found[CELLS / 8];
    ribbon_time index;
    assert_ok(ribbon_set_option(b.client, "mode", "realtime"));
    assert_ok(ribbon_set_option(b.client, "queue", "1M"));
    assert_ok(ribbon_add_drive(b.client, 1, drive));
    assert_ok(ribbon_attach(b.client));
    assert_ok(ribbon_set_pins(b.client, 0, ribbon_inputs(b.client),
                              RIBBON_SELECT(1) | RIBBON_PIN(MOTOR_ON)));
    await_drive(&b);

    kill(getppid(), SIGSTOP);
    unsigned long made = allocations();
    uint64_t waits = ribbon_get_counter(b.client, RIBBON_COUNTER_WAITS);
    unsigned writes = 0;
    while (takes_writes(&b) && writes < 5000)
        write_pattern(&b, writes += 2);
    made = allocations() - made;
    uint64_t held = ribbon_get_counter(b.client, RIBBON_COUNTER_HELD);
    kill(getppid(), SIGCONT);

    assert_in_range(writes, 100, 4999);
    assert_int_equal(held, 1);
    assert_int_equal(made, 0);
    assert_int_equal(ribbon_get_counter(b.client, RIBBON_COUNTER_WAITS), waits);
    assert_ok(ribbon_next_change(b.client, b.now, RIBBON_PIN(INDEX), &index));
    assert_true(index - b.now <= ms(200));
    await_drive(&b);
    assert_ok(ribbon_read_cells(b.client, b.now, CELLS, found, NULL));
    assert_memory_equal(found, b.cells, sizeof found);
    /* The server has checked the digest of every track that was written. */
    assert_ok(ribbon_detach(b.client));
    ribbon_free(b.client);
}

static void a_hard_disk_goes_not_ready_before_its_queue_is_full(void **state)
{
    (void)state;
    fill_the_queue("b", RIBBON_PIN(READY), RIBBON_PIN(READY));
}

static void a_floppy_goes_write_protected(void **state)
{
    (void)state;
    fill_the_queue("floppy", RIBBON_PIN(WRITE_PROTECT), 0);
}

/* A broken lease stands for any failure that is final, such as an outage past the grace period. */
static void a_lost_cable_goes_not_ready_and_still_turns(void **state)
{
    struct bench b = {attach_with("mode", "realtime", "b"), .line = RIBBON_PIN(READY),
                      .yes = RIBBON_PIN(READY)};
    ribbon_client *admin = ribbon_new();
    ribbon_time index;
    (void)state;
    assert_ok(ribbon_set_pins(b.client, 0, RIBBON_SELECT_PINS, RIBBON_SELECT(1)));
    await_drive(&b);
    assert_ok(ribbon_pool_release(admin, "b"));
    b.yes = 0;
    await_drive(&b);
    assert_ok(ribbon_next_change(b.client, b.now, RIBBON_PIN(INDEX), &index));
    assert_true(index - b.now <= ms(17));
    assert_int_equal(ribbon_detach(b.client), RIBBON_ERR_GONE);
    ribbon_free(admin);
    ribbon_free(b.client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_hard_disk_goes_not_ready_before_its_queue_is_full),
        cmocka_unit_test(a_floppy_goes_write_protected),
        cmocka_unit_test(a_lost_cable_goes_not_ready_and_still_turns)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
