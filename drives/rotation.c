#include "drives/rotation.h"

struct rb_spindle rb_spindle_start(uint32_t period, ribbon_time index_at)
{
    return (struct rb_spindle){period, (uint32_t)((period - index_at % period) % period)};
}

struct rb_spindle rb_spindle_change(struct rb_spindle spindle, uint32_t period, ribbon_time time)
{
    ribbon_time angle = (time + spindle.phase) % spindle.period * period / spindle.period;
    return rb_spindle_start(period, time % period + period - angle);
}

bool rb_train_level(const struct rb_train *train, struct rb_spindle spindle, ribbon_time time,
                    ribbon_time *edge)
{
    /* One period on, the last pulse is never before slot 0. */
    uint64_t slot = rb_slot_at(spindle, train->slots, time + spindle.period) - train->first;
    uint32_t within = (uint32_t)(slot % train->slots);
    uint32_t pulse = (uint32_t)rb_min(within / train->pitch, train->count - 1);
    uint64_t turn = slot - within + train->first;
    uint64_t last = turn + (uint64_t)pulse * train->pitch;

    *edge = rb_slot_start(spindle, train->slots, last) - spindle.period + train->width;
    if (time < *edge)
        return true;
    uint64_t next = pulse + 1 < train->count ? last + train->pitch : turn + train->slots;
    *edge = rb_slot_start(spindle, train->slots, next) - spindle.period;
    return false;
}

ribbon_pins rb_outputs_at(const struct rb_outputs *outputs, ribbon_time time, ribbon_pins watched,
                          ribbon_time *edge)
{
    ribbon_pins levels = outputs->levels;
    for (unsigned i = 0; i < outputs->train_count; i++) {
        const struct rb_train *train = &outputs->trains[i];
        ribbon_time next;
        if (!(train->lines & watched))
            continue;
        if (rb_train_level(train, outputs->spindle, time, &next))
            levels |= train->lines;
        *edge = rb_min(*edge, next);
    }
    return levels;
}

static bool trains_equal(const struct rb_train *a, const struct rb_train *b)
{
    return a->lines == b->lines && a->slots == b->slots && a->first == b->first &&
           a->pitch == b->pitch && a->count == b->count && a->width == b->width;
}

static bool panels_equal(const struct rb_panel *a, const struct rb_panel *b)
{
    return a->cylinder == b->cylinder && a->head == b->head && a->fault_code == b->fault_code &&
           a->led == b->led && a->selected == b->selected;
}

bool rb_outputs_equal(const struct rb_outputs *a, const struct rb_outputs *b)
{
    if (a->levels != b->levels || a->registers != b->registers ||
        a->train_count != b->train_count || !panels_equal(&a->panel, &b->panel))
        return false;
    for (unsigned i = 0; i < a->train_count; i++)
        if (!trains_equal(&a->trains[i], &b->trains[i]))
            return false;
    return a->train_count == 0 ||
           (a->spindle.period == b->spindle.period && a->spindle.phase == b->spindle.phase);
}
