/* The machine's own time, which no drive ever sees. */
#ifndef RB_CLOCK_H
#define RB_CLOCK_H

#include "drives/units.h"

#include <time.h>

/* On a clock that only goes forwards. */
static inline ribbon_time rb_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return seconds(now.tv_sec) + now.tv_nsec;
}

/* A signal may cut it short. */
static inline void rb_sleep(ribbon_time time)
{
    nanosleep(&(struct timespec){(time_t)(time / seconds(1)), (long)(time % seconds(1))}, NULL);
}

#endif
