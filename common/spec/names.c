#include "common/spec/names.h"

#include "common/base/text.h"

#include <inttypes.h>
#include <stdio.h>

static const char *const lines[64] = {
#define X(name, bit) [bit] = #name,
    RIBBON_LINE_MAP(X)
#undef X
#define X(name, bit) [bit] = #name "@1", #name "@2", #name "@3", #name "@4",
        RIBBON_RADIAL_MAP(X)
#undef X
};

const char *rb_pin_name(unsigned bit)
{
    return bit < RB_COUNT(lines) ? lines[bit] : NULL;
}

ribbon_pins rb_pin_find(const char *name)
{
    for (unsigned bit = 0; bit < RB_COUNT(lines); bit++)
        if (lines[bit] && rb_same_word(name, lines[bit]))
            return (ribbon_pins)1 << bit;
    return 0;
}

void rb_breach_describe(const struct rb_breach *breach, struct rb_breach_text *text)
{
    const struct rb_rule *rule = breach->rule;
    char *required = text->required;
    size_t size = sizeof text->required;
    snprintf(text->source, sizeof text->source, "%s section %s", breach->document, rule->section);
    snprintf(text->measured, sizeof text->measured, "%" PRId64 " ns", breach->measured);
    switch (rule->kind) {
    case RB_AT_LEAST:
        snprintf(required, size, "at least %" PRId64 " ns", rule->low);
        break;
    case RB_AT_MOST:
        snprintf(required, size, "at most %" PRId64 " ns", rule->high);
        break;
    case RB_BETWEEN:
        snprintf(required, size, "%" PRId64 " to %" PRId64 " ns", rule->low, rule->high);
        break;
    case RB_NOT_BETWEEN:
        snprintf(required, size, "at most %" PRId64 " ns or at least %" PRId64 " ns", rule->low,
                 rule->high);
        break;
    case RB_NEVER_DO:
        snprintf(text->measured, sizeof text->measured, "%s", rule->seen);
        snprintf(required, size, "%s", rule->wanted);
        break;
    }
}
