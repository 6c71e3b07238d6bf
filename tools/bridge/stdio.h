/* The plain protocol over a pipe or a serial line. */
#ifndef RIBBON_STDIO_H
#define RIBBON_STDIO_H

#include "tools/cli.h"

/* With `device` NULL, on standard input and output. */
ribbon_status bridge_stdio(struct invocation *call, const char *device);

#endif
