/* A phase-locked loop that turns the times between flux reversals into whole cells. */
#ifndef RB_PLL_H
#define RB_PLL_H

#include "drives/rotation.h"

/* The loop follows a clock that is up to one part in this many off its nominal rate. */
#define RB_PLL_RANGE 10

#define RB_PLL_NS 65536

/* All in units of which RB_PLL_NS make a nanosecond. */
struct rb_pll {
    int64_t nominal, cell, error;
};

/* Of one of `cells` even cells in a turn with `period` (see rb_spindle). */
static inline int64_t rb_cell_time(uint32_t period, uint32_t cells)
{
    return (int64_t)period * RB_PLL_NS / ((int64_t)cells * RB_TURNS);
}

static inline struct rb_pll rb_pll_start(int64_t cell)
{
    return (struct rb_pll){cell, cell, 0};
}

/* How far the last reversal was from the middle of its cell, in 256ths of a cell. */
int64_t rb_pll_miss(const struct rb_pll *pll);

/* How many cells `interval` nanoseconds stand for. 0 is a glitch within the previous cell. */
uint32_t rb_pll_cells(struct rb_pll *pll, uint32_t interval);

#endif
