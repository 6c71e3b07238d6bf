/* The operator's log: one line on stderr for each thing that happened. */
#ifndef RIBBOND_LOG_H
#define RIBBOND_LOG_H

#include "common/base/error.h"

/* It starts with the time, unless it goes to systemd's journal, which has its own. */
void log_line(const char *format, ...) RB_PRINTF(1, 2);

#endif
