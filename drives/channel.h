/*
 * The read and write channel: cells and flux between the cable and the track under the heads.
 *
 * A run of cells is clocked by the track itself, as a data separator would clock it. It starts
 * with the cell that is passing at its stamp and ends on the edge of a cell, so a run that starts
 * where another ended continues it exactly.
 */
#ifndef RB_CHANNEL_H
#define RB_CHANNEL_H

#include "drives/drive.h"
#include "drives/event.h"

/* The clock of one run of cells. */
struct rb_run {
    struct rb_track *track; /* NULL if the run never meets one; the nominal rate then applies */
    struct rb_place place;
    struct rb_spindle spindle;
    struct rb_track clock; /* that track as the run found it, or an even one of that rate */
    uint64_t first;
};

/* When cell `index` of the run starts. */
static inline ribbon_time rb_run_time(const struct rb_run *run, uint64_t index)
{
    return rb_track_slot_start(&run->clock, run->spindle, run->first + index);
}

/* Which cell of the run is passing at `time`. */
static inline uint64_t rb_run_index(const struct rb_run *run, ribbon_time time)
{
    return rb_track_slot_at(&run->clock, run->spindle, time) - run->first;
}

static inline ribbon_time rb_run_flux_time(const struct rb_run *run, uint64_t index)
{
    return rb_track_flux_time(&run->clock, run->spindle, run->first + index);
}

/*
 * Finds the clock of a run from drive->now that lasts `cells` cells or until `end`, whichever is
 * later. Returns false if run->place is needed and `media` does not have it at hand.
 */
bool rb_run_begin(struct rb_run *run, const struct rb_drive *drive, const struct rb_media *media,
                  uint32_t cells, ribbon_time end);

/*
 * Puts cells [from, from + count) of the run at the start of `cells`; what is not readable comes
 * as no flux. `future` is a fork of the drive, and is advanced over those cells.
 */
void rb_channel_read(struct rb_drive *future, const struct rb_run *run, uint64_t from,
                     uint32_t count, uint8_t *cells);

/* Whether a readable track gives its own cells from the start of the run on. */
bool rb_channel_locked(const struct rb_drive *drive, const struct rb_run *run);

/* NRZ: reports a read gate that opened too late before the first one bit in `count` cells. */
void rb_channel_check_lock(struct rb_drive *drive, const struct rb_drive *future,
                           const struct rb_run *run, uint32_t count);

/* These advance the drive to the end of the data, or to `end` if that comes first. */
void rb_channel_write_cells(struct rb_drive *drive, const struct rb_run *run, const uint8_t *cells,
                            uint32_t count, ribbon_time end);
void rb_channel_write_flux(struct rb_drive *drive, const struct rb_run *run,
                           const uint32_t *intervals, uint32_t count);

/* Replaces a track with the event's, as no head could. Returns false if the drive refuses. */
bool rb_channel_put_track(struct rb_drive *drive, const struct rb_event *event,
                          struct rb_track *track);

/* Write current without transitions erases the track from drive->now to `time`. */
void rb_pen_erase(struct rb_drive *drive, ribbon_time time);

/* Puts all flux so far on the track. Cells that follow it must not be clocked before this. */
void rb_pen_end_flux(struct rb_drive *drive);

/* Ends the write in progress if the view no longer allows it. */
void rb_pen_follow(struct rb_drive *drive);
void rb_pen_lift(struct rb_drive *drive);

static inline bool rb_same_place(struct rb_place a, struct rb_place b)
{
    return a.cylinder == b.cylinder && a.head == b.head;
}

#endif
