/* ribbon replay: a recording, run again. */
#include "tools/trace.h"

#include "tools/verbs/verbs.h"

#include <ribbon/replay.h>

#include <inttypes.h>
#include <stdio.h>

static ribbon_status trace_transfer(struct trace *trace, const ribbon_transfer *t)
{
    return t->intervals ? trace_flux(trace, TRACE_WRITE, t->start, t->intervals, t->count)
                        : trace_cells(trace, TRACE_WRITE, t->start, t->end, t->cells, t->count);
}

static ribbon_status play(struct invocation *call, ribbon_replay *replay, struct trace *trace)
{
    for (uint64_t transfers = 0;;) {
        ribbon_time time;
        const ribbon_transfer *transfer;
        CLIENT_TRY(call, ribbon_replay_next(replay, &time));
        if (time == RIBBON_NEVER) {
            RB_TRY(trace_until(trace, ribbon_clock(call->client)));
            printf("replayed to t=%" PRId64 ", with %" PRIu64 " transfers\n",
                   ribbon_clock(call->client), transfers);
            return RIBBON_OK;
        }
        RB_TRY(trace_until(trace, time));
        CLIENT_TRY(call, ribbon_replay_step(replay, &transfer));
        transfers += transfer->count > 0;
        /* A read may have looked far ahead of the inputs that followed it. */
        if (transfer->is_write)
            RB_TRY(trace_transfer(trace, transfer));
    }
}

static ribbon_status replay(struct invocation *call)
{
    ribbon_replay *recording = NULL;
    struct trace *trace = NULL;
    if (call->drive_count)
        RB_TRY(attach_drives(call));
    report_timing(call);
    CLIENT_TRY(call, ribbon_replay_open(call->client, call->arguments[0], &recording));
    ribbon_status status = trace_open(call, &trace);
    if (status == RIBBON_OK)
        status = play(call, recording, trace);
    ribbon_replay_close(recording);
    return detach_drives(call, trace_close(trace, status));
}

const struct verb verb_replay = {
    .name = "replay",
    .synopsis = "[--trace OUT.vcd] [--strict] [--drive N=NAME]... RECORDING",
    .summary = "run a recording of ribbond --record again",
    .help =
        "Run a recording of 'ribbond --record' again, and check that the drives do exactly what\n"
        "they did. It needs no server, since it has the tracks that the run touched.\n"
        "\n"
        "  --trace OUT.vcd   turn it into a trace, for GTKWave or PulseView\n"
        "  --strict          exit 1 if a timing rule was broken\n"
        "  --drive N=NAME    run it on a server's drives instead, which then get its writes\n"
        "\n"
        "Examples:\n"
        "  ribbon replay --trace crash.vcd runs/20260105T093000Z-812-0001.rec\n"
        "  ribbon replay --drive 1=copy runs/20260105T093000Z-812-0001.rec\n",
    .options = ATTACHES | TAKES(DRIVE) | TAKES(TRACE) | TAKES(STRICT),
    .min_arguments = 1,
    .max_arguments = 1,
    .run = replay,
};
