/* What the benchmark programs share. They find their server in $RIBBON_SERVER. */
#ifndef BENCH_SUPPORT_H
#define BENCH_SUPPORT_H

#include "common/base/clock.h"

#include <ribbon/controller.h>

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static inline void sleep_until(ribbon_time time)
{
    struct timespec t = {(time_t)(time / seconds(1)), (long)(time % seconds(1))};
    /* In a virtual machine even a timer that has expired costs tens of microseconds. */
    if (time > rb_now())
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &t, NULL);
}

static inline void must(ribbon_client *client, ribbon_status status)
{
    if (status == RIBBON_OK)
        return;
    fprintf(stderr, "%s\n", ribbon_error(client));
    exit(1);
}

/* A client with one option set, and this drive selected at address 1. */
static inline ribbon_client *attach(const char *name, const char *key, const char *value)
{
    ribbon_client *client = ribbon_new();
    must(client, ribbon_set_option(client, key, value));
    must(client, ribbon_add_drive(client, 1, name));
    must(client, ribbon_attach(client));
    must(client, ribbon_set_pins(client, 0, RIBBON_SELECT_PINS, RIBBON_SELECT(1)));
    return client;
}

#endif
