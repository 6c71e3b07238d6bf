/* Faults and defects as users write them, in options and in scripts alike. */
#ifndef RB_FAULTS_H
#define RB_FAULTS_H

#include "common/base/error.h"
#include "drives/model.h"

/* NULL for a number that is no fault. */
const char *rb_fault_name(uint32_t fault);

/* The number of a fault, or 0. */
uint32_t rb_fault_find(const char *name);

/* The same, with an error that lists them all. */
ribbon_status rb_fault_look_up(const char *name, uint32_t *fault, struct rb_error *error);

/* Appends to a list the names of the faults that have a bit in `faults`. */
void rb_fault_list(char *list, size_t size, uint32_t faults);

/* on, off; heads:0+2; a rate such as 1e-6, 0.01 or 1/500; a speed such as -0.5%. */
ribbon_status rb_fault_parse(uint32_t fault, const char *text, int64_t *value,
                             struct rb_error *error);
/* Appends NAME=VALUE, as that takes it. */
void rb_fault_format(char *text, size_t size, uint32_t fault, int64_t value);
ribbon_status rb_fault_check(uint32_t fault, int64_t value, struct rb_error *error);

/* Such as 0+2. */
ribbon_status rb_heads_parse(const char *text, uint32_t *mask, struct rb_error *error);

/* CYLINDER/HEAD/BYTE[/BITS[/CURE]], where CURE is like early, plus or late.minus. */
ribbon_status rb_defect_parse(const char *text, ribbon_defect *defect, struct rb_error *error);

#endif
