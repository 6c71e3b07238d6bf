/*
 * The write driver and the head. While write current flows, the head magnetizes whatever passes
 * under it: each pulse of WRITE DATA reverses the current and leaves a flux reversal, and between
 * pulses the steady current erases. The "pen" is that head, and is down while the current is on.
 */
#include "drives/channel.h"

#include "drives/digest.h"
#include "drives/family.h"

static struct rb_slate slate_of(const struct rb_drive *drive, struct rb_track *track)
{
    return (struct rb_slate){track, drive->config, drive->spindle};
}

static void pen_down(struct rb_drive *drive, const struct rb_track *track)
{
    if (drive->pen.down)
        return;
    uint64_t slot = rb_track_slot_at(track, drive->spindle, drive->now);
    drive->pen = (struct rb_pen){
        .down = true, .place = drive->view.place, .first = slot, .scribe.next = slot};
}

static void end_flux(struct rb_drive *drive, struct rb_track *track)
{
    struct rb_scribe *scribe = &drive->pen.scribe;
    const struct rb_rule *rule = drive->config->model->family->flux_kept;
    if (!scribe->locked)
        return;
    struct rb_slate slate = slate_of(drive, track);
    rb_scribe_finish(scribe, &slate, drive->now);
    if (scribe->spoilt && rule)
        rb_drive_check(drive, rule, drive->now, 0);
    scribe->spoilt = false;
}

/* The write driver leaves rubbish while it turns on, and erases while it turns off. */
static void leave_splices(const struct rb_pen *pen, struct rb_track *track, uint32_t bits)
{
    static const uint8_t rubbish = 0xaa;
    rb_track_erase(track, pen->scribe.next, bits);
    if (pen->scribe.next - pen->first <= track->count)
        rb_track_write(track, pen->first, &rubbish, 0, bits);
}

void rb_pen_lift(struct rb_drive *drive)
{
    uint32_t splice_bits = drive->config->model->family->splice_bits;
    if (!drive->pen.down)
        return;
    struct rb_track *track = drive->media->find(drive->media->context, drive->pen.place);
    if (track)
        end_flux(drive, track);
    if (track && track->changed) {
        /* The cells took the places of those that were there, but a writer's clock is steady. */
        if (!drive->pen.had_flux)
            rb_track_even_out(track, drive->config, drive->pen.first, drive->pen.scribe.next);
        leave_splices(&drive->pen, track, splice_bits);
        drive->digest = rb_digest_track(drive->digest, track);
    }
    drive->pen.down = false;
    drive->media->written(drive->media->context, drive->pen.place);
}

void rb_pen_follow(struct rb_drive *drive)
{
    if (!drive->view.writing || !rb_same_place(drive->view.place, drive->pen.place))
        rb_pen_lift(drive);
}

void rb_pen_erase(struct rb_drive *drive, ribbon_time time)
{
    struct rb_track *track = drive->media->find(drive->media->context, drive->view.place);
    if (!track)
        return;
    pen_down(drive, track);
    struct rb_slate slate = slate_of(drive, track);
    rb_scribe_erase(&drive->pen.scribe, &slate, time);
}

static bool reaches_track(const struct rb_drive *drive, const struct rb_run *run)
{
    return run->track && drive->view.writing && rb_same_place(drive->view.place, run->place);
}

static bool has_zero_byte(uint64_t word)
{
    return (word - UINT64_C(0x0101010101010101)) & ~word & UINT64_C(0x8080808080808080);
}

/*
 * A burst runs from a set cell to the last one before an empty byte. Within it, no gap is long
 * enough to matter to the drive, so it can be copied whole.
 */
static uint32_t burst_end(const uint8_t *cells, uint32_t at, uint32_t count)
{
    size_t byte = at / 8;
    size_t size = rb_bits_size(count);
    while (byte + 8 <= size && !has_zero_byte(rb_load_be64(cells + byte)))
        byte += 8;
    while (byte < size && cells[byte])
        byte++;
    return (uint32_t)rb_bits_trim(cells, at, (size_t)rb_min((int64_t)byte * 8, count));
}

static void note_ones(struct rb_drive *drive, ribbon_time first, ribbon_time last)
{
    drive->first_one = rb_min(drive->first_one, rb_max(drive->now, first));
    drive->last_one = last;
}

static void write_burst(struct rb_drive *drive, const struct rb_run *run, const uint8_t *cells,
                        uint32_t at, uint32_t stop, ribbon_time end)
{
    end = rb_min(end, rb_run_time(run, stop));
    drive->last_flux = rb_max(drive->now, rb_min(end, rb_run_time(run, stop - 1)));
    rb_drive_update(drive);
    while (drive->now < end) {
        ribbon_time limit = rb_min(end, drive->view.until);
        uint32_t upto = (uint32_t)rb_run_index(run, limit);
        if (reaches_track(drive, run)) {
            pen_down(drive, run->track);
            rb_track_write(run->track, run->first + at, cells, at, upto - at);
            drive->pen.scribe.next = run->first + upto;
        }
        at = upto;
        rb_drive_advance(drive, limit);
    }
}

void rb_channel_write_cells(struct rb_drive *drive, const struct rb_run *run, const uint8_t *cells,
                            uint32_t count, ribbon_time end)
{
    uint32_t at = (uint32_t)rb_bits_find_one(cells, 0, count);
    if (at < count)
        note_ones(drive, rb_run_time(run, at), rb_run_time(run, rb_bits_trim(cells, at, count)));
    /* An NRZ drive encodes for itself, so zeros make transitions too. */
    if (drive->config->model->bus->nrz) {
        write_burst(drive, run, cells, 0, count, end);
        return;
    }
    while (at < count && rb_run_time(run, at) < end) {
        uint32_t stop = burst_end(cells, at, count);
        rb_drive_advance(drive, rb_run_time(run, at));
        write_burst(drive, run, cells, at, stop, end);
        at = (uint32_t)rb_bits_find_one(cells, stop, count);
    }
}

void rb_pen_end_flux(struct rb_drive *drive)
{
    struct rb_track *track = drive->pen.down && drive->pen.scribe.locked
                                 ? drive->media->find(drive->media->context, drive->pen.place)
                                 : NULL;
    if (track)
        end_flux(drive, track);
}

void rb_channel_write_flux(struct rb_drive *drive, const struct rb_run *run,
                           const uint32_t *intervals, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        rb_drive_advance(drive, drive->now + intervals[i]);
        drive->last_flux = drive->now;
        note_ones(drive, drive->now, drive->now);
        rb_drive_update(drive);
        if (!reaches_track(drive, run))
            continue;
        struct rb_slate slate = slate_of(drive, run->track);
        pen_down(drive, run->track);
        drive->pen.had_flux = true;
        rb_scribe_put(&drive->pen.scribe, &slate, drive->now);
    }
}

bool rb_channel_put_track(struct rb_drive *drive, const struct rb_event *event,
                          struct rb_track *track)
{
    const struct rb_config *config = drive->config;
    if (!drive->loaded || drive->frozen || rb_protects(config, drive->write_protect) ||
        drive->lines & RIBBON_PIN(WRITE_GATE) || event->count > rb_track_capacity(config))
        return false;
    rb_track_blank(track, config, event->place);
    if (event->count) {
        *track = (struct rb_track){track->cells, .count = event->count};
        track->cells[(event->count - 1) / 8] = 0;
        rb_track_write(track, 0, event->cells, 0, event->count);
    }
    track->changed = true;
    drive->digest = rb_digest_track(drive->digest, track);
    drive->media->written(drive->media->context, event->place);
    return true;
}
