/* One statement of a bus script. docs/scripts.md describes the language. */
#ifndef RIBBON_STATEMENT_H
#define RIBBON_STATEMENT_H

#include "common/base/buffer.h"
#include "common/base/error.h"

#include <ribbon/ribbon.h>

#define STATEMENT_MAP(X)                                                                           \
    X(set, "SIG=V...")                                                                             \
    X(wait, "DUR")                                                                                 \
    X(pulse, "SIG WIDTH [COUNT PERIOD]")                                                           \
    X(until, "SIG=V [LIMIT]")                                                                      \
    X(print, "SIG...")                                                                             \
    X(expect, "SIG=V...")                                                                          \
    X(out, "ADDR VALUE")                                                                           \
    X(in, "ADDR [VALUE]")                                                                          \
    X(read, "N")                                                                                   \
    X(write, "HEX [COUNT]")                                                                        \
    X(compare, "HEX [COUNT]")                                                                      \
    X(readflux, "DUR")                                                                             \
    X(writeflux, "NS... | @FILE")                                                                  \
    X(power, "0|1 [N]")                                                                            \
    X(fault, "NAME on|off|VALUE [N]")                                                              \
    X(defect, "CYLINDER/HEAD/BYTE[/BITS[/CURE]]|none [N]")                                         \
    X(eject, "[N]")                                                                                \
    X(insert, "[N]")                                                                               \
    X(protect, "on|off [N]")                                                                       \
    X(status, "N [cylinder|head|led|fault_code=V]...")                                             \
    X(sync, "")

enum statement_kind {
#define X(name, arguments) DO_##name,
    STATEMENT_MAP(X)
#undef X
        DO_NOTHING
};

#define MAX_PULSES 10000000
#define MAX_READ_CELLS (1 << 26)
#define MAX_WRITE_CELLS (1 << 30)
#define MAX_FLUX_READ seconds(10)

#define GAUGES 4
extern const char *const gauge_names[GAUGES];

struct statement {
    enum statement_kind kind;
    unsigned long line;
    ribbon_pins mask, levels; /* the lines that it names */
    ribbon_time duration, period;
    size_t count;
    unsigned address;
    uint32_t code;
    int64_t value; /* in: -1 if it is not to be checked */
    ribbon_defect defect;
    int32_t gauges[GAUGES]; /* -1 for those that are not to be checked */
    /*
     * print: line numbers, a byte each; write, compare: `cells` cells; writeflux: 32-bit intervals
     */
    struct rb_buffer data;
    size_t cells;
};

/* Parses a line, and spoils it. On failure too, the statement's data is to be freed. */
ribbon_status statement_parse(char *line, struct statement *statement, struct rb_error *error);

#endif
