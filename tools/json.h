#ifndef RIBBON_JSON_H
#define RIBBON_JSON_H

/* Prints any bytes on stdout as a JSON string. What is not UTF-8 becomes U+FFFD. */
void json_string(const char *text);

/* Prints `"key": "text", `, or null for NULL. */
void json_field(const char *key, const char *text);

static inline const char *json_bool(int value)
{
    return value ? "true" : "false";
}

#endif
