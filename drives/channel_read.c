#include "drives/channel.h"

static void set_clock(struct rb_run *run, const struct rb_drive *drive, uint32_t slots)
{
    run->slots = slots;
    run->first = rb_slot_at(run->spindle, slots, drive->now);
}

bool rb_run_begin(struct rb_run *run, const struct rb_drive *drive, const struct rb_media *media,
                  uint32_t cells, ribbon_time end)
{
    const struct rb_view *view = &drive->view;
    *run = (struct rb_run){.place = view->place, .spindle = drive->spindle};
    set_clock(run, drive, drive->config->track_cells);
    if (!view->selected || !rb_drive_has_head(drive))
        return true;
    /* A data separator that runs on during a seek must not call up every track on the way. */
    if (view->moving_until > drive->now &&
        rb_max(end, rb_run_time(run, cells)) <= view->moving_until)
        return true;
    run->track = media->find(media->context, run->place);
    if (run->track)
        set_clock(run, drive, run->track->count);
    return run->track != NULL;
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
            rb_track_read(run->track, run->first + from + done, cells, done, upto - done);
        else
            rb_bits_fill(cells, done, upto - done, 0);
        done = upto;
        rb_drive_advance(future, rb_min(view->until, end));
    }
}
