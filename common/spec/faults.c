#include "common/spec/faults.h"

#include "common/base/options.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define RAREST INT64_C(1000000000000000)
#define DEFAULT_DEFECT_BITS 8

enum kind { SWITCH, HEADS, RATE, PPM };

static const struct {
    const char *name;
    enum kind kind;
} faults[RB_FAULT_SLOTS] = {
#define X(name, number, text, kind) [number] = {text, kind},
    RIBBON_FAULT_MAP(X)
#undef X
};

static const struct {
    int64_t min, max;
    const char *expected;
} kinds[] = {
    [SWITCH] = {INT64_MIN, INT64_MAX, "on or off"},
    [HEADS] = {-0xffff, INT64_MAX, "on, off, or some heads such as heads:0+2"},
    [RATE] = {0, RAREST, "off, or a rate from 1e-15 to 1, such as 1e-6, 0.01 or 1/500"},
    [PPM] = {-RB_MAX_SPEED_PPM, RB_MAX_SPEED_PPM, "off, or from -50% to +50%"},
};

const char *rb_fault_name(uint32_t fault)
{
    return fault < RB_COUNT(faults) ? faults[fault].name : NULL;
}

uint32_t rb_fault_find(const char *name)
{
    for (uint32_t fault = 1; fault < RB_COUNT(faults); fault++)
        if (rb_same_word(name, faults[fault].name))
            return fault;
    return 0;
}

void rb_fault_list(char *list, size_t size, uint32_t mask)
{
    for (uint32_t fault = 1; fault < RB_COUNT(faults); fault++)
        if (mask >> fault & 1)
            rb_append_item(list, size, faults[fault].name);
}

ribbon_status rb_fault_look_up(const char *name, uint32_t *fault, struct rb_error *error)
{
    char known[512] = "";
    if ((*fault = rb_fault_find(name)))
        return RIBBON_OK;
    rb_fault_list(known, sizeof known, UINT32_MAX);
    return rb_fail(error, RIBBON_ERR_INVALID, "unknown fault '%.40s'; the faults are %s", name,
                   known);
}

static bool in_range(uint32_t fault, int64_t value)
{
    return value >= kinds[faults[fault].kind].min && value <= kinds[faults[fault].kind].max;
}

ribbon_status rb_fault_check(uint32_t fault, int64_t value, struct rb_error *error)
{
    if (!rb_fault_name(fault))
        return rb_fail(error, RIBBON_ERR_INVALID, "unknown fault number %u", fault);
    if (!in_range(fault, value))
        return rb_fail(error, RIBBON_ERR_INVALID, "the value of the fault %s is out of range",
                       faults[fault].name);
    return RIBBON_OK;
}

/* Like strtod, which would follow the locale. Returns what is left, or NULL. */
static const char *parse_decimal(const char *text, double *value)
{
    bool negative = *text == '-';
    bool digits = false;
    double scale = 0;
    *value = 0;
    for (text += negative || *text == '+';; text++) {
        if (*text == '.' && scale == 0) {
            scale = 1;
        } else if (*text >= '0' && *text <= '9') {
            *value = *value * 10 + (*text - '0');
            scale *= 10;
            digits = true;
        } else {
            break;
        }
    }
    *value /= (scale != 0 ? scale : 1) * (negative ? -1 : 1);
    return digits ? text : NULL;
}

static bool parse_rate(const char *text, int64_t *one_in)
{
    double rate;
    int64_t exponent = 0;
    const char *divisor = rb_after_prefix(text, "1/");
    if (divisor)
        return rb_parse_number(divisor, 1, RAREST, one_in);
    const char *rest = parse_decimal(text, &rate);
    if (!rest || (*rest && !(strchr("eE", *rest) && rb_parse_number(rest + 1, -30, 0, &exponent))))
        return false;
    for (; exponent < 0; exponent++)
        rate /= 10;
    if (!(rate <= 1 && rate * (double)RAREST >= 0.999))
        return false;
    *one_in = rb_min(RAREST, (int64_t)(1 / rate + 0.5));
    return true;
}

static bool parse_percent(const char *text, int64_t *ppm)
{
    double percent;
    const char *rest = parse_decimal(text, &percent);
    if (!rest || strcmp(rest, "%") != 0 || !(percent >= -100 && percent <= 100))
        return false;
    *ppm = (int64_t)(percent * 10000 + (percent < 0 ? -0.5 : 0.5));
    return true;
}

static ribbon_status add_head(void *mask, const char *text, struct rb_error *error)
{
    uint32_t head;
    RB_TRY(rb_option_number("head", text, 0, RB_MAX_HEADS - 1, &head, error));
    *(uint32_t *)mask |= 1U << head;
    return RIBBON_OK;
}

ribbon_status rb_heads_parse(const char *text, uint32_t *mask, struct rb_error *error)
{
    *mask = 0;
    return rb_each_part(text, add_head, mask, error);
}

static bool parse_value(enum kind kind, const char *text, int64_t *value)
{
    struct rb_error ignored;
    char prefix[sizeof "heads:"];
    uint32_t number;
    if (rb_option_choice("", text, "off|on", &number, &ignored) == RIBBON_OK &&
        (!number || kind != PPM)) {
        *value = number;
        return true;
    }
    snprintf(prefix, sizeof prefix, "%.6s", text);
    if (kind == HEADS && rb_same_word(prefix, "heads:") &&
        rb_heads_parse(text + strlen(prefix), &number, &ignored) == RIBBON_OK) {
        *value = RIBBON_ONLY_HEADS(number);
        return true;
    }
    return kind == RATE ? parse_rate(text, value) : kind == PPM && parse_percent(text, value);
}

ribbon_status rb_fault_parse(uint32_t fault, const char *text, int64_t *value,
                             struct rb_error *error)
{
    enum kind kind = faults[fault].kind;
    if (!parse_value(kind, text, value) || !in_range(fault, *value))
        return rb_fail(error, RIBBON_ERR_INVALID, "%s=%.40s: expected %s", faults[fault].name, text,
                       kinds[kind].expected);
    return RIBBON_OK;
}

void rb_fault_format(char *text, size_t size, uint32_t fault, int64_t value)
{
    enum kind kind = faults[fault].kind;
    rb_append(text, size, "%s=", faults[fault].name);
    if (!value)
        rb_append(text, size, "off");
    else if (kind == RATE)
        rb_append(text, size, "1/%" PRId64, value);
    else if (kind == PPM)
        rb_append(text, size, "%+g%%", (double)value / 10000);
    else if (kind == SWITCH || value > 0)
        rb_append(text, size, "on");
    for (unsigned head = 0, count = 0; kind == HEADS && value < 0 && head < RB_MAX_HEADS; head++)
        if (-value >> head & 1)
            rb_append(text, size, count++ ? "+%u" : "heads:%u", head);
}

static bool parse_cure(char *text, uint8_t *cure)
{
    struct rb_error ignored;
    for (char *name; (name = strsep(&text, "."));) {
        uint32_t bit;
        if (rb_option_choice("", name, "early|late|plus|minus", &bit, &ignored) != RIBBON_OK)
            return false;
        *cure |= (uint8_t)(1U << bit);
    }
    /* Not early and late, nor plus and minus. */
    return !(*cure & *cure >> 1 & (RIBBON_CURE_EARLY | RIBBON_CURE_PLUS));
}

ribbon_status rb_defect_parse(const char *text, ribbon_defect *defect, struct rb_error *error)
{
    char copy[128];
    char *rest = copy;
    int64_t numbers[4] = {-1, -1, -1, DEFAULT_DEFECT_BITS};
    bool sound = (size_t)snprintf(copy, sizeof copy, "%s", text) < sizeof copy;
    for (size_t i = 0; sound && rest && i < RB_COUNT(numbers); i++)
        sound = rb_parse_number(strsep(&rest, "/"), i == 3, i == 1 ? RB_MAX_HEADS - 1 : UINT16_MAX,
                                &numbers[i]);
    *defect = (ribbon_defect){.cylinder = (uint16_t)numbers[0],
                              .head = (uint8_t)numbers[1],
                              .byte = (uint16_t)numbers[2],
                              .bits = (uint16_t)numbers[3]};
    if (!sound || numbers[2] < 0 || (rest && !parse_cure(rest, &defect->cure)))
        return rb_fail(
            error, RIBBON_ERR_INVALID,
            "'%.60s' is not a defect: expected CYLINDER/HEAD/BYTE[/BITS[/CURE]], where CURE is "
            "early, late, plus, minus or a pair such as late.plus",
            text);
    return RIBBON_OK;
}
