/*
 * Rotation, and the output lines that follow it.
 *
 * A turn is divided into equal slots: the cells of a track, or the steps of a pulse train. Slots
 * are numbered on from turn to turn, so `slot % slots` is the place on the circle. Everything is
 * exact integer arithmetic on the stamp, so nothing drifts.
 */
#ifndef RB_ROTATION_H
#define RB_ROTATION_H

#include "drives/units.h"

/* Three turns, because that is a whole number of nanoseconds at 3600 rpm. */
#define RB_TURNS 3
#define RB_PERIOD_AT_RPM(rpm) ((uint32_t)(seconds(60) * RB_TURNS / (rpm)))

struct rb_spindle {
    uint32_t period; /* nanoseconds for RB_TURNS turns */
    uint32_t phase;  /* how far into such a period the spindle is at time 0 */
};

/* A spindle that begins a turn at `index_at`. */
struct rb_spindle rb_spindle_start(uint32_t period, ribbon_time index_at);

/* The same spindle, turning with another period from `time` on. */
struct rb_spindle rb_spindle_change(struct rb_spindle spindle, uint32_t period, ribbon_time time);

/* The slot that is passing at `time`. */
static inline uint64_t rb_slot_at(struct rb_spindle spindle, uint32_t slots, ribbon_time time)
{
    uint64_t run = (uint64_t)time + spindle.phase;
    uint64_t per_period = (uint64_t)slots * RB_TURNS;
    return run / spindle.period * per_period + run % spindle.period * per_period / spindle.period;
}

/* The first nanosecond of `slot`. */
static inline ribbon_time rb_slot_start(struct rb_spindle spindle, uint32_t slots, uint64_t slot)
{
    uint64_t per_period = (uint64_t)slots * RB_TURNS;
    uint64_t within = (slot % per_period * spindle.period + per_period - 1) / per_period;
    return (ribbon_time)(slot / per_period * spindle.period + within) - spindle.phase;
}

/* `count` pulses a turn, which rise at the slots first, first + pitch, ... */
struct rb_train {
    ribbon_pins lines;
    uint32_t slots, first, pitch, count;
    uint32_t width; /* nanoseconds */
};

#define RB_MAX_TRAINS 3

/* What can be seen of a drive without its cable. */
struct rb_panel {
    uint16_t cylinder;
    uint8_t head, fault_code;
    bool led, selected;
};

/* In rb_outputs.registers: the drive answers on the bus. Below it is a byte for each register. */
#define RB_REGISTERS_PRESENT (UINT32_C(1) << 24)

/* A bus that nobody drives reads as all ones. */
static inline uint8_t rb_register_value(uint32_t registers, unsigned address)
{
    return (uint8_t)(registers && address < 3 ? registers >> 8 * address : 0xffU);
}

/* What one drive puts on the cable, for as long as nothing happens in it. */
struct rb_outputs {
    ribbon_pins levels; /* the lines that are held asserted */
    uint32_t registers;
    struct rb_panel panel;
    struct rb_spindle spindle;
    unsigned train_count;
    struct rb_train trains[RB_MAX_TRAINS];
};

/* Whether the train is asserted at `time`; `edge` gets the next time that this changes. */
bool rb_train_level(const struct rb_train *train, struct rb_spindle spindle, ribbon_time time,
                    ribbon_time *edge);

/* Whether every slot has a pulse. The level of such a train can be had with less arithmetic. */
static inline bool rb_train_is_clock(const struct rb_train *train)
{
    return train->slots > 1 && train->count == train->slots;
}

static inline bool rb_clock_level(const struct rb_train *train, struct rb_spindle spindle,
                                  ribbon_time time)
{
    uint64_t per_period = (uint64_t)train->slots * RB_TURNS;
    return ((uint64_t)time + spindle.phase) % spindle.period * per_period % spindle.period <
           train->width * per_period;
}

/* The levels at `time`, with the trains on `watched` lines. Lowers `edge` to their next edge. */
ribbon_pins rb_outputs_at(const struct rb_outputs *outputs, ribbon_time time, ribbon_pins watched,
                          ribbon_time *edge);

bool rb_outputs_equal(const struct rb_outputs *a, const struct rb_outputs *b);

#endif
