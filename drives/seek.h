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
    ribbon_time
        period;       /* the slowest steps that the figures hold for, if the arm could go faster */
    ribbon_time pace; /* a stepper motor's time for each further cylinder */
};

/* From the first pulse until the heads have settled, `distance` cylinders away. */
ribbon_time rb_seek_time(const struct rb_seek_curve *curve, uint32_t cylinders, uint32_t distance);

#define RB_SEEK_TANGENTS 8

struct rb_positioner {
    uint32_t cylinder; /* where the heads are, or are going */
    ribbon_time began, last_pulse;
    ribbon_time arrives; /* the heads are over `cylinder` */
    ribbon_time settles; /* the seek is over; pulses into an end stop delay only this */

    /* A leg is the part of a seek that goes one way. */
    ribbon_time leg_began;
    uint32_t travelled; /* cylinders in it */
    bool inwards;
    bool late; /* some of its pulses have come later than the arm could have used them */
    ribbon_time bounds[RB_SEEK_TANGENTS]; /* then: its end, by each of some tangents to the curve */
};

/* Puts the heads on cylinder 0, where they will have settled at `settles`. */
void rb_positioner_home(struct rb_positioner *positioner, ribbon_time settles);

/*
 * Takes one step pulse. Returns false, and stays, if it would pass either end. From any pulse on,
 * the heads need the curve's time for the cylinders that are asked for from then.
 */
bool rb_positioner_step(struct rb_positioner *positioner, const struct rb_seek_curve *curve,
                        uint32_t cylinders, ribbon_time now, bool inwards);

#endif
