/* Lists of the form NAME[,KEY=VALUE]..., as in drives and layouts. ",," is a comma in a value. */
#ifndef RB_OPTIONS_H
#define RB_OPTIONS_H

#include "common/base/error.h"
#include "drives/units.h"

/* Called first with key NULL and the name as the value, then for each pair. */
typedef ribbon_status rb_option_fn(void *context, const char *key, const char *value,
                                   struct rb_error *error);

ribbon_status rb_options_parse(const char *text, rb_option_fn *take, void *context,
                               struct rb_error *error);

/* Calls `take` for each part of a value such as 0+2. */
ribbon_status rb_each_part(const char *value,
                           ribbon_status (*take)(void *context, const char *part,
                                                 struct rb_error *error),
                           void *context, struct rb_error *error);

ribbon_status rb_option_number(const char *key, const char *value, uint32_t min, uint32_t max,
                               uint32_t *number, struct rb_error *error);

/* Bytes, with an optional K, M or G. */
ribbon_status rb_option_size(const char *key, const char *value, size_t *size,
                             struct rb_error *error);

/* The place of `value` in `choices`, such as "warm|cold". "off|on" also takes no, yes, 0 and 1. */
ribbon_status rb_option_choice(const char *key, const char *value, const char *choices,
                               uint32_t *index, struct rb_error *error);

#endif
