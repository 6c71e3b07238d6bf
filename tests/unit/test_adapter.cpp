// ribbon/mame.hpp, driven as MAME's chips drive their drives, with a clock that is not in
// nanoseconds.
#include <ribbon/mame.hpp>

#include <chrono>
#include <csetjmp>
#include <cstdarg>
extern "C" {
#include <cmocka.h>
}

namespace
{

using picoseconds = std::chrono::duration<int64_t, std::pico>;
using std::chrono::microseconds;
using std::chrono::milliseconds;

struct machine {
    picoseconds now{0}, alarm = picoseconds::max();
    ribbon_client *client = ribbon_new();

    explicit machine(const char *drive)
    {
        assert_int_equal(ribbon_add_drive(client, 2, drive), RIBBON_OK);
        assert_int_equal(ribbon_attach(client), RIBBON_OK);
    }
    ~machine()
    {
        ribbon_free(client);
    }

    template <class Drive> void run(Drive &drive, picoseconds until)
    {
        while (alarm <= until) {
            now = alarm;
            drive.update();
        }
        now = until;
    }
};

struct test_clock {
    using time = picoseconds;
    machine *m;
    static ribbon_time to_ns(time t)
    {
        return t == time::max() ? RIBBON_NEVER : t.count() / 1000;
    }
    static time from_ns(ribbon_time ns)
    {
        return ns == RIBBON_NEVER ? time::max() : time(ns * 1000);
    }
    time now() const
    {
        return m->now;
    }
    void wake_at(time t) const
    {
        m->alarm = t;
    }
};

using harddisk = ribbon::mfm_harddisk<test_clock>;
const picoseconds never = picoseconds::max();

void a_seek_and_the_index_give_callbacks(void **)
{
    machine m("st506");
    harddisk drive(m.client, 2, 16, {&m});
    std::vector<picoseconds> indexes;
    std::vector<picoseconds> settles;
    drive.setup_index_pulse_cb([&](int level) {
        if (level)
            indexes.push_back(m.now);
    });
    drive.setup_seek_complete_cb([&](int) { settles.push_back(m.now); });
    drive.update();
    assert_true(drive.ready_r() && drive.trk00_r() && drive.seek_complete_r());
    drive.direction_in_w(1);
    m.run(drive, microseconds(10));
    drive.step_w(1);
    assert_false(drive.seek_complete_r());
    m.run(drive, microseconds(15));
    drive.step_w(0);
    m.run(drive, milliseconds(51));
    assert_true(drive.seek_complete_r() && !drive.trk00_r());
    // Micropolis 1300: 7 ms from track to track, at 3600 rpm.
    assert_int_equal(settles.size(), 3);
    assert_int_equal((settles[2] - settles[1]) / microseconds(100), 70);
    assert_int_equal(indexes.size(), 3);
    assert_true(indexes[2] == milliseconds(50));
    assert_int_equal(test_clock::to_ns(drive.track_end_time()), 66666667 - 2000);
}

void a_step_in_the_instant_of_its_direction_breaks_no_rule(void **)
{
    machine m("st506");
    int reports = 0;
    ribbon_on_timing(
        m.client, [](void *count, const ribbon_timing *) { ++*static_cast<int *>(count); },
        &reports);
    harddisk drive(m.client, 2, 16, {&m});
    drive.update();
    m.run(drive, milliseconds(1));
    for (int inward : {1, 0}) {
        drive.direction_in_w(inward);
        drive.step_w(1);
        m.run(drive, m.now + microseconds(11));
        drive.step_w(0);
        m.run(drive, m.now + milliseconds(20));
        assert_true(drive.seek_complete_r());
        assert_int_equal(drive.trk00_r(), !inward);
    }
    assert_int_equal(ribbon_flush(m.client), RIBBON_OK);
    assert_int_equal(reports, 0);
    assert_int_equal(drive.status(), RIBBON_OK);
}

void a_write_can_be_taken_back_and_a_mark_aligns_words(void **)
{
    machine m("st506");
    harddisk bits(m.client, 2, 1, {&m});
    bits.update();
    m.run(bits, milliseconds(1));
    picoseconds when = m.now + picoseconds(500000); // five cells off the words below
    picoseconds checkpoint{};
    const auto put = [&](uint16_t word) {
        for (int i = 15; i >= 0; i--)
            assert_false(bits.write(when, never, word >> i & 1));
    };
    put(0xaaaa);
    put(0x4489);
    checkpoint = when;
    put(0x5555);
    when = checkpoint;
    put(0x1249); // with the end of the mark, this holds 0x4489 again
    assert_true(bits.write(when, when, 1));
    m.run(bits, milliseconds(50));

    harddisk words(m.client, 2, 16, {&m});
    words.update();
    uint16_t word = 0;
    for (when = milliseconds(51); word != 0x4489;)
        assert_false(words.read(when, words.track_end_time(), word));
    assert_false(words.read(when, never, word));
    assert_int_equal(word, 0x1249);
    assert_true(words.read(when, when, word));
    assert_int_equal(words.status(), RIBBON_OK);
}

void flux_written_in_pieces_reads_back(void **)
{
    machine m("floppy");
    ribbon::floppy<test_clock> drive(m.client, 2, {&m});
    drive.update();
    assert_true(drive.ready_r() && !drive.trk00_r());
    drive.mon_w(0);
    m.run(drive, milliseconds(510));
    assert_false(drive.ready_r());
    assert_true(drive.time_next_index() == milliseconds(700));
    std::vector<picoseconds> flux{m.now + microseconds(1)};
    for (int i = 1; i < 96; i++)
        flux.push_back(flux.back() + microseconds(4 + 2 * (i % 3)));
    for (size_t at = 0; at < flux.size(); at += 32) {
        picoseconds start = m.now;
        m.run(drive, flux[at + 31] + microseconds(1));
        drive.write_flux(start, m.now, 32, &flux[at]);
    }
    m.run(drive, milliseconds(710));
    picoseconds when = m.now;
    for (picoseconds written : flux) {
        when = drive.get_next_transition(when);
        assert_int_equal((when - written + microseconds(1)) / microseconds(2), 100000);
    }
    assert_int_equal(drive.status(), RIBBON_OK);
}

// As MAME's wd_fdc starts a track with no flux, and as its later floppy device takes the four
// calls.
void a_write_stays_on_its_track_whatever_comes_before_its_end(void **)
{
    machine m("floppy");
    ribbon_on_timing(
        m.client, [](void *, const ribbon_timing *report) { fail_msg("%s", report->rule); },
        nullptr);
    ribbon::floppy<test_clock> drive(m.client, 2, {&m});
    std::vector<int> readies;
    drive.setup_ready_cb([&](int level) { readies.push_back(level); });
    drive.mon_w(0);
    m.run(drive, milliseconds(510));
    assert_true(readies == std::vector<int>{0});
    drive.write_start(m.now);
    for (int i = 0; i < 100; i++) {
        picoseconds when = m.now + microseconds(33 + 6 * i);
        if (i == 50)
            drive.write_start(when - microseconds(1));
        drive.write_flux_change(when);
    }
    m.run(drive, m.now + microseconds(630));
    drive.ss_w(1);
    drive.dir_w(0);
    drive.stp_w(0);
    drive.stp_w(1);
    drive.write_end(m.now - microseconds(3));
    m.run(drive, milliseconds(600));
    drive.ss_w(0);
    drive.dir_w(1);
    drive.stp_w(0);
    m.run(drive, milliseconds(710));
    picoseconds when = drive.get_next_transition(m.now + microseconds(31));
    // MAME's analog PLL never locks on reversals that all fall on whole microseconds.
    assert_int_not_equal(test_clock::to_ns(when) % 1000, 0);
    for (int i = 1; i < 100; i++) {
        picoseconds next = drive.get_next_transition(when);
        assert_int_equal((next - when + microseconds(1)) / microseconds(2), 3);
        when = next;
    }
    assert_int_equal(ribbon_flush(m.client), RIBBON_OK);
}

void a_clock_that_goes_back_is_an_error(void **)
{
    machine m("st506");
    harddisk drive(m.client, 2, 16, {&m});
    drive.update();
    m.run(drive, milliseconds(100));
    assert_true(drive.ready_r() && drive.status() == RIBBON_OK);
    m.now = milliseconds(10);
    drive.update();
    assert_false(drive.ready_r());
    assert_int_equal(drive.status(), RIBBON_ERR_TIME);
    m.run(drive, milliseconds(250));
    assert_true(drive.ready_r());
}

void so_is_a_drive_of_the_wrong_kind(void **)
{
    machine hard("st506");
    machine soft("floppy");
    harddisk disk(soft.client, 2, 16, {&soft});
    ribbon::floppy<test_clock> floppy(hard.client, 2, {&hard});
    const picoseconds reversals[] = {microseconds(104), microseconds(108)};
    uint32_t cells = 0;
    disk.update();
    floppy.mon_w(0);
    assert_false(disk.ready_r());
    assert_true(floppy.ready_r());
    hard.now = microseconds(110);
    floppy.write_flux(microseconds(100), hard.now, 2, reversals);
    floppy.flush();
    assert_int_equal(disk.status(), RIBBON_ERR_INCOMPATIBLE);
    assert_int_equal(floppy.status(), RIBBON_ERR_INCOMPATIBLE);
    assert_int_equal(ribbon_set_pins(hard.client, 1000000, RIBBON_SELECT_PINS, RIBBON_SELECT(2)),
                     RIBBON_OK);
    assert_int_equal(ribbon_read_word(hard.client, 50102400, 32, &cells, nullptr), RIBBON_OK);
    assert_true(cells == 0xaaaaaaaa || cells == 0x55555555);
}

} // namespace

int main()
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_seek_and_the_index_give_callbacks),
        cmocka_unit_test(a_step_in_the_instant_of_its_direction_breaks_no_rule),
        cmocka_unit_test(a_write_can_be_taken_back_and_a_mark_aligns_words),
        cmocka_unit_test(a_clock_that_goes_back_is_an_error),
        cmocka_unit_test(so_is_a_drive_of_the_wrong_kind),
        cmocka_unit_test(flux_written_in_pieces_reads_back),
        cmocka_unit_test(a_write_stays_on_its_track_whatever_comes_before_its_end)};
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
