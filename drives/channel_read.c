/* The read amplifier and the data separator: what the head picks up, as the cable gets it. */
#include "drives/channel.h"

#include "drives/family.h"
#include "drives/flaws.h"

static void set_clock(struct rb_run *run, const struct rb_drive *drive, struct rb_track clock)
{
    run->clock = clock;
    run->first = rb_track_slot_at(&clock, run->spindle, drive->now);
}

bool rb_run_begin(struct rb_run *run, const struct rb_drive *drive, const struct rb_media *media,
                  uint32_t cells, ribbon_time end)
{
    const struct rb_view *view = &drive->view;
    *run = (struct rb_run){.place = view->place, .spindle = drive->spindle};
    set_clock(run, drive, (struct rb_track){.count = drive->config->track_cells});
    if (!view->selected || !rb_drive_has_head(drive))
        return true;
    /* A data separator that runs on during a seek must not call up every track on the way. */
    if (view->moving_until > drive->now &&
        rb_max(end, rb_run_time(run, cells)) <= view->moving_until)
        return true;
    run->track = media->find(media->context, run->place);
    if (run->track)
        set_clock(run, drive, *run->track);
    return run->track != NULL;
}

/* How many zeros there are from `slot` on, up to `most`. */
static uint32_t count_zeros(const struct rb_track *track, uint64_t slot, uint32_t most)
{
    size_t at = (size_t)(slot % track->count);
    size_t end = (size_t)rb_min((int64_t)(at + most), track->count);
    size_t zeros = rb_bits_find_one(track->cells, at, end) - at;
    if (at + zeros == track->count)
        zeros += rb_bits_find_one(track->cells, 0, most - zeros);
    return (uint32_t)zeros;
}

static struct rb_separator separator_of(const struct rb_drive *drive, const struct rb_run *run)
{
    struct rb_separator separator = drive->config->model->family->separator;
    if (separator.lock_ns)
        separator.lock_bits = (uint32_t)((uint64_t)separator.lock_ns * RB_TURNS * run->clock.count /
                                         run->spindle.period);
    return separator;
}

static uint64_t gate_slot(const struct rb_drive *drive, const struct rb_run *run)
{
    return rb_slot_at(run->spindle, run->clock.count, rb_max(0, drive->view.lock_since));
}

/* The slot from which the data separator delivers bits, or UINT64_MAX if it never locks. */
static uint64_t find_lock(struct rb_separator separator, const struct rb_track *track,
                          uint64_t gate, bool *wrong_phase)
{
    for (uint64_t slot = gate; slot <= gate + track->count;) {
        uint32_t zeros = count_zeros(track, slot, separator.lock_bits);
        *wrong_phase = zeros < separator.lock_bits && separator.locks_wrongly;
        if (zeros == separator.lock_bits || *wrong_phase)
            return slot + separator.lock_bits;
        slot += zeros + 1;
    }
    return UINT64_MAX;
}

bool rb_channel_locked(const struct rb_drive *drive, const struct rb_run *run)
{
    struct rb_separator separator = separator_of(drive, run);
    bool wrong_phase = false;
    if (!separator.lock_bits)
        return true;
    uint64_t lock = find_lock(separator, run->track, gate_slot(drive, run), &wrong_phase);
    return !wrong_phase && lock <= run->first && run->first - lock >= separator.delay_bits;
}

void rb_channel_check_lock(struct rb_drive *drive, const struct rb_drive *future,
                           const struct rb_run *run, uint32_t count)
{
    struct rb_separator separator = separator_of(drive, run);
    if (!separator.rule || !run->track || !future->view.readable)
        return;
    uint64_t gate = gate_slot(future, run);
    uint32_t zeros = count_zeros(run->track, gate, separator.lock_bits);
    if (zeros < separator.lock_bits && gate + zeros < run->first + count)
        rb_drive_check(drive, separator.rule, future->now,
                       (ribbon_time)zeros * run->spindle.period / RB_TURNS / run->clock.count);
}

/* Puts `count` cells from `slot`, as a readable track gives them, at `at` in `cells`. */
static void read_track(const struct rb_drive *drive, const struct rb_run *run, uint64_t slot,
                       uint8_t *cells, uint32_t at, uint32_t count)
{
    struct rb_separator separator = separator_of(drive, run);
    bool wrong_phase = false;
    if (separator.lock_bits) {
        uint64_t lock = find_lock(separator, run->track, gate_slot(drive, run), &wrong_phase);
        uint64_t start = lock == UINT64_MAX ? lock : lock + separator.delay_bits;
        uint32_t unlocked = start <= slot          ? 0
                            : start - slot < count ? (uint32_t)(start - slot)
                                                   : count;
        rb_bits_fill(cells, at, unlocked, 0);
        slot += (uint64_t)unlocked - separator.delay_bits;
        at += unlocked;
        count -= unlocked;
    }
    if (count == 0)
        return;
    rb_track_read(run->track, slot, cells, at, count);
    rb_flaws_apply(drive, run->clock.count, slot, cells, at, count);
    if (wrong_phase)
        rb_bits_invert(cells, at, count);
}

void rb_channel_read(struct rb_drive *future, const struct rb_run *run, uint64_t from,
                     uint32_t count, uint8_t *cells)
{
    const struct rb_view *view = &future->view;
    ribbon_time end = rb_run_time(run, from + count);
    for (uint32_t done = 0; done < count;) {
        uint32_t upto =
            view->until < end ? (uint32_t)(rb_run_index(run, view->until) - from) : count;
        if (run->track && view->readable && rb_same_place(view->place, run->place))
            read_track(future, run, run->first + from + done, cells, done, upto - done);
        else
            rb_bits_fill(cells, done, upto - done, 0);
        done = upto;
        rb_drive_advance(future, rb_min(view->until, end));
    }
}
