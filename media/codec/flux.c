#include "media/codec/flux.h"

#include "drives/bits.h"
#include "drives/units.h"

#include <string.h>

void rb_flux_start(struct rb_flux_reader *reader, struct rb_track *track, uint32_t capacity,
                   uint32_t period, uint32_t cells)
{
    *reader = (struct rb_flux_reader){.track = track, .capacity = capacity};
    reader->pll = rb_pll_start(rb_cell_time(period, cells));
    memset(track->cells, 0, rb_bits_size(capacity));
    track->count = 0;
}

void rb_flux_put(struct rb_flux_reader *reader, uint64_t interval)
{
    struct rb_track *track = reader->track;
    uint32_t cells =
        rb_pll_cells(&reader->pll, interval < seconds(1) ? (uint32_t)interval : seconds(1));
    reader->reversals++;
    reader->crowded += cells < 2;
    /* Noise must not drag the loop off the rate of the data that follows it. */
    if (cells < 2 || cells > 4)
        reader->pll.cell += (reader->pll.nominal - reader->pll.cell) / 8;
    if (cells > reader->capacity - track->count)
        track->count = reader->capacity;
    else if (cells)
        rb_bit_put(track->cells, (track->count += cells) - 1, true);
}

void rb_flux_finish(struct rb_flux_reader *reader, uint32_t cells)
{
    if (reader->track->count < cells - cells / RB_PLL_RANGE)
        reader->track->count = cells;
}
