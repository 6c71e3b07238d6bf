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
    return curve->single + (curve->root * root >> 24) + curve->linear * extra / longest;
}

void rb_positioner_home(struct rb_positioner *positioner, ribbon_time settles)
{
    *positioner = (struct rb_positioner){
        .began = RB_LONG_AGO, .last_pulse = RB_LONG_AGO, .arrives = settles, .settles = settles};
}

bool rb_positioner_step(struct rb_positioner *p, const struct rb_seek_curve *curve,
                        uint32_t cylinders, ribbon_time now, bool inwards)
{
    if (now >= p->settles) {
        p->began = now;
        p->travelled = 0;
    }
    p->last_pulse = now;
    p->settles = rb_max(p->settles, now + curve->single);
    if (p->cylinder == (inwards ? cylinders - 1 : 0))
        return false;
    p->cylinder = inwards ? p->cylinder + 1 : p->cylinder - 1;
    p->travelled++;
    p->settles = rb_max(p->settles, p->began + rb_seek_time(curve, cylinders, p->travelled));
    p->arrives = p->settles;
    return true;
}
