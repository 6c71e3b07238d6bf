#include "common/base/options.h"

#include "common/base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Cuts the next item out of `*rest`, which becomes NULL after the last. */
static char *next_item(char **rest)
{
    char *item = *rest;
    char *in = item;
    char *out = item;
    while (*in && (*in != ',' || in[1] == ',')) {
        in += *in == ',';
        *out++ = *in++;
    }
    *rest = *in ? in + 1 : NULL;
    *out = '\0';
    return rb_trim(item);
}

static ribbon_status parse_copy(char *rest, rb_option_fn *take, void *context,
                                struct rb_error *error)
{
    RB_TRY(take(context, NULL, next_item(&rest), error));
    while (rest) {
        char *key = next_item(&rest);
        char *value = strchr(key, '=');
        if (!value)
            return rb_fail(error, RIBBON_ERR_INVALID,
                           "'%s' is not KEY=VALUE (write a comma within a value as two)", key);
        *value++ = '\0';
        RB_TRY(take(context, rb_trim(key), rb_trim(value), error));
    }
    return RIBBON_OK;
}

ribbon_status rb_options_parse(const char *text, rb_option_fn *take, void *context,
                               struct rb_error *error)
{
    char *copy = strdup(text);
    if (!copy)
        return rb_no_memory(error);
    ribbon_status status = parse_copy(copy, take, context, error);
    free(copy);
    return status;
}

ribbon_status rb_each_part(const char *value,
                           ribbon_status (*take)(void *context, const char *part,
                                                 struct rb_error *error),
                           void *context, struct rb_error *error)
{
    do {
        char part[128];
        size_t length = strcspn(value, "+");
        if (length >= sizeof part)
            return rb_fail(error, RIBBON_ERR_INVALID, "'%.40s...' is too long", value);
        snprintf(part, sizeof part, "%.*s", (int)length, value);
        RB_TRY(take(context, rb_trim(part), error));
        value += length;
    } while (*value++);
    return RIBBON_OK;
}

ribbon_status rb_option_number(const char *key, const char *value, uint32_t min, uint32_t max,
                               uint32_t *number, struct rb_error *error)
{
    int64_t parsed;
    if (!rb_parse_number(value, min, max, &parsed))
        return rb_fail(error, RIBBON_ERR_INVALID, "%s=%s: expected a number from %u to %u", key,
                       value, min, max);
    *number = (uint32_t)parsed;
    return RIBBON_OK;
}

static bool find_choice(const char *value, const char *choices, uint32_t *index)
{
    for (uint32_t i = 0; *choices; i++) {
        char choice[32];
        size_t length = strcspn(choices, "|");
        snprintf(choice, sizeof choice, "%.*s", (int)length, choices);
        if (rb_same_word(choice, value)) {
            *index = i;
            return true;
        }
        choices += length + (choices[length] == '|');
    }
    return false;
}

ribbon_status rb_option_size(const char *key, const char *value, size_t *size,
                             struct rb_error *error)
{
    char digits[24];
    uint32_t unit = 0;
    int64_t number;
    size_t length = strspn(value, "0123456789");
    snprintf(digits, sizeof digits, "%.*s", (int)length, value);
    bool known =
        !value[length] || find_choice(value + length, "B|K|M|G|B|KB|MB|GB|B|KiB|MiB|GiB", &unit);
    unsigned shift = unit % 4 * 10;
    if (!known || !rb_parse_number(digits, 0, (int64_t)(SIZE_MAX / 4 >> shift), &number))
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "%s=%s: expected a size such as 4096, 512K or 64M", key, value);
    *size = (size_t)number << shift;
    return RIBBON_OK;
}

ribbon_status rb_option_choice(const char *key, const char *value, const char *choices,
                               uint32_t *index, struct rb_error *error)
{
    if (find_choice(value, choices, index))
        return RIBBON_OK;
    if (strcmp(choices, "off|on") == 0 && find_choice(value, "no|yes|false|true|0|1", index)) {
        *index %= 2;
        return RIBBON_OK;
    }
    return rb_fail(error, RIBBON_ERR_INVALID, "%s=%s: expected %s", key, value, choices);
}
