/*
 * The head positioner: the voice coil or stepper motor that carries all of the heads across the
 * platters, and the counter in front of it that takes step pulses faster than the arm can move.
 */
#ifndef RB_SEEK_H
#define RB_SEEK_H

#include "drives/units.h"

/*
 * time = single + root * sqrt(x) + linear * x, where x runs from 0 for one cylinder to 1 for the
 * full stroke. `single` is the settling of the arm, the root its speeding up and braking, and the
 * linear term its coasting. Three terms meet a data sheet's single, average and full figures at
 * once.
 */
struct rb_seek_curve {
    ribbon_time single, root, linear;
};

/* From the first pulse until the heads have settled, `distance` cylinders away. */
ribbon_time rb_seek_time(const struct rb_seek_curve *curve, uint32_t cylinders, uint32_t distance);

struct rb_positioner {
    uint32_t cylinder;  /* where the heads are, or are going */
    uint32_t travelled; /* cylinders in this seek */
    ribbon_time began, last_pulse;
    ribbon_time arrives; /* the heads are over `cylinder` */
    ribbon_time settles; /* the seek is over; pulses into an end stop delay only this */
};

/* Puts the heads on cylinder 0, where they will have settled at `settles`. */
void rb_positioner_home(struct rb_positioner *positioner, ribbon_time settles);

/* Takes one step pulse. Returns false, and stays, if it would pass either end. */
bool rb_positioner_step(struct rb_positioner *positioner, const struct rb_seek_curve *curve,
                        uint32_t cylinders, ribbon_time now, bool inwards);

#endif
