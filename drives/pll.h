/* A phase-locked loop that turns the times between flux reversals into whole cells. */
#ifndef RB_PLL_H
#define RB_PLL_H

#include "drives/rotation.h"

/* The loop follows a clock that is up to one part in this many off its nominal rate. */
#define RB_PLL_RANGE 10

/* All in 1/65536 ns. */
struct rb_pll {
    int64_t nominal, cell, error;
};

/* Centres the loop on a track of `cells` cells that turns with `period` (see rb_spindle). */
void rb_pll_start(struct rb_pll *pll, uint32_t period, uint32_t cells);

/* How many cells `interval` nanoseconds stand for. 0 is a glitch within the previous cell. */
uint32_t rb_pll_cells(struct rb_pll *pll, uint32_t interval);

#endif
