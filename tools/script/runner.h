/* Carrying out the statements of a bus script on an attached cable. */
#ifndef RIBBON_RUNNER_H
#define RIBBON_RUNNER_H

#include "tools/cli.h"
#include "tools/script/statement.h"
#include "tools/trace.h"

struct runner {
    struct invocation *call;
    ribbon_time now;
    unsigned defects[RIBBON_MAX_DRIVES + 1]; /* slots in use, by address */
    struct trace *trace;                     /* may be NULL */
};

/* Checks that the cable has what the statement names. */
ribbon_status runner_check(struct runner *runner, const struct statement *statement);

ribbon_status runner_do(struct runner *runner, const struct statement *statement);

/* Brings the drives, the trace and the timing reports up to the script's time. */
ribbon_status runner_flush(struct runner *runner);

#endif
