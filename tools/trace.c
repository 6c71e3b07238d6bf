#include "tools/trace.h"

#include "common/base/arithmetic.h"
#include "media/convert/replace.h"

#include <inttypes.h>
#include <stdlib.h>

#define FLUX_PULSE ns(50)

/* A wire is a line's bit number, or 64 and up for data. VCD knows it by one character. */
#define DATA_WIRE(which) (64U + (which))
#define CODE(wire) ('%' + (int)(wire))

struct trace {
    struct invocation *call;
    struct rb_guard guard;
    struct rb_output output;
    ribbon_pins levels;
    ribbon_time reached; /* the lines are recorded up to here */
    ribbon_time stamped; /* the last time in the file */
    unsigned long changes;
};

static void declare(FILE *file, ribbon_pins lines)
{
    static const char *const data_names[] = {"READ_DATA", "WRITE_DATA"};
    fprintf(file, "$version Ribbon %s $end\n$timescale 1 ns $end\n$scope module cable $end\n",
            ribbon_version());
    for (unsigned wire = 0; wire <= DATA_WIRE(TRACE_WRITE); wire++)
        if (wire >= 64 || lines >> wire & 1)
            fprintf(file, "$var wire 1 %c %s $end\n", CODE(wire),
                    wire < 64 ? ribbon_pin_name((ribbon_pins)1 << wire) : data_names[wire - 64]);
    fputs("$upscope $end\n$enddefinitions $end\n#0\n$dumpvars\n", file);
    for (unsigned wire = 0; wire <= DATA_WIRE(TRACE_WRITE); wire++)
        if (wire >= 64 || lines >> wire & 1)
            fprintf(file, "0%c\n", CODE(wire));
    fputs("$end\n", file);
}

ribbon_status trace_open(struct invocation *call, struct trace **out)
{
    if (!call->options[OPTION_TRACE])
        return RIBBON_OK;
    struct trace *trace = calloc(1, sizeof *trace);
    if (!trace)
        return rb_no_memory(&call->error);
    trace->guard = (struct rb_guard){call->options[OPTION_TRACE], RB_WRITES_TRACE,
                                     .inputs = {call->arguments[0]}};
    if (rb_guard_open(&trace->guard, &trace->output, &call->error) != RIBBON_OK) {
        free(trace);
        return call->error.code;
    }
    trace->call = call;
    declare(trace->output.file, ribbon_inputs(call->client) | ribbon_outputs(call->client));
    *out = trace;
    return RIBBON_OK;
}

ribbon_status trace_close(struct trace *trace, ribbon_status status)
{
    struct rb_error error;
    if (!trace)
        return status;
    /* Viewers show nothing of the last instant unless time goes on after it. */
    fprintf(trace->output.file, "#%" PRId64 "\n", rb_max(trace->reached, trace->stamped) + 1);
    if (rb_guard_close(&trace->guard, &trace->output, RIBBON_OK, &error) != RIBBON_OK) {
        if (status == RIBBON_OK)
            status = (trace->call->error = error).code;
        else
            note("%s", error.message);
    }
    free(trace);
    return status;
}

static ribbon_status record(struct trace *trace, ribbon_time time, unsigned wire, bool level)
{
    if (++trace->changes > MAX_TRACE_CHANGES)
        return rb_fail(&trace->call->error, RIBBON_ERR_LIMIT,
                       "the trace has reached its limit of %d changes, at t=%" PRId64,
                       MAX_TRACE_CHANGES, time);
    if (time > trace->stamped)
        fprintf(trace->output.file, "#%" PRId64 "\n", trace->stamped = time);
    putc_unlocked('0' + level, trace->output.file);
    putc_unlocked(CODE(wire), trace->output.file);
    putc_unlocked('\n', trace->output.file);
    return RIBBON_OK;
}

ribbon_status trace_until(struct trace *trace, ribbon_time time)
{
    if (!trace || time < trace->reached)
        return RIBBON_OK;
    struct invocation *call = trace->call;
    for (ribbon_time at = trace->reached; at <= time;) {
        ribbon_pins levels;
        CLIENT_TRY(call, ribbon_get_pins(call->client, at, &levels));
        for (ribbon_pins changed = levels ^ trace->levels; changed; changed &= changed - 1) {
            unsigned wire = (unsigned)__builtin_ctzll(changed);
            RB_TRY(record(trace, at, wire, levels >> wire & 1));
        }
        trace->levels = levels;
        trace->reached = at;
        CLIENT_TRY(call, ribbon_next_change(call->client, at, UINT64_MAX, &at));
    }
    trace->reached = time;
    return RIBBON_OK;
}

static ribbon_status record_data(struct trace *trace, enum trace_data wire, ribbon_time time,
                                 bool level)
{
    RB_TRY(trace_until(trace, time));
    return record(trace, time, DATA_WIRE(wire), level);
}

ribbon_status trace_cells(struct trace *trace, enum trace_data wire, ribbon_time start,
                          ribbon_time end, const uint8_t *cells, size_t count)
{
    bool level = false;
    if (!trace || count == 0)
        return RIBBON_OK;
    double cell = (double)(end - start) / (double)count;
    for (size_t i = 0; i < count; i++) {
        if (rb_bit(cells, i) == level)
            continue;
        level = !level;
        RB_TRY(record_data(trace, wire, start + (ribbon_time)((double)i * cell), level));
    }
    return level ? record_data(trace, wire, end, false) : RIBBON_OK;
}

ribbon_status trace_flux(struct trace *trace, enum trace_data wire, ribbon_time start,
                         const uint32_t *intervals, size_t count)
{
    for (size_t i = 0; trace && i < count; i++) {
        start += intervals[i];
        RB_TRY(record_data(trace, wire, start, true));
        /* The last pulse must not take the trace past the next input. */
        ribbon_time width = i + 1 < count ? rb_min(FLUX_PULSE, intervals[i + 1] / 2) : 0;
        RB_TRY(trace_until(trace, start + width));
        RB_TRY(record(trace, start + (width ? width : 1), DATA_WIRE(wire), false));
    }
    return RIBBON_OK;
}
