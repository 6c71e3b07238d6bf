#include "client_lib/cable/timeline.h"

#include <stdlib.h>
#include <string.h>

/* Two drives' pulses can hide each other's edges for ever; after this many, we stop looking. */
#define MAX_HIDDEN_EDGES 64
#define RESERVED_PERIODS 4096

/* How many periods have begun by `time`. */
static size_t begun(const struct rb_lane *lane, ribbon_time time)
{
    size_t low = 0;
    for (size_t high = lane->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (lane->periods[middle].from <= time)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool grow(struct rb_lane *lane, size_t capacity)
{
    struct rb_period *periods = realloc(lane->periods, capacity * sizeof *periods);
    if (!periods)
        return false;
    lane->periods = periods;
    lane->capacity = capacity;
    return true;
}

bool rb_timeline_reserve(struct rb_timeline *timeline)
{
    for (unsigned i = 0; i < RIBBON_MAX_DRIVES; i++)
        if (timeline->lanes[i].capacity < RESERVED_PERIODS &&
            !grow(&timeline->lanes[i], RESERVED_PERIODS))
            return false;
    return true;
}

bool rb_timeline_put(struct rb_timeline *timeline, unsigned address, ribbon_time time,
                     const struct rb_outputs *outputs)
{
    struct rb_lane *lane = &timeline->lanes[address - 1];
    lane->count = begun(lane, time - 1);
    if (lane->count == lane->capacity && !grow(lane, lane->capacity ? lane->capacity * 2 : 32))
        return false;
    lane->periods[lane->count++] = (struct rb_period){time, *outputs};
    return true;
}

void rb_timeline_cut(struct rb_timeline *timeline, const struct rb_wiring *drives,
                     ribbon_time earliest, ribbon_time time)
{
    for (unsigned i = 0; i < RIBBON_MAX_DRIVES; i++) {
        struct rb_lane *lane = &timeline->lanes[i];
        if (!drives->drives[i + 1].present)
            continue;
        lane->count = begun(lane, time);
        size_t past = begun(lane, earliest);
        if (past > 1) {
            lane->count -= past - 1;
            memmove(lane->periods, lane->periods + past - 1, lane->count * sizeof *lane->periods);
        }
    }
}

ribbon_pins rb_timeline_at(const struct rb_timeline *timeline, ribbon_time time,
                           ribbon_pins watched, ribbon_time *edge)
{
    const struct rb_outputs *current[RIBBON_MAX_DRIVES];
    unsigned count = 0;
    ribbon_pins levels = 0;
    *edge = RIBBON_NEVER;
    for (unsigned i = 0; i < RIBBON_MAX_DRIVES; i++) {
        const struct rb_lane *lane = &timeline->lanes[i];
        size_t next = begun(lane, time);
        if (next < lane->count)
            *edge = rb_min(*edge, lane->periods[next].from);
        if (next > 0) {
            current[count] = &lane->periods[next - 1].outputs;
            levels |= current[count++]->levels;
        }
    }
    ribbon_pins free_lines = watched & ~levels;
    for (unsigned i = 0; i < count; i++)
        levels |= rb_outputs_at(current[i], time, free_lines, edge);
    return levels;
}

const struct rb_outputs *rb_timeline_drive(const struct rb_timeline *timeline, unsigned address,
                                           ribbon_time time)
{
    const struct rb_lane *lane = &timeline->lanes[address - 1];
    size_t next = begun(lane, time);
    return next > 0 ? &lane->periods[next - 1].outputs : NULL;
}

uint32_t rb_timeline_registers(const struct rb_timeline *timeline, ribbon_time time)
{
    uint32_t registers = 0;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        const struct rb_outputs *outputs = rb_timeline_drive(timeline, address, time);
        registers |= outputs ? outputs->registers : 0;
    }
    return registers;
}

void rb_timeline_glance(const struct rb_timeline *timeline, ribbon_time time,
                        struct rb_glance *glance)
{
    glance->from = time;
    glance->levels = rb_timeline_at(timeline, time, 0, &glance->until);
    glance->until = rb_min(glance->until, RIBBON_TIME_MAX + 1);
    glance->registers = glance->clock_count = 0;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        const struct rb_outputs *outputs = rb_timeline_drive(timeline, address, time);
        glance->registers |= outputs ? outputs->registers : 0;
        for (unsigned i = 0; outputs && i < outputs->train_count; i++) {
            const struct rb_train *train = &outputs->trains[i];
            ribbon_time edge = RIBBON_NEVER;
            if (rb_train_is_clock(train)) {
                glance->clocks[glance->clock_count].train = *train;
                glance->clocks[glance->clock_count++].spindle = outputs->spindle;
            } else if (rb_train_level(train, outputs->spindle, time, &edge)) {
                glance->levels |= train->lines;
            }
            glance->until = rb_min(glance->until, edge);
        }
    }
}

ribbon_time rb_timeline_next(const struct rb_timeline *timeline, ribbon_time time, ribbon_pins mask)
{
    size_t tries = MAX_HIDDEN_EDGES;
    for (unsigned i = 0; i < RIBBON_MAX_DRIVES; i++)
        tries += timeline->lanes[i].count;
    ribbon_time edge;
    ribbon_pins levels = rb_timeline_at(timeline, time, mask, &edge);
    do
        time = edge;
    while (time != RIBBON_NEVER && tries-- > 0 &&
           !((rb_timeline_at(timeline, time, mask, &edge) ^ levels) & mask));
    return time;
}

void rb_timeline_free(struct rb_timeline *timeline)
{
    for (unsigned i = 0; i < RIBBON_MAX_DRIVES; i++)
        free(timeline->lanes[i].periods);
    *timeline = (struct rb_timeline){0};
}
