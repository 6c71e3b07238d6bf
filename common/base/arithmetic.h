/* The units and the bit helpers of drives/, for code that has no business with the drives. */
#ifndef RB_ARITHMETIC_H
#define RB_ARITHMETIC_H

#include "drives/bits.h"
#include "drives/rotation.h"
#include "drives/units.h"

#endif
