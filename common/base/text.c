#include "common/base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static int lower(char c)
{
    return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

bool rb_same_word(const char *a, const char *b)
{
    while (*a && lower(*a) == lower(*b))
        a++, b++;
    return *a == *b;
}

bool rb_has_suffix(const char *text, const char *suffix)
{
    size_t length = strlen(text);
    return length >= strlen(suffix) && rb_same_word(text + length - strlen(suffix), suffix);
}

const char *rb_after_prefix(const char *text, const char *prefix)
{
    size_t length = strlen(prefix);
    return strncmp(text, prefix, length) == 0 ? text + length : NULL;
}

/* The length of the blank at `text`, if it is one. Text from a web page has no-break spaces. */
static size_t blank_length(const char *text)
{
    return *text && strchr(" \t\r\n\f\v", *text) ? 1 : strncmp(text, "\xc2\xa0", 2) == 0 ? 2 : 0;
}

char *rb_trim(char *text)
{
    while (blank_length(text))
        text += blank_length(text);
    char *end = text;
    for (char *at = text; *at; at += blank_length(at) ? blank_length(at) : 1)
        end = blank_length(at) ? end : at + 1;
    *end = '\0';
    return text;
}

int rb_hex_digit(char c)
{
    if (is_digit(c))
        return c - '0';
    return lower(c) >= 'a' && lower(c) <= 'f' ? lower(c) - 'a' + 10 : -1;
}

bool rb_parse_number(const char *text, int64_t min, int64_t max, int64_t *value)
{
    bool negative = *text == '-';
    text += negative || *text == '+';
    int base = text[0] == '0' && lower(text[1]) == 'x' ? 16 : 10;
    text += base == 16 ? 2 : 0;
    int64_t number = 0;
    do {
        int digit = rb_hex_digit(*text);
        if (digit < 0 || digit >= base || number > (INT64_MAX - digit) / base)
            return false;
        number = number * base + digit;
    } while (*++text);
    *value = negative ? -number : number;
    return *value >= min && *value <= max;
}

static ribbon_time unit_length(const char *unit)
{
    static const struct {
        const char *name;
        ribbon_time length;
    } units[] = {{"ns", ns(1)},      {"us", us(1)}, {"\u00b5s", us(1)},
                 {"\u03bcs", us(1)}, {"ms", ms(1)}, {"s", seconds(1)}};
    for (size_t i = 0; i < RB_COUNT(units); i++)
        if (rb_same_word(unit, units[i].name))
            return units[i].length;
    return 0;
}

ribbon_status rb_parse_duration(const char *text, ribbon_time *duration, struct rb_error *error)
{
    const char *point = text + strspn(text, "0123456789");
    const char *fraction = point + (*point == '.');
    const char *end = fraction + strspn(fraction, "0123456789");
    ribbon_time unit = strcmp(text, "0") == 0 ? 1 : unit_length(end);
    if (!unit || (point == text && end == fraction))
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "'%s' is not a duration such as 500ns, 20us, 1.5ms or 2s", text);
    ribbon_time total = 0;
    for (const char *p = text; p < point; p++) {
        if (total > (RIBBON_TIME_MAX - (*p - '0') * unit) / 10)
            return rb_fail(error, RIBBON_ERR_LIMIT, "'%s' is longer than the limit of 73 years",
                           text);
        total = total * 10 + (*p - '0') * unit;
    }
    for (const char *p = fraction; p < end; p++) {
        unit /= 10;
        if (unit == 0 && *p != '0')
            return rb_fail(error, RIBBON_ERR_INVALID, "'%s' is not a whole number of nanoseconds",
                           text);
        total += (*p - '0') * unit;
    }
    *duration = total;
    return RIBBON_OK;
}

size_t rb_printable_length(const char *text)
{
    static const uint32_t lowest[] = {0, 0x20, 0xa0, 0x800, 0x10000};
    const unsigned char *p = (const unsigned char *)text;
    size_t length = *p < 0x7f   ? 1
                    : *p < 0xc0 ? 0
                    : *p < 0xe0 ? 2
                    : *p < 0xf0 ? 3
                    : *p < 0xf8 ? 4
                                : 0;
    uint32_t code = length > 1 ? *p & 0x7fU >> length : *p;
    for (size_t i = 1; i < length; i++) {
        if ((p[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (p[i] & 0x3fU);
    }
    bool surrogate = code >= 0xd800 && code < 0xe000;
    bool noncharacter = code == 0xfffe || code == 0xffff;
    return code < lowest[length] || code > 0x10ffff || surrogate || noncharacter ? 0 : length;
}

void rb_printable(char *out, size_t size, const char *text)
{
    size_t used = 0;
    while (*text && used + 4 < size) {
        size_t length = rb_printable_length(text);
        if (length) {
            memcpy(out + used, text, length);
            used += length;
            text += length;
        } else {
            used += (size_t)snprintf(out + used, size - used, "\\x%02x", (unsigned char)*text++);
        }
    }
    out[used] = '\0';
}

void rb_append(char *text, size_t size, const char *format, ...)
{
    size_t used = strlen(text);
    va_list args;
    va_start(args, format);
    vsnprintf(text + used, size - used, format, args);
    va_end(args);
}

void rb_append_item(char *list, size_t size, const char *item)
{
    rb_append(list, size, "%s%s", *list ? ", " : "", item);
}

char *rb_format(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    int length = vsnprintf(NULL, 0, format, args);
    va_end(args);
    char *text = length < 0 ? NULL : malloc((size_t)length + 1);
    if (text) {
        va_start(args, format);
        vsnprintf(text, (size_t)length + 1, format, args);
        va_end(args);
    }
    return text;
}

ribbon_status rb_set_text(char **field, const char *value, struct rb_error *error)
{
    char *copy = strdup(value);
    if (!copy)
        return rb_no_memory(error);
    free(*field);
    *field = copy;
    return RIBBON_OK;
}

void rb_format_date(char text[RB_DATE_SIZE], int64_t time)
{
    struct tm parts;
    if (!gmtime_r(&(time_t){(time_t)time}, &parts) ||
        !strftime(text, RB_DATE_SIZE, "%Y-%m-%dT%H:%M:%SZ", &parts))
        text[0] = '\0';
}

const char *rb_format_amount(char text[RB_AMOUNT_SIZE], uint64_t bytes)
{
    const char *unit = "BKMGTPE";
    unsigned tenths = 0;
    for (; bytes >= 1024; bytes /= 1024, unit++)
        tenths = (unsigned)(bytes % 1024 * 10 / 1024);
    if (bytes < 10 && *unit != 'B')
        snprintf(text, RB_AMOUNT_SIZE, "%u.%u%c", (unsigned)bytes, tenths % 10, *unit);
    else
        snprintf(text, RB_AMOUNT_SIZE, "%u%c", (unsigned)bytes, *unit);
    return text;
}
