#include "media/codec/flux.h"

#include <string.h>

#define BAD_MISS 80 /* in 256ths of a cell */
#define BINS 2048
#define BINS_TO_THE_CELL 64 /* of the fastest clock */
#define STEPS 800           /* of clocks, each a 400th slower than the last */

struct rb_separated rb_flux_separate(const struct rb_reading *reading, uint32_t cells,
                                     struct rb_track *track, uint32_t capacity)
{
    struct rb_pll pll = rb_pll_start(rb_max(RB_PLL_NS, (int64_t)reading->turn * RB_PLL_NS / cells));
    struct rb_separated result = {0};
    memset(track->cells, 0, rb_bits_size(capacity));
    track->count = track->bends = 0;
    for (size_t i = 0; i < reading->count; i++) {
        uint32_t run = rb_pll_cells(&pll, (uint32_t)rb_min(reading->intervals[i], seconds(1)));
        bool fits = run <= capacity - track->count;
        bool missed =
            !run || 2 * (pll.error < 0 ? -pll.error : pll.error) * 256 > BAD_MISS * pll.cell;
        /* Noise must not drag the loop off the rate of the data that follows it. */
        if (missed || run < 2 || run > 4)
            pll.cell += (pll.nominal - pll.cell) / 8;
        track->count = fits ? track->count + run : capacity;
        if (run && fits)
            rb_bit_put(track->cells, track->count - 1, true);
        if (i < reading->in_turn)
            result = (struct rb_separated){track->count, result.misses + (missed || !fits)};
    }
    /* The rest of a turn that falls far short has no flux. */
    if (result.in_turn < cells - cells / RB_PLL_RANGE)
        result.in_turn = (uint32_t)rb_min(cells, capacity);
    track->count = (uint32_t)rb_max(track->count, result.in_turn);
    return result;
}

struct histogram {
    uint32_t counts[BINS];
    size_t total;
};

/* How many intervals are over a quarter of a cell off. Moves the cell to where it fits the rest
 * best. */
static size_t misfits(const struct histogram *h, double *cell, uint32_t shortest)
{
    size_t count = 0;
    double time = 0;
    double cells = 0;
    for (size_t bin = 0; bin < BINS; bin++) {
        if (!h->counts[bin])
            continue;
        double interval = (double)bin + 0.5;
        double run = (double)(int64_t)(interval / *cell + 0.5);
        bool fits =
            run >= shortest && run - interval / *cell < 0.25 && interval / *cell - run < 0.25;
        count += fits ? 0 : h->counts[bin];
        time += fits ? interval * h->counts[bin] : 0;
        cells += fits ? run * h->counts[bin] : 0;
    }
    *cell = cells ? time / cells : *cell;
    return count;
}

uint32_t rb_flux_find_clock(const struct rb_reading *reading, uint32_t most, uint32_t shortest)
{
    struct histogram h = {0};
    size_t scores[STEPS];
    double cells[STEPS];
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < reading->in_turn; i++) {
        uint64_t bin = (uint64_t)reading->intervals[i] * most * BINS_TO_THE_CELL / reading->turn;
        h.total += bin < BINS;
        h.counts[bin % BINS] += bin < BINS;
    }
    double cell = BINS_TO_THE_CELL;
    for (size_t i = 0; i < STEPS; i++) {
        cells[i] = cell;
        cell *= 1.0025;
        scores[i] = misfits(&h, &cells[i], shortest);
        least = scores[i] < least ? scores[i] : least;
    }
    if (h.total < 1000 || least > h.total / 8)
        return 0;
    size_t best = STEPS - 1;
    while (scores[best] > 2 * least + h.total / 500)
        best--;
    misfits(&h, &cells[best], shortest);
    return (uint32_t)((double)most * BINS_TO_THE_CELL / cells[best] + 0.5);
}
