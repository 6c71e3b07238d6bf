#include "tools/script/statement.h"

#include "common/base/arithmetic.h"
#include "common/base/lines.h"
#include "common/base/options.h"
#include "common/base/text.h"
#include "common/spec/faults.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define BLANKS " \t\f\v"

struct parser {
    char *rest;
    struct statement *statement;
    struct rb_error *error;
    const char *name, *arguments;
};

static bool at_end(struct parser *p)
{
    p->rest += strspn(p->rest, BLANKS);
    return *p->rest == '\0';
}

static ribbon_status word(struct parser *p, char **text)
{
    if (at_end(p))
        return rb_fail(p->error, RIBBON_ERR_INVALID, "too few arguments; expected %s %s", p->name,
                       p->arguments);
    *text = p->rest;
    p->rest += strcspn(p->rest, BLANKS);
    if (*p->rest)
        *p->rest++ = '\0';
    return RIBBON_OK;
}

static ribbon_status number(struct parser *p, const char *what, int64_t min, int64_t max,
                            int64_t *value)
{
    char *text;
    RB_TRY(word(p, &text));
    if (!rb_parse_number(text, min, max, value))
        return rb_fail(p->error, RIBBON_ERR_INVALID,
                       "'%.40s' is not %s from %" PRId64 " to the limit of %" PRId64, text, what,
                       min, max);
    return RIBBON_OK;
}

static ribbon_status count(struct parser *p, int64_t max)
{
    int64_t value;
    RB_TRY(number(p, "a count", 0, max, &value));
    p->statement->count = (size_t)value;
    return RIBBON_OK;
}

static ribbon_status duration(struct parser *p, ribbon_time *value)
{
    char *text;
    RB_TRY(word(p, &text));
    return rb_parse_duration(text, value, p->error) == RIBBON_OK ? RIBBON_OK : RIBBON_ERR_INVALID;
}

static ribbon_status optional_address(struct parser *p)
{
    int64_t address = 0;
    if (!at_end(p))
        RB_TRY(number(p, "an address", 1, RIBBON_MAX_DRIVES, &address));
    p->statement->address = (unsigned)address;
    return RIBBON_OK;
}

static ribbon_status find_signal(struct parser *p, const char *name, ribbon_pins *pin)
{
    if (!(*pin = ribbon_pin_by_name(name)))
        return rb_fail(p->error, RIBBON_ERR_INVALID, "unknown signal '%.40s'", name);
    p->statement->mask |= *pin;
    return RIBBON_OK;
}

static ribbon_status signal_name(struct parser *p, ribbon_pins *pin)
{
    char *name;
    RB_TRY(word(p, &name));
    return find_signal(p, name, pin);
}

static ribbon_status signal_level(struct parser *p)
{
    struct statement *s = p->statement;
    ribbon_pins named = s->mask;
    ribbon_pins pin;
    char *name;
    RB_TRY(word(p, &name));
    char *value = strchr(name, '=');
    if (value)
        *value++ = '\0';
    RB_TRY(find_signal(p, name, &pin));
    if (!value || (strcmp(value, "0") != 0 && strcmp(value, "1") != 0))
        return rb_fail(p->error, RIBBON_ERR_INVALID,
                       "the level of %s must be =0 or =1, not '%.40s'", name, value ? value : "");
    if (named & pin && !(s->levels & pin) != (*value == '0'))
        return rb_fail(p->error, RIBBON_ERR_INVALID, "%s is given as both 0 and 1", name);
    s->levels |= *value == '1' ? pin : 0;
    return RIBBON_OK;
}

static ribbon_status parse_set(struct parser *p)
{
    do
        RB_TRY(signal_level(p));
    while (!at_end(p));
    return RIBBON_OK;
}

static ribbon_status parse_expect(struct parser *p)
{
    return parse_set(p);
}

static ribbon_status parse_wait(struct parser *p)
{
    return duration(p, &p->statement->duration);
}

static ribbon_status parse_pulse(struct parser *p)
{
    struct statement *s = p->statement;
    ribbon_pins pin;
    RB_TRY(signal_name(p, &pin));
    RB_TRY(duration(p, &s->duration));
    s->count = 1;
    if (at_end(p))
        return RIBBON_OK;
    RB_TRY(count(p, MAX_PULSES));
    RB_TRY(duration(p, &s->period));
    if (s->count > 1 && s->period <= s->duration)
        return rb_fail(p->error, RIBBON_ERR_INVALID,
                       "the period must be longer than the pulse width");
    return RIBBON_OK;
}

static ribbon_status parse_until(struct parser *p)
{
    RB_TRY(signal_level(p));
    p->statement->duration = seconds(60);
    return at_end(p) ? RIBBON_OK : parse_wait(p);
}

static ribbon_status parse_print(struct parser *p)
{
    do {
        ribbon_pins pin;
        RB_TRY(signal_name(p, &pin));
        uint8_t bit = (uint8_t)__builtin_ctzll(pin);
        if (!rb_buffer_append(&p->statement->data, &bit, 1))
            return rb_no_memory(p->error);
    } while (!at_end(p));
    return RIBBON_OK;
}

static ribbon_status parse_read(struct parser *p)
{
    return count(p, MAX_READ_CELLS);
}

static ribbon_status parse_write(struct parser *p)
{
    struct statement *s = p->statement;
    char *hex;
    RB_TRY(word(p, &hex));
    if (hex[0] == '0' && (hex[1] == 'x' || hex[1] == 'X') && hex[2])
        hex += 2;
    size_t size = strlen(hex) / 2 + 1;
    uint8_t *cells = rb_buffer_reserve(&s->data, size);
    if (!cells)
        return rb_no_memory(p->error);
    memset(cells, 0, size);
    for (const char *digit = hex; *digit; digit++, s->cells += 4) {
        if (rb_hex_digit(*digit) < 0)
            return rb_fail(p->error, RIBBON_ERR_INVALID, "'%.40s' is not hexadecimal, at digit %zu",
                           hex, s->cells / 4 + 1);
        rb_bits_put(cells, s->cells, 4, (uint32_t)rb_hex_digit(*digit));
    }
    s->count = 1;
    return at_end(p) ? RIBBON_OK : count(p, MAX_WRITE_CELLS / rb_max(1, (int64_t)s->cells));
}

static ribbon_status parse_compare(struct parser *p)
{
    return parse_write(p);
}

static ribbon_status parse_readflux(struct parser *p)
{
    RB_TRY(parse_wait(p));
    if (p->statement->duration > MAX_FLUX_READ)
        return rb_fail(p->error, RIBBON_ERR_INVALID, "readflux has a limit of 10s");
    return RIBBON_OK;
}

static ribbon_status intervals(struct parser *p)
{
    for (char *comma = p->rest; (comma = strchr(comma, ','));)
        *comma = ' ';
    while (!at_end(p)) {
        int64_t value;
        RB_TRY(number(p, "an interval in nanoseconds", 1, UINT32_MAX, &value));
        uint32_t interval = (uint32_t)value;
        if (++p->statement->count > MAX_PULSES)
            return rb_fail(p->error, RIBBON_ERR_INVALID, "more intervals than the limit of %d",
                           MAX_PULSES);
        if (!rb_buffer_append(&p->statement->data, &interval, sizeof interval))
            return rb_no_memory(p->error);
    }
    return RIBBON_OK;
}

/* Cuts the comment off, and makes plain spaces of the no-break ones that come with pasted text. */
static char *clean(char *line)
{
    line[strcspn(line, "#")] = '\0';
    for (char *space = line; (space = strstr(space, "\xc2\xa0"));)
        space[0] = space[1] = ' ';
    return line;
}

static ribbon_status intervals_from_file(struct parser *p, const char *path)
{
    struct rb_lines lines = {.file = fopen(path, "rb")};
    if (!lines.file)
        return rb_fail(p->error, RIBBON_ERR_INVALID, "cannot read %s: %s", path, strerror(errno));
    struct parser inner = *p;
    char *line;
    ribbon_status status;
    while ((status = rb_lines_next(&lines, &line, p->error)) == RIBBON_OK && line) {
        inner.rest = clean(line);
        if ((status = intervals(&inner)) != RIBBON_OK)
            break;
    }
    if (status != RIBBON_OK)
        rb_error_prefix(p->error, "%s: line %lu", path, lines.number);
    fclose(lines.file);
    rb_lines_free(&lines);
    return status;
}

static ribbon_status parse_writeflux(struct parser *p)
{
    char *path;
    if (at_end(p))
        return word(p, &path);
    if (*p->rest != '@')
        return intervals(p);
    path = rb_trim(p->rest + 1);
    p->rest = path + strlen(path);
    return intervals_from_file(p, path);
}

static ribbon_status parse_power(struct parser *p)
{
    RB_TRY(number(p, "a level", 0, 1, &p->statement->value));
    return optional_address(p);
}

static ribbon_status parse_fault(struct parser *p)
{
    struct statement *s = p->statement;
    char *text;
    RB_TRY(word(p, &text));
    RB_TRY(rb_fault_look_up(text, &s->code, p->error));
    RB_TRY(word(p, &text));
    RB_TRY(rb_fault_parse(s->code, text, &s->value, p->error));
    return optional_address(p);
}

static ribbon_status parse_defect(struct parser *p)
{
    char *text;
    RB_TRY(word(p, &text));
    if (!rb_same_word(text, "none"))
        RB_TRY(rb_defect_parse(text, &p->statement->defect, p->error));
    return optional_address(p);
}

static ribbon_status parse_eject(struct parser *p)
{
    p->statement->code = RIBBON_MEDIA_EJECT;
    return optional_address(p);
}

static ribbon_status parse_insert(struct parser *p)
{
    p->statement->code = RIBBON_MEDIA_INSERT;
    return optional_address(p);
}

static ribbon_status parse_protect(struct parser *p)
{
    char *text;
    uint32_t on;
    RB_TRY(word(p, &text));
    RB_TRY(rb_option_choice("protect", text, "off|on", &on, p->error));
    p->statement->code = on ? RIBBON_MEDIA_PROTECT : RIBBON_MEDIA_UNPROTECT;
    return optional_address(p);
}

static ribbon_status register_access(struct parser *p, bool needs_value)
{
    int64_t address;
    RB_TRY(number(p, "a register address", 0, RIBBON_REGISTERS - 1, &address));
    p->statement->code = (uint32_t)address;
    p->statement->value = -1;
    return at_end(p) && !needs_value ? RIBBON_OK
                                     : number(p, "a byte", 0, UINT8_MAX, &p->statement->value);
}

static ribbon_status parse_out(struct parser *p)
{
    return register_access(p, true);
}

static ribbon_status parse_in(struct parser *p)
{
    return register_access(p, false);
}

const char *const gauge_names[GAUGES] = {"cylinder", "head", "led", "fault_code"};

static ribbon_status gauge_value(struct parser *p)
{
    char *name;
    RB_TRY(word(p, &name));
    char *text = name + strcspn(name, "=");
    if (*text)
        *text++ = '\0';
    for (size_t i = 0; i < GAUGES; i++) {
        int64_t value;
        if (rb_same_word(name, gauge_names[i]) && rb_parse_number(text, 0, UINT16_MAX, &value)) {
            p->statement->gauges[i] = (int32_t)value;
            return RIBBON_OK;
        }
    }
    return rb_fail(p->error, RIBBON_ERR_INVALID, "'%.40s=%.40s' does not fit status %s", name, text,
                   p->arguments);
}

static ribbon_status parse_status(struct parser *p)
{
    char *text;
    RB_TRY(at_end(p) ? word(p, &text) : optional_address(p));
    memset(p->statement->gauges, -1, sizeof p->statement->gauges);
    while (!at_end(p))
        RB_TRY(gauge_value(p));
    return RIBBON_OK;
}

static ribbon_status parse_sync(struct parser *p)
{
    (void)p;
    return RIBBON_OK;
}

static const struct {
    const char *name, *arguments;
    ribbon_status (*parse)(struct parser *p);
} forms[] = {
#define X(name, arguments) {#name, arguments, parse_##name},
    STATEMENT_MAP(X)
#undef X
};

/* Makes "STEP = 1" one word. */
static void join_levels(char *line)
{
    char *out = line;
    for (const char *in = line; *in;) {
        size_t blanks = strspn(in, BLANKS);
        if (blanks && (in[blanks] == '=' || (out > line && out[-1] == '=')))
            in += blanks;
        else
            for (size_t i = blanks ? blanks : 1; i > 0; i--)
                *out++ = *in++;
    }
    *out = '\0';
}

ribbon_status statement_parse(char *line, struct statement *statement, struct rb_error *error)
{
    struct parser p = {clean(line), statement, error, "", ""};
    char known[256] = "";
    char *name;
    *statement = (struct statement){.kind = DO_NOTHING};
    if (at_end(&p))
        return RIBBON_OK;
    RB_TRY(word(&p, &name));
    for (size_t i = 0; i < RB_COUNT(forms); i++) {
        if (!rb_same_word(name, forms[i].name))
            continue;
        statement->kind = (enum statement_kind)i;
        p.name = forms[i].name;
        p.arguments = forms[i].arguments;
        if (strstr(p.arguments, "=V"))
            join_levels(p.rest);
        RB_TRY(forms[i].parse(&p));
        return at_end(&p) ? RIBBON_OK
                          : rb_fail(error, RIBBON_ERR_INVALID, "unexpected '%.40s'; expected %s %s",
                                    p.rest, p.name, p.arguments);
    }
    for (size_t i = 0; i < RB_COUNT(forms); i++)
        rb_append_item(known, sizeof known, forms[i].name);
    return rb_fail(error, RIBBON_ERR_INVALID, "unknown statement '%.40s'; the statements are %s",
                   name, known);
}
