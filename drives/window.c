#include "drives/window.h"

#include "drives/channel.h"
#include "drives/family.h"
#include "drives/flaws.h"

/* The one drive that clocks a read; NULL if several are selected. */
static struct rb_drive *only_talker(struct rb_cable *cable)
{
    struct rb_drive *talker = &cable->drives[0];
    unsigned selected = 0;
    for (unsigned i = 0; i < cable->count; i++)
        if (cable->drives[i].view.selected && selected++ == 0)
            talker = &cable->drives[i];
    return selected > 1 ? NULL : talker;
}

void rb_window_open(struct rb_window *window, struct rb_cable *cable, ribbon_time time)
{
    const struct rb_drive *drive = only_talker(cable);
    struct rb_drive future;
    struct rb_run run;
    *window = (struct rb_window){0};
    if (!drive)
        return;
    rb_drive_fork(drive, &future);
    rb_drive_advance(&future, time);
    if (!rb_run_begin(&run, &future, drive->media, 1, time))
        return;
    bool data = run.track && future.view.readable;
    uint32_t delay = data ? drive->config->model->family->separator.delay_bits : 0;
    uint64_t turn = run.first / run.clock.count;
    if (data && (rb_flaws_possible(&future) || !rb_channel_locked(&future, &run) ||
                 run.first % run.clock.count < delay))
        return;

    ribbon_time until =
        rb_min(future.view.until,
               rb_track_slot_start(&run.clock, run.spindle, (turn + 1) * run.clock.count));
    if (future.view.moving_until > time)
        until = rb_min(until, future.view.moving_until);
    *window = (struct rb_window){
        .from = time,
        .until = rb_min(until, RIBBON_TIME_MAX),
        .cells = data ? run.track->cells : NULL,
        .origin = (ribbon_time)(turn / RB_TURNS * run.spindle.period) - run.spindle.phase,
        .period = run.spindle.period,
        .slots = (uint64_t)run.clock.count * RB_TURNS,
        .first = turn % RB_TURNS * run.clock.count,
        .delay = delay,
        .clock = run.clock,
        .spindle = run.spindle,
    };
}

bool rb_window_read_bent(const struct rb_window *w, ribbon_time time, unsigned count,
                         uint32_t *word, ribbon_time *end)
{
    uint64_t slot = rb_bent_slot_at(&w->clock, w->spindle, time);
    ribbon_time after = rb_bent_slot_start(&w->clock, w->spindle, slot + count);
    if (after > w->until)
        return false;
    *word = w->cells ? rb_bits_get(w->cells, (size_t)(slot % w->clock.count), count) : 0;
    *end = after;
    return true;
}
