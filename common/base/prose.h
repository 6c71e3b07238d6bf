/* Text that grows, and JSON in it. A failure to allocate is left in it. All zeros is empty. */
#ifndef RB_PROSE_H
#define RB_PROSE_H

#include "common/base/buffer.h"
#include "common/base/error.h"

struct rb_prose {
    struct rb_buffer bytes; /* with no terminator */
    bool failed;
};

void rb_prose_put(struct rb_prose *prose, const char *text);
void rb_prose_add(struct rb_prose *prose, const char *format, ...) RB_PRINTF(2, 3);

/* Any bytes as a JSON string, or null for NULL. What is not UTF-8 becomes U+FFFD. */
void rb_json_string(struct rb_prose *prose, const char *text);
/* `"key": "text", ` */
void rb_json_field(struct rb_prose *prose, const char *key, const char *text);

/* An array with an object to each line: begins the next object, and counts it; ends the array. */
void rb_json_next_object(struct rb_prose *prose, size_t *count);
void rb_json_end_array(struct rb_prose *prose, size_t count);

static inline const char *rb_json_bool(int value)
{
    return value ? "true" : "false";
}

#endif
