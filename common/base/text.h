/* Reading and writing the text that users give us. Nothing here depends on the locale. */
#ifndef RB_TEXT_H
#define RB_TEXT_H

#include "common/base/error.h"
#include "drives/units.h"

/* Equal but for the case of ASCII letters. */
bool rb_same_word(const char *a, const char *b);
bool rb_has_suffix(const char *text, const char *suffix);

/* The rest of a text that starts with exactly `prefix`, or NULL. */
const char *rb_after_prefix(const char *text, const char *prefix);

/* Cuts blanks from both ends, in place. */
char *rb_trim(char *text);

/* The value of a hexadecimal digit, or -1. */
int rb_hex_digit(char c);

/* A whole number in [min, max], decimal or with 0x, and nothing else. */
bool rb_parse_number(const char *text, int64_t min, int64_t max, int64_t *value);

/* Like 500ns, 20us, 1.5ms or 2s. */
ribbon_status rb_parse_duration(const char *text, ribbon_time *duration, struct rb_error *error);

/* The length of the UTF-8 character at `text`; 0 if it is malformed or a control character. */
size_t rb_printable_length(const char *text);

/* Copies text, with \xNN for every byte that could break a line or a terminal. */
void rb_printable(char *out, size_t size, const char *text);

/* Appends to a string in a buffer of `size` bytes, and cuts what does not fit. */
void rb_append(char *text, size_t size, const char *format, ...) RB_PRINTF(3, 4);

/* Appends an item to a list that is separated by commas. */
void rb_append_item(char *list, size_t size, const char *item);

/* A new string to be freed, or NULL. */
char *rb_format(const char *format, ...) RB_PRINTF(1, 2);

/* Replaces a string that is to be freed with a copy of another. */
ribbon_status rb_set_text(char **field, const char *value, struct rb_error *error);

#define RB_AMOUNT_SIZE 16
/* Bytes, like 512B, 1.5K or 43M, in powers of 1024. Gives `text`. */
const char *rb_format_amount(char text[RB_AMOUNT_SIZE], uint64_t bytes);

#define RB_DATE_SIZE 32
/* Seconds since 1970, like 1983-03-08T09:30:00Z. */
void rb_format_date(char text[RB_DATE_SIZE], int64_t time);

#endif
