/* Printing JSON on standard output. */
#ifndef RIBBON_JSON_H
#define RIBBON_JSON_H

#include <stddef.h>

/* An array with an object to each line: begins the next object, and counts it; ends the array. */
void json_next_object(size_t *count);
void json_end_array(size_t count);

/* Prints any bytes on stdout as a JSON string. What is not UTF-8 becomes U+FFFD. */
void json_string(const char *text);

/* Prints `"key": "text", `, or null for NULL. */
void json_field(const char *key, const char *text);

static inline const char *json_bool(int value)
{
    return value ? "true" : "false";
}

#endif
