/* Time helpers named by unit, and small arithmetic. */
#ifndef RB_UNITS_H
#define RB_UNITS_H

#include <ribbon/signals.h>

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ns(n) ((ribbon_time)(n))
#define us(n) (ns(n) * 1000)
#define ms(n) (us(n) * 1000)
#define seconds(n) (ms(n) * 1000)

/* The stamp of something that has not happened yet in this run: every recovery time has passed. */
#define RB_LONG_AGO (-RIBBON_TIME_MAX)

#define RB_COUNT(array) (sizeof(array) / sizeof((array)[0]))

static inline int64_t rb_min(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t rb_max(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

#endif
