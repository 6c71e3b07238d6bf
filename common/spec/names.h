/* The names of lines and broken rules, as users read and write them. */
#ifndef RB_NAMES_H
#define RB_NAMES_H

#include "drives/rules.h"

/* Such as "STEP" or "SELECTED@2"; NULL for a bit that is no line. */
const char *rb_pin_name(unsigned bit);

/* The mask of a line, or 0. */
ribbon_pins rb_pin_find(const char *name);

struct rb_breach_text {
    char measured[96], required[96], source[96];
};

void rb_breach_describe(const struct rb_breach *breach, struct rb_breach_text *text);

#endif
