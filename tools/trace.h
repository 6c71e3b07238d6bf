/*
 * A Value Change Dump of a cable: every line, and the data that was read and written.
 * Each call does nothing if the trace is NULL.
 */
#ifndef RIBBON_TRACE_H
#define RIBBON_TRACE_H

#include "tools/cli.h"

#define MAX_TRACE_CHANGES 20000000

enum trace_data { TRACE_READ, TRACE_WRITE };

struct trace;

/* That of --trace, if there is one, for a verb whose argument is its input. After attaching. */
ribbon_status trace_open(struct invocation *call, struct trace **trace);

/*
 * Returns `status`, or else its own. The file is kept after a failure too: it is then wanted most.
 */
ribbon_status trace_close(struct trace *trace, ribbon_status status);

/* Records the lines up to `time`. Call it before each input, with that input's stamp. */
ribbon_status trace_until(struct trace *trace, ribbon_time time);

/* Call these after the transfer. A set cell is high throughout; a reversal is a short pulse. */
ribbon_status trace_cells(struct trace *trace, enum trace_data wire, ribbon_time start,
                          ribbon_time end, const uint8_t *cells, size_t count);
ribbon_status trace_flux(struct trace *trace, enum trace_data wire, ribbon_time start,
                         const uint32_t *intervals, size_t count);

#endif
