#include "drives/pll.h"

/*
 * Half of each phase error is taken up at once, so precompensation of an eighth of a cell either
 * way stays inside the window. The rate moves slowly enough to ride out a write splice, and fast
 * enough to lock within a 12-byte sync field.
 */
#define PHASE_DIVISOR 2
#define RATE_DIVISOR 32

int64_t rb_pll_miss(const struct rb_pll *pll)
{
    return rb_min(128,
                  (pll->error < 0 ? -pll->error : pll->error) * PHASE_DIVISOR * 256 / pll->cell);
}

uint32_t rb_pll_cells(struct rb_pll *pll, uint32_t interval)
{
    int64_t span = (int64_t)interval * RB_PLL_NS + pll->error;
    int64_t cells = (span + pll->cell / 2) / pll->cell;
    if (cells <= 0) {
        pll->error = span;
        return 0;
    }
    int64_t error = span - cells * pll->cell;
    int64_t slack = pll->nominal / RB_PLL_RANGE;
    pll->cell += error / (cells * RATE_DIVISOR);
    pll->cell = rb_max(pll->nominal - slack, rb_min(pll->nominal + slack, pll->cell));
    pll->error = error - error / PHASE_DIVISOR;
    return (uint32_t)cells;
}
