/* The reference controllers, a sector at a time. */
#include "tests/unit/support.h"

#include "client_lib/controller/controller.h"

#include <string.h>

#define CYLINDERS 3
#define TRACK_SIZE 20480

static void no_report(void *context, const ribbon_timing *timing)
{
    (void)context;
    fail_msg("%s: measured %s, required %s", timing->rule, timing->measured, timing->required);
}

struct shadowed {
    ribbon_controller *controller;
    uint8_t tracks[CYLINDERS][2][TRACK_SIZE];
};

static void exercise(struct shadowed *drive, uint64_t *seed)
{
    const ribbon_layout *layout = ribbon_controller_layout(drive->controller);
    uint32_t cylinder = random_below(seed, CYLINDERS);
    uint32_t head = random_below(seed, 2);
    uint32_t index = random_below(seed, layout->sectors);
    uint8_t *track = drive->tracks[cylinder][head];
    uint8_t *sector = track + index * layout->size;
    uint8_t back[TRACK_SIZE];
    random_bytes(seed, sector, layout->size);
    assert_ok(ribbon_controller_write_sector(drive->controller, cylinder, head,
                                             layout->first + index, sector));
    assert_ok(ribbon_controller_read_sector(drive->controller, cylinder, head,
                                            layout->first + index, back));
    assert_memory_equal(back, sector, layout->size);
    assert_ok(ribbon_controller_read_track(drive->controller, cylinder, head, back, NULL));
    assert_memory_equal(back, track, layout->sectors * layout->size);
}

/* Two drives on one cable, with their commands interleaved. */
static void updates_leave_their_neighbours_alone(void **state)
{
    static struct shadowed drives[2];
    const char *const *setup = *state;
    ribbon_client *client = attach_to(setup[0], setup[2]);
    uint64_t seed = 1;
    ribbon_on_timing(client, no_report, NULL);
    memset(drives, 0, sizeof drives);
    for (unsigned i = 0; i < 2; i++) {
        assert_ok(ribbon_controller_open(client, i + 1, setup[2 * i + 1], &drives[i].controller));
        for (uint32_t track = 0; track < CYLINDERS * 2; track++)
            assert_ok(
                ribbon_controller_format_track(drives[i].controller, track / 2, track % 2, NULL));
    }
    for (int round = 0; round < 60; round++)
        exercise(&drives[random_below(&seed, 2)], &seed);
    ribbon_controller_close(drives[0].controller);
    ribbon_controller_close(drives[1].controller);
    assert_ok(ribbon_detach(client));
    ribbon_free(client);
}

static void failures_have_their_cause(void **state)
{
    ribbon_client *client = attach_to("locked", NULL);
    ribbon_controller *c;
    uint8_t data[256] = {0};
    (void)state;
    assert_int_equal(ribbon_controller_open(client, 2, "micropolis", &c), RIBBON_ERR_INVALID);
    assert_ok(ribbon_controller_open(client, 1, "micropolis", &c));
    assert_int_equal(ribbon_controller_read_sector(c, 830, 0, 0, data), RIBBON_ERR_INVALID);
    assert_int_equal(ribbon_controller_read_sector(c, 0, 0, 32, data), RIBBON_ERR_INVALID);
    assert_int_equal(ribbon_controller_write_sector(c, 5, 1, 7, data), RIBBON_ERR_SECTOR);
    assert_string_equal(ribbon_error(client), "cylinder 5 head 1 sector 7: no ID field found");
    assert_int_equal(ribbon_controller_format_track(c, 0, 0, NULL), RIBBON_ERR_DRIVE);
    assert_non_null(strstr(ribbon_error(client), "write fault"));
    assert_ok(ribbon_set_power(client, ribbon_controller_time(c), 0, 0));
    assert_int_equal(ribbon_controller_read_sector(c, 0, 0, 0, data), RIBBON_ERR_DRIVE);
    assert_non_null(strstr(ribbon_error(client), "READY"));
    ribbon_controller_close(c);
    ribbon_free(client);
}

/* An operator's event can come between finding a sector and writing it. */
static void a_write_that_the_drive_lets_fall_is_a_failure(void **state)
{
    static const struct {
        const char *drive, *layout;
        bool eject;
    } cases[] = {{"a", "pc", false},
                 {"wren", "wren", false},
                 {"priam", "priam-soft", false},
                 {"floppy", "ibm-mfm", false},
                 {"floppy", "ibm-mfm", true}};
    (void)state;
    for (size_t i = 0; i < RB_COUNT(cases); i++) {
        ribbon_client *client = attach_to(cases[i].drive, NULL);
        ribbon_controller *c;
        assert_ok(ribbon_controller_open(client, 1, cases[i].layout, &c));
        assert_ok(ribbon_controller_format_track(c, 1, 0, NULL));
        c->now += ms(3); /* clear of INDEX */
        assert_ok(rb_write_run(c, 0, 800));
        assert_ok(cases[i].eject ? ribbon_handle_media(client, c->now, 1, RIBBON_MEDIA_EJECT)
                                 : ribbon_set_power(client, c->now, 1, 0));
        assert_int_equal(rb_write_run(c, 0, 800), RIBBON_ERR_DRIVE);
        ribbon_controller_close(c);
        ribbon_free(client);
    }
}

static void a_format_lands_right_though_others_have_moved_the_heads(void **state)
{
    static const char *const cases[][2] = {
        {"a", "pc"}, {"wren", "wren"}, {"priam", "priam-hard"}, {"floppy", "ibm-mfm"}};
    static uint8_t tracks[2][TRACK_SIZE];
    uint8_t back[TRACK_SIZE];
    uint64_t seed = 1;
    (void)state;
    for (size_t i = 0; i < RB_COUNT(cases); i++) {
        ribbon_client *client = attach_to(cases[i][0], NULL);
        ribbon_controller *c[2];
        for (unsigned n = 0; n < 2; n++)
            assert_ok(ribbon_controller_open(client, 1, cases[i][1], &c[n]));
        const ribbon_layout *layout = ribbon_controller_layout(c[0]);
        for (unsigned round = 0; round < 4; round++) {
            unsigned n = round % 2;
            random_bytes(&seed, tracks[n], TRACK_SIZE);
            assert_ok(ribbon_controller_format_track(c[n], 9 + n * 11, 0, tracks[n]));
        }
        for (unsigned n = 0; n < 2; n++) {
            assert_ok(ribbon_controller_read_track(c[0], 9 + n * 11, 0, back, NULL));
            assert_memory_equal(back, tracks[n], layout->sectors * layout->size);
        }
        for (unsigned n = 0; n < 2; n++)
            ribbon_controller_close(c[n]);
        ribbon_free(client);
    }
}

int main(void)
{
#define PAIR(...)                                                                                  \
    {                                                                                              \
#__VA_ARGS__, updates_leave_their_neighbours_alone, NULL, NULL, (const char *[])           \
        {                                                                                          \
            __VA_ARGS__                                                                            \
        }                                                                                          \
    }
    const struct CMUnitTest tests[] = {
        PAIR("a", "wd1010-crc,first=1,interleave=3", "rodime", "wd1010-ecc,size=1024"),
        PAIR("rodime", "hdc9234", "a", "micropolis,sectors=33"),
        PAIR("wren", "wren", "wren", "wren,size=512,interleave=2"),
        PAIR("floppy", "ibm-mfm", "wren", "wren,size=128"),
        PAIR("priam", "priam-soft", "priam", "priam-hard,interleave=3"),
        PAIR("floppy", "ibm-fm,size=256", "hs", "ibm-mfm,size=256"),
        cmocka_unit_test(failures_have_their_cause),
        cmocka_unit_test(a_write_that_the_drive_lets_fall_is_a_failure),
        cmocka_unit_test(a_format_lands_right_though_others_have_moved_the_heads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
