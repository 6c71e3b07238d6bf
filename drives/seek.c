#include "drives/seek.h"

static uint64_t square_root(uint64_t value)
{
    uint64_t root = 0;
    for (uint64_t bit = UINT64_C(1) << 24; bit; bit >>= 1)
        if ((root | bit) * (root | bit) <= value)
            root |= bit;
    return root;
}

ribbon_time rb_seek_time(const struct rb_seek_curve *curve, uint32_t cylinders, uint32_t distance)
{
    if (distance <= 1 || cylinders <= 2)
        return curve->single;
    int64_t longest = cylinders - 2;
    int64_t extra = rb_min(distance - 1, longest);
    int64_t root = (int64_t)square_root(((uint64_t)extra << 48) / (uint64_t)longest);
    return curve->single + (curve->root * root >> 24) + curve->linear * extra / longest +
           curve->pace * extra;
}

void rb_positioner_home(struct rb_positioner *positioner, ribbon_time settles)
{
    *positioner = (struct rb_positioner){
        .began = RB_LONG_AGO, .last_pulse = RB_LONG_AGO, .arrives = settles, .settles = settles};
}

/*
 * The leg ends at the latest, over its pulses, of a pulse's time plus the curve's for the rest.
 * For the late ones, that would need every pulse. For a straight line it needs one number, and the
 * curve lies under each of its tangents, so the earliest of their answers is never too soon.
 */
static ribbon_time end_of_late_leg(struct rb_positioner *p, const struct rb_seek_curve *curve,
                                   uint32_t cylinders, ribbon_time now)
{
    ribbon_time end = RIBBON_NEVER;
    uint32_t touch = (uint32_t)rb_max(1, (int64_t)cylinders - 2);
    for (uint32_t i = RB_SEEK_TANGENTS; i-- > 0;
         touch = i > 1 ? (uint32_t)rb_max(1, touch * 2 / 5) : 1) {
        ribbon_time there = rb_seek_time(curve, cylinders, touch);
        ribbon_time slope = rb_seek_time(curve, cylinders, touch + 1) - there;
        ribbon_time first = there - slope * (touch - 1);
        p->bounds[i] = rb_max(p->late ? p->bounds[i] + slope : now, now + first);
        end = rb_min(end, p->bounds[i]);
    }
    p->late = true;
    return end;
}

static ribbon_time end_of_leg(struct rb_positioner *p, const struct rb_seek_curve *curve,
                              uint32_t cylinders, ribbon_time now)
{
    ribbon_time top_speed =
        (curve->root / 2 + curve->linear) / rb_max(1, (int64_t)cylinders - 2) + curve->pace;
    ribbon_time end = p->leg_began + rb_seek_time(curve, cylinders, p->travelled);
    if (p->late || now > p->leg_began + rb_max(top_speed, curve->period) * (p->travelled - 1))
        return rb_max(end, end_of_late_leg(p, curve, cylinders, now));
    return end;
}

bool rb_positioner_step(struct rb_positioner *p, const struct rb_seek_curve *curve,
                        uint32_t cylinders, ribbon_time now, bool inwards)
{
    if (now >= p->settles)
        p->began = now;
    /* To turn round, the heads must first get there, though they need not settle. */
    if (now >= p->arrives || inwards != p->inwards) {
        p->leg_began = rb_max(now, p->arrives - curve->single + curve->pace);
        p->travelled = 0;
        p->inwards = inwards;
        p->late = false;
    }
    p->last_pulse = now;
    p->settles = rb_max(p->settles, now + curve->single);
    if (p->cylinder == (inwards ? cylinders - 1 : 0))
        return false;
    p->cylinder = inwards ? p->cylinder + 1 : p->cylinder - 1;
    p->travelled++;
    p->arrives = p->settles = rb_max(p->settles, end_of_leg(p, curve, cylinders, now));
    return true;
}
