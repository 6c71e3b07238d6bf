#include "tools/script/runner.h"

#include "common/base/arithmetic.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define WRITE_PIECE ((size_t)1 << 18) /* cells of a repeated pattern that go in one call */
#define REGISTER_ACCESS ns(500)
#define FLUX_PIECE 65536

static ribbon_pins lowest(ribbon_pins pins)
{
    return pins & -pins;
}

ribbon_status runner_check(struct runner *r, const struct statement *s)
{
    ribbon_client *client = r->call->client;
    struct rb_error *error = &r->call->error;
    ribbon_pins inputs = ribbon_inputs(client);
    ribbon_pins all = inputs | ribbon_outputs(client);
    if (s->mask & ~all) {
        char known[600] = "";
        for (ribbon_pins rest = all; rest; rest -= lowest(rest))
            rb_append_item(known, sizeof known, ribbon_pin_name(lowest(rest)));
        return rb_fail(error, RIBBON_ERR_INVALID, "this cable has no signal %s; it has %s",
                       ribbon_pin_name(lowest(s->mask & ~all)), known);
    }
    if ((s->kind == DO_set || s->kind == DO_pulse) && s->mask & ~inputs)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "%s is an output of the drives, and cannot be set",
                       ribbon_pin_name(lowest(s->mask & ~inputs)));
    if ((s->kind == DO_in || s->kind == DO_out) && !(inputs & RIBBON_PIN(WR)))
        return rb_fail(error, RIBBON_ERR_INVALID, "this cable has no registers");
    if (s->address && !ribbon_drive(client, s->address))
        return rb_fail(error, RIBBON_ERR_INVALID, "there is no drive at address %u", s->address);
    return RIBBON_OK;
}

static ribbon_status pass(struct runner *r, ribbon_time duration)
{
    if (duration > RIBBON_TIME_MAX - r->now)
        return rb_fail(&r->call->error, RIBBON_ERR_INVALID,
                       "time would pass the limit of 73 years");
    r->now += duration;
    return RIBBON_OK;
}

static ribbon_status set_pins(struct runner *r, ribbon_pins mask, ribbon_pins levels)
{
    RB_TRY(trace_until(r->trace, r->now));
    return from_client(r->call, ribbon_set_pins(r->call->client, r->now, mask, levels));
}

static ribbon_status do_set(struct runner *r, const struct statement *s)
{
    return set_pins(r, s->mask, s->levels);
}

static ribbon_status do_wait(struct runner *r, const struct statement *s)
{
    return pass(r, s->duration);
}

static ribbon_status do_pulse(struct runner *r, const struct statement *s)
{
    for (size_t i = 0; i < s->count; i++) {
        RB_TRY(pass(r, i ? s->period - s->duration : 0));
        RB_TRY(set_pins(r, s->mask, s->mask));
        RB_TRY(pass(r, s->duration));
        RB_TRY(set_pins(r, s->mask, 0));
    }
    return RIBBON_OK;
}

static ribbon_status do_until(struct runner *r, const struct statement *s)
{
    const char *name = ribbon_pin_name(s->mask);
    ribbon_time start = r->now;
    ribbon_time limit = rb_min(start + s->duration, RIBBON_TIME_MAX);
    ribbon_time when;
    CLIENT_TRY(r->call, ribbon_find_pins(r->call->client, start, limit, s->mask, s->levels, &when));
    r->now = rb_min(when, limit);
    if (when == RIBBON_NEVER)
        return rb_fail(&r->call->error, RIBBON_ERR_DRIVE,
                       "until %s=%d timed out: %s=%d from t=%" PRId64 " to t=%" PRId64, name,
                       s->levels != 0, name, !s->levels, start, limit);
    printf("t=%" PRId64 " %s=%d\n", r->now, name, s->levels != 0);
    return RIBBON_OK;
}

static ribbon_status do_print(struct runner *r, const struct statement *s)
{
    ribbon_pins levels;
    CLIENT_TRY(r->call, ribbon_get_pins(r->call->client, r->now, &levels));
    printf("t=%" PRId64, r->now);
    for (size_t i = 0; i < s->data.end; i++) {
        ribbon_pins pin = (ribbon_pins)1 << s->data.memory[i];
        printf(" %s=%d", ribbon_pin_name(pin), (levels & pin) != 0);
    }
    putchar('\n');
    return RIBBON_OK;
}

static ribbon_status do_expect(struct runner *r, const struct statement *s)
{
    ribbon_pins levels;
    char list[600] = "";
    CLIENT_TRY(r->call, ribbon_get_pins(r->call->client, r->now, &levels));
    for (ribbon_pins wrong = (levels ^ s->levels) & s->mask; wrong; wrong -= lowest(wrong)) {
        const char *name = ribbon_pin_name(lowest(wrong));
        bool level = levels & lowest(wrong);
        rb_append(list, sizeof list, "%sexpected %s=%d but found %s=%d", *list ? "; " : "", name,
                  !level, name, level);
    }
    return *list ? rb_fail(&r->call->error, RIBBON_ERR_DRIVE, "t=%" PRId64 ": %s", r->now, list)
                 : RIBBON_OK;
}

static ribbon_status read_into(struct runner *r, size_t count, uint8_t *cells)
{
    ribbon_time start = r->now;
    CLIENT_TRY(r->call, ribbon_read_cells(r->call->client, start, count, cells, &r->now));
    printf("t=%" PRId64 " data=", r->now);
    for (size_t i = 0; i < rb_bits_size(count); i++) {
        putchar_unlocked("0123456789abcdef"[cells[i] >> 4]);
        putchar_unlocked("0123456789abcdef"[cells[i] & 15]);
    }
    putchar('\n');
    return trace_cells(r->trace, TRACE_READ, start, r->now, cells, count);
}

static ribbon_status do_read(struct runner *r, const struct statement *s)
{
    uint8_t *cells = calloc(1, rb_bits_size(s->count) + 1);
    ribbon_status status = cells ? read_into(r, s->count, cells) : rb_no_memory(&r->call->error);
    free(cells);
    return status;
}

/* `cells` has room for as many again after its first `count`. */
typedef ribbon_status pattern_fn(struct runner *r, uint8_t *cells, size_t count);

static ribbon_status compare_cells(struct runner *r, uint8_t *cells, size_t count)
{
    uint8_t *found = cells + rb_bits_size(count);
    ribbon_time start = r->now;
    CLIENT_TRY(r->call, ribbon_read_cells(r->call->client, start, count, found, &r->now));
    RB_TRY(trace_cells(r->trace, TRACE_READ, start, r->now, found, count));
    for (size_t at = 0; at < count; at += 32) {
        unsigned piece = (unsigned)rb_min(32, (int64_t)(count - at));
        uint32_t wanted = rb_bits_get(cells, at, piece);
        uint32_t got = rb_bits_get(found, at, piece);
        if (wanted != got)
            return rb_fail(&r->call->error, RIBBON_ERR_DRIVE,
                           "%zu cells after t=%" PRId64 ": expected %0*x but found %0*x", at, start,
                           (int)piece / 4, wanted, (int)piece / 4, got);
    }
    return RIBBON_OK;
}

static ribbon_status write_cells(struct runner *r, uint8_t *cells, size_t count)
{
    ribbon_time start = r->now;
    RB_TRY(trace_until(r->trace, start));
    CLIENT_TRY(r->call, ribbon_write_cells(r->call->client, start, count, cells, &r->now));
    return trace_cells(r->trace, TRACE_WRITE, start, r->now, cells, count);
}

static ribbon_status repeat(struct runner *r, const struct statement *s, pattern_fn *pass_cells)
{
    size_t copies = (size_t)rb_min((int64_t)s->count, (int64_t)(WRITE_PIECE / s->cells) + 1);
    uint8_t *cells = calloc(2, rb_bits_size(copies * s->cells) + 1);
    if (!cells)
        return rb_no_memory(&r->call->error);
    for (size_t i = 0; i < copies; i++)
        rb_bits_copy(cells, i * s->cells, s->data.memory, 0, s->cells);
    ribbon_status status = RIBBON_OK;
    for (size_t left = s->count; left > 0 && status == RIBBON_OK; left -= copies) {
        copies = left < copies ? left : copies;
        status = pass_cells(r, cells, copies * s->cells);
    }
    free(cells);
    return status;
}

static ribbon_status do_write(struct runner *r, const struct statement *s)
{
    return repeat(r, s, write_cells);
}

static ribbon_status do_compare(struct runner *r, const struct statement *s)
{
    return repeat(r, s, compare_cells);
}

static ribbon_status print_flux(struct runner *r, ribbon_time start, uint32_t *intervals)
{
    const char *separator = "";
    printf("t=%" PRId64 " flux=", r->now);
    for (ribbon_time last = start, end; start < r->now; start = end) {
        size_t count;
        CLIENT_TRY(r->call, ribbon_read_flux(r->call->client, start, r->now, intervals, FLUX_PIECE,
                                             &count, &end));
        RB_TRY(trace_flux(r->trace, TRACE_READ, start, intervals, count));
        for (size_t i = 0; i < count; i++, last = start, separator = ",") {
            start += intervals[i];
            printf("%s%" PRId64, separator, start - last);
        }
    }
    putchar('\n');
    return RIBBON_OK;
}

static ribbon_status do_readflux(struct runner *r, const struct statement *s)
{
    ribbon_time start = r->now;
    RB_TRY(pass(r, s->duration));
    uint32_t *intervals = malloc(FLUX_PIECE * sizeof *intervals);
    ribbon_status status =
        intervals ? print_flux(r, start, intervals) : rb_no_memory(&r->call->error);
    free(intervals);
    return status;
}

static ribbon_status do_writeflux(struct runner *r, const struct statement *s)
{
    const uint32_t *intervals = (const void *)s->data.memory;
    ribbon_time start = r->now;
    RB_TRY(trace_until(r->trace, start));
    CLIENT_TRY(r->call, ribbon_write_flux(r->call->client, start, s->count, intervals, &r->now));
    return trace_flux(r->trace, TRACE_WRITE, start, intervals, s->count);
}

static ribbon_status do_power(struct runner *r, const struct statement *s)
{
    RB_TRY(trace_until(r->trace, r->now));
    return from_client(r->call,
                       ribbon_set_power(r->call->client, r->now, s->address, s->value != 0));
}

static ribbon_status do_fault(struct runner *r, const struct statement *s)
{
    RB_TRY(trace_until(r->trace, r->now));
    return from_client(r->call,
                       ribbon_set_fault(r->call->client, r->now, s->address, s->code, s->value));
}

static ribbon_status do_defect(struct runner *r, const struct statement *s)
{
    ribbon_client *client = r->call->client;
    unsigned used = 0;
    RB_TRY(trace_until(r->trace, r->now));
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        if (!s->address || s->address == address)
            used = (unsigned)rb_max(used, r->defects[address]);
    if (s->defect.bits)
        CLIENT_TRY(r->call, ribbon_set_defect(client, r->now, s->address, used, &s->defect));
    for (unsigned slot = 0; !s->defect.bits && slot < used; slot++)
        CLIENT_TRY(r->call, ribbon_set_defect(client, r->now, s->address, slot, NULL));
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        if ((!s->address || s->address == address) && ribbon_drive(client, address))
            r->defects[address] = s->defect.bits ? used + 1 : 0;
    return RIBBON_OK;
}

static ribbon_status do_eject(struct runner *r, const struct statement *s)
{
    RB_TRY(trace_until(r->trace, r->now));
    return from_client(r->call, ribbon_handle_media(r->call->client, r->now, s->address, s->code));
}

#define do_insert do_eject
#define do_protect do_eject

/* An access takes effect at its end, as it does on the RD and WR lines. */
static ribbon_status do_out(struct runner *r, const struct statement *s)
{
    RB_TRY(pass(r, REGISTER_ACCESS));
    RB_TRY(trace_until(r->trace, r->now));
    return from_client(r->call,
                       ribbon_write_register(r->call->client, r->now, s->code, (uint8_t)s->value));
}

static ribbon_status do_in(struct runner *r, const struct statement *s)
{
    uint8_t value;
    RB_TRY(pass(r, REGISTER_ACCESS));
    CLIENT_TRY(r->call, ribbon_read_register(r->call->client, r->now, s->code, &value));
    if (s->value >= 0 && value != s->value)
        return rb_fail(&r->call->error, RIBBON_ERR_DRIVE,
                       "t=%" PRId64 ": expected reg%u=0x%02x but found reg%u=0x%02x", r->now,
                       s->code, (unsigned)s->value, s->code, value);
    printf("t=%" PRId64 " reg%u=0x%02x\n", r->now, s->code, value);
    return RIBBON_OK;
}

static ribbon_status do_status(struct runner *r, const struct statement *s)
{
    char text[128] = "";
    for (ribbon_gauge gauge = 0; gauge < GAUGES; gauge++) {
        const char *name = gauge_names[gauge];
        uint32_t value;
        CLIENT_TRY(r->call, ribbon_get_gauge(r->call->client, r->now, s->address, gauge, &value));
        if (s->gauges[gauge] >= 0 && value != (uint32_t)s->gauges[gauge])
            return rb_fail(&r->call->error, RIBBON_ERR_DRIVE,
                           "t=%" PRId64 ": expected %s=%d but found %s=%u", r->now, name,
                           s->gauges[gauge], name, value);
        rb_append(text, sizeof text, " %s=%u", name, value);
    }
    printf("t=%" PRId64 " drive=%u%s\n", r->now, s->address, text);
    return RIBBON_OK;
}

ribbon_status runner_flush(struct runner *r)
{
    RB_TRY(trace_until(r->trace, r->now));
    CLIENT_TRY(r->call, ribbon_advance(r->call->client, r->now));
    return from_client(r->call, ribbon_flush(r->call->client));
}

static ribbon_status do_sync(struct runner *r, const struct statement *s)
{
    (void)s;
    RB_TRY(runner_flush(r));
    CLIENT_TRY(r->call, ribbon_sync(r->call->client));
    printf("t=%" PRId64 " synced\n", r->now);
    return RIBBON_OK;
}

ribbon_status runner_do(struct runner *runner, const struct statement *statement)
{
    static ribbon_status (*const actions[])(struct runner *, const struct statement *) = {
#define X(name, arguments) do_##name,
        STATEMENT_MAP(X)
#undef X
    };
    return statement->kind == DO_NOTHING ? RIBBON_OK : actions[statement->kind](runner, statement);
}
