/* What an emulator with interrupts sees of the WD1010. The guests in tests/mame/ do the rest. */
#include "tests/unit/support.h"

#include <ribbon/card.h>
#include <string.h>

enum { DATA, ERROR, COUNT, SECTOR, LOW, HIGH, SDH, STATUS };
#define BUSY 0x80
#define DRQ 0x08

static uint8_t get(ribbon_card *card, ribbon_time time, unsigned port)
{
    uint8_t value;
    assert_ok(ribbon_card_read(card, time, port, &value));
    return value;
}

/* Gives the time of the command's interrupt, having checked that it is busy until then. */
static ribbon_time finish(ribbon_card *card)
{
    ribbon_time time = ribbon_card_interrupt(card);
    assert_true(time != RIBBON_NEVER);
    assert_int_equal(get(card, time - 1, STATUS) & (BUSY | DRQ), BUSY);
    assert_int_equal(ribbon_card_interrupt(card), time);
    assert_false(get(card, time, STATUS) & BUSY);
    assert_int_equal(ribbon_card_interrupt(card), RIBBON_NEVER);
    return time;
}

static void commands_take_the_drives_time(void **state)
{
    ribbon_client *client = attach_to("a", NULL);
    ribbon_card *card;
    (void)state;
    assert_int_equal(ribbon_card_open(client, "wd2010", &card), RIBBON_ERR_INVALID);
    assert_ok(ribbon_card_open(client, "WD1010", &card));

    /* Two sectors of 256 bytes, of which the second is marked bad: from one index to the next. */
    assert_ok(ribbon_card_write(card, 0, COUNT, 2));
    assert_ok(ribbon_card_write(card, 0, STATUS, 0x50));
    for (unsigned i = 0; i < 256; i++) {
        assert_true(get(card, 0, STATUS) & DRQ);
        assert_ok(ribbon_card_write(card, 0, DATA, i == 2 ? 0x80 : i == 3));
    }
    ribbon_time now = finish(card);
    assert_int_equal(now / us(100), 333);

    assert_ok(ribbon_card_write(card, now, SECTOR, 1));
    assert_ok(ribbon_card_write(card, now, STATUS, 0x20));
    assert_int_equal(get(card, now = finish(card), ERROR), 0x80);

    /* Sector 0 has passed, so this takes nearly a turn. */
    assert_ok(ribbon_card_write(card, now, SECTOR, 0));
    assert_ok(ribbon_card_write(card, now, STATUS, 0x20));
    assert_int_equal((now = finish(card)) / ms(1), 50);
    for (unsigned i = 0; i < 256; i++)
        assert_int_equal(get(card, now, DATA), 0xff);
    assert_int_equal(get(card, now, STATUS), 0x50);

    /* Ten steps at 1.5 ms. A seek does not wait for the heads. */
    assert_ok(ribbon_card_write(card, now, LOW, 10));
    assert_ok(ribbon_card_write(card, now, STATUS, 0x73));
    assert_int_equal((finish(card) - now) / ms(1), 15);
    ribbon_card_close(card);
    ribbon_free(client);
}

static void a_drive_of_another_kind_is_named(void **state)
{
    static const struct {
        const char *kind;
        uint8_t command;
    } cases[] = {
        {"wd1010", 0x10}, {"wd1003", 0x10}, {"wd1003", 0x30}, {"ata", 0x50}, {"ata", 0x91}};
    ribbon_client *client = attach_to("floppy", NULL);
    (void)state;
    for (size_t i = 0; i < RB_COUNT(cases); i++) {
        ribbon_card *card;
        assert_ok(ribbon_card_open(client, cases[i].kind, &card));
        assert_int_equal(ribbon_card_write(card, 0, STATUS, cases[i].command),
                         RIBBON_ERR_INCOMPATIBLE);
        assert_non_null(strstr(ribbon_error(client), "takes only ST-506 drives"));
        assert_true(get(card, ms(1), STATUS) & 1);
        ribbon_card_close(card);
    }
    ribbon_free(client);
}

static void the_priams_card_sets_no_line_of_another_drive(void **state)
{
    enum { SELECT = 4, GATES = 6 };
    ribbon_client *client = attach_to("st506", NULL);
    ribbon_card *card;
    ribbon_pins levels;
    (void)state;
    assert_ok(ribbon_card_open(client, "priam", &card));
    assert_int_equal(ribbon_card_write(card, 0, SELECT, 1), RIBBON_ERR_INCOMPATIBLE);
    assert_int_equal(ribbon_card_write(card, 0, GATES, 2), RIBBON_ERR_INCOMPATIBLE);
    assert_ok(ribbon_get_pins(client, 0, &levels));
    assert_int_equal(levels & ribbon_inputs(client), 0);
    ribbon_card_close(card);
    ribbon_free(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(commands_take_the_drives_time),
        cmocka_unit_test(a_drive_of_another_kind_is_named),
        cmocka_unit_test(the_priams_card_sets_no_line_of_another_drive)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
