// ribbon/mame.hpp with several drives on one client: each must behave as it does alone.
#include <ribbon/mame.hpp>
#include <ribbon/tracks.h>

#include <array>
#include <csetjmp>
#include <cstdarg>
#include <random>
extern "C" {
#include <cmocka.h>
}

namespace
{

constexpr ribbon_time us = 1000, ms = 1000 * us;

struct machine {
    ribbon_time now = 0;
    std::array<ribbon_time, 4> alarms{{RIBBON_NEVER, RIBBON_NEVER, RIBBON_NEVER, RIBBON_NEVER}};
    std::array<std::function<void()>, 4> timers;

    void run(ribbon_time span)
    {
        ribbon_time until = now + span;
        for (;;) {
            auto *first = std::min_element(alarms.begin(), alarms.end());
            if (*first > until)
                break;
            now = *first;
            timers[size_t(first - alarms.begin())]();
        }
        now = until;
    }
};

struct test_clock {
    using time = ribbon_time;
    machine *m;
    unsigned index;
    static ribbon_time to_ns(time t)
    {
        return t;
    }
    static time from_ns(ribbon_time ns)
    {
        return ns;
    }
    time now() const
    {
        return m->now;
    }
    void wake_at(time t) const
    {
        m->alarms[index] = t;
    }
};

using harddisk = ribbon::mfm_harddisk<test_clock>;
using floppy = ribbon::floppy<test_clock>;
using diary = std::vector<int64_t>;

// One thing that a controller does. With no drive, only its time passes.
struct act {
    unsigned drive, kind, number;
};

void perform(machine &m, harddisk *drive, const act &a, diary &seen)
{
    ribbon_time when = m.now;
    uint16_t word = 0;
    if (drive && a.kind == 0)
        drive->headsel_w(int(a.number % 2));
    for (unsigned i = 0; a.kind == 1 && i <= a.number % 3; i++) {
        if (drive) {
            drive->direction_in_w(a.number % 4 != 0);
            drive->step_w(1);
        }
        m.run(7 * us);
        if (drive)
            drive->step_w(0);
        m.run(20 * us);
    }
    for (unsigned i = 0; drive && a.kind >= 4 && i < 2000; i++)
        drive->write(when, RIBBON_NEVER, i % 50 ? uint16_t(0x9249U >> a.number % 3) : 0x4489);
    for (unsigned i = 0; drive && (a.kind == 2 || a.kind == 3) && i < 2000; i++) {
        drive->read(when, RIBBON_NEVER, word);
        seen.push_back(word);
    }
    m.run(a.kind == 1 ? 30 * ms : a.kind ? 3210 * us : 0);
    if (drive)
        seen.push_back(drive->trk00_r() * 2 + drive->seek_complete_r());
}

// Each piece is handed over after its time, in one of MAME's two ways.
void write_pieces(machine &m, floppy *drive, unsigned number)
{
    if (drive && number % 2)
        drive->write_start(m.now);
    for (unsigned piece = 0; piece < 60; piece++) {
        std::vector<ribbon_time> flux{m.now + 1 * us};
        for (unsigned i = 0; i < 100; i++)
            flux.push_back(flux.back() + (4 + 2 * ((i + number) % 3)) * us);
        ribbon_time start = m.now;
        m.run(flux.back() + 3 * us - start);
        if (drive && number % 2 == 0)
            drive->write_flux(start, m.now, int(flux.size()), flux.data());
        for (size_t i = 0; drive && number % 2 && i < flux.size() + 10; i++)
            drive->write_flux_change(flux[i < 50 ? i : i - 10]); // ten are run again
        if (drive && number % 4 == 1)
            drive->write_flush(m.now);
    }
    if (drive && number % 2)
        drive->write_end(m.now);
}

void perform(machine &m, floppy *drive, const act &a, diary &seen)
{
    ribbon_time when = m.now;
    if (drive && a.kind == 0)
        drive->ss_w(int(a.number % 2));
    if (drive && a.kind == 1) { // as wd_fdc does, in no time
        drive->dir_w(a.number % 3 == 0);
        drive->stp_w(0);
        drive->stp_w(1);
    }
    if (a.kind >= 4)
        write_pieces(m, drive, a.number);
    for (unsigned i = 0; drive && (a.kind == 2 || a.kind == 3) && i < 3000; i++)
        seen.push_back(when = drive->get_next_transition(when));
    m.run(a.kind == 1 ? 22 * ms : a.kind >= 4 ? a.number % 3 * 700 * us : a.kind ? 25 * ms : 0);
    if (drive)
        seen.insert(seen.end(), {drive->trk00_r(), drive->ready_r(), drive->time_next_index()});
}

void start(harddisk &drive, machine &m, diary &seen)
{
    drive.setup_seek_complete_cb(
        [&](int level) { seen.push_back(level ? m.now / (20 * us) : -1); });
}

void start(floppy &drive, machine & /* m */, diary & /* seen */)
{
    drive.mon_w(0);
}

void make(std::unique_ptr<harddisk> &drive, ribbon_client *client, machine &m, unsigned index)
{
    drive.reset(new harddisk(client, index + 1, 16, {&m, index}));
}

void make(std::unique_ptr<floppy> &drive, ribbon_client *client, machine &m, unsigned index)
{
    drive.reset(new floppy(client, index + 1, {&m, index}));
}

void note_tracks(ribbon_client *client, unsigned address, diary &seen)
{
    std::vector<uint8_t> cells(ribbon_drive(client, address)->max_track_cells / 8 + 8);
    for (uint32_t track = 0; track < 40; track++) {
        uint32_t count = 0;
        assert_int_equal(ribbon_get_track(client, address, track / 2, track % 2, cells.data(),
                                          cells.size(), &count),
                         RIBBON_OK);
        seen.insert(seen.end(), cells.begin(), cells.begin() + count / 8);
    }
}

// Gives what each drive showed, and then what lies on its first tracks. Null names are left out.
template <class Drive>
std::array<diary, 4> play(std::array<const char *, 4> names, const std::vector<act> &acts)
{
    machine m;
    std::array<diary, 4> seen;
    std::array<std::unique_ptr<Drive>, 4> drives;
    ribbon_client *client = ribbon_new();
    ribbon_on_timing(
        client,
        [](void *, const ribbon_timing *report) {
            fail_msg("%s at %lld", report->rule, (long long)report->time);
        },
        nullptr);
    for (unsigned i = 0; i < 4; i++)
        if (names[i])
            assert_int_equal(ribbon_add_drive(client, i + 1, names[i]), RIBBON_OK);
    assert_int_equal(ribbon_attach(client), RIBBON_OK);
    for (unsigned i = 0; i < 4; i++) {
        if (!names[i])
            continue;
        make(drives[i], client, m, i);
        drives[i]->setup_index_pulse_cb([&, i](int) { seen[i].push_back(m.now); });
        m.timers[i] = [&, i] { drives[i]->update(); };
        start(*drives[i], m, seen[i]);
        drives[i]->update();
    }
    m.run(601 * ms);
    for (const act &a : acts)
        perform(m, drives[a.drive].get(), a, seen[a.drive]);
    for (unsigned i = 0; i < 4; i++) {
        if (!names[i])
            continue;
        drives[i]->flush();
        assert_int_equal(drives[i]->status(), RIBBON_OK);
        note_tracks(client, i + 1, seen[i]);
    }
    assert_int_equal(ribbon_flush(client), RIBBON_OK);
    ribbon_free(client);
    return seen;
}

template <class Drive> void compare(std::array<const char *, 4> all)
{
    for (unsigned seed = 0; seed < 12; seed++) {
        std::mt19937 random(seed);
        std::array<const char *, 4> names{};
        std::vector<act> acts;
        unsigned count = 2 + seed % 3;
        std::copy_n(all.begin(), count, names.begin());
        while (acts.size() < 80)
            acts.push_back(
                {unsigned(random() % count), unsigned(random() % 6), unsigned(random() % 1200)});
        std::array<diary, 4> together = play<Drive>(names, acts);
        for (unsigned i = 0; i < count; i++) {
            std::array<const char *, 4> one{};
            one[i] = names[i];
            diary alone = play<Drive>(one, acts)[i];
            assert_int_equal(together[i].size(), alone.size());
            for (size_t at = 0; at < alone.size(); at++)
                assert_int_equal(together[i][at], alone[at]);
        }
    }
}

void hard_disks_behave_as_each_does_alone(void **)
{
    compare<harddisk>({{"a", "rodime", "st506", "a"}});
}

void floppies_behave_as_each_does_alone(void **)
{
    compare<floppy>({{"floppy", "floppy", "floppy", "floppy"}});
}

unsigned count_marks(harddisk &drive, ribbon_time from)
{
    unsigned marks = 0;
    uint16_t word = 0;
    for (ribbon_time when = from; !drive.read(when, from + 16 * ms, word);)
        marks += word == 0x4489;
    return marks;
}

void writes_of_the_same_instant_each_reach_their_own_disk(void **)
{
    machine m;
    ribbon_client *client = ribbon_new();
    assert_int_equal(ribbon_add_drive(client, 1, "a"), RIBBON_OK);
    assert_int_equal(ribbon_add_drive(client, 2, "st506"), RIBBON_OK);
    assert_int_equal(ribbon_attach(client), RIBBON_OK);
    std::vector<harddisk> drives{{client, 1, 16, {&m, 0}}, {client, 2, 16, {&m, 1}}};
    for (unsigned i = 0; i < 2; i++) {
        m.timers[i] = [&, i] { drives[i].update(); };
        drives[i].update();
    }
    m.run(ms);
    std::array<ribbon_time, 2> when{{m.now, m.now}};
    for (unsigned i = 0; i < 2 * 170; i++)
        drives[i < 200 ? 0 : 1].write(when[i < 200 ? 0 : 1], RIBBON_NEVER, i % 2 ? 0x4489 : 0xaaaa);
    m.run(49 * ms);
    assert_int_equal(count_marks(drives[0], m.now), 100);
    assert_int_equal(count_marks(drives[1], m.now), 70);
    ribbon_free(client);
}

void a_floppy_turns_only_for_its_own_motor(void **)
{
    machine m;
    ribbon_client *client = ribbon_new();
    assert_int_equal(ribbon_add_drive(client, 1, "floppy"), RIBBON_OK);
    assert_int_equal(ribbon_add_drive(client, 2, "floppy"), RIBBON_OK);
    assert_int_equal(ribbon_attach(client), RIBBON_OK);
    std::vector<floppy> drives{{client, 1, {&m, 0}}, {client, 2, {&m, 1}}};
    for (unsigned i = 0; i < 2; i++)
        m.timers[i] = [&, i] { drives[i].update(); };
    drives[0].mon_w(0);
    drives[1].mon_w(1);
    m.run(600 * ms);
    assert_true(!drives[0].ready_r() && drives[1].ready_r());
    assert_true(drives[1].get_next_transition(m.now) == RIBBON_NEVER);
    drives[1].mon_w(0);
    drives[0].mon_w(1);
    m.run(600 * ms);
    assert_true(drives[0].ready_r() && !drives[1].ready_r());
    ribbon_free(client);
}

} // namespace

int main()
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(hard_disks_behave_as_each_does_alone),
        cmocka_unit_test(floppies_behave_as_each_does_alone),
        cmocka_unit_test(a_floppy_turns_only_for_its_own_motor),
        cmocka_unit_test(writes_of_the_same_instant_each_reach_their_own_disk)};
    return cmocka_run_group_tests(tests, nullptr, nullptr);
}
