#include "server/log.h"

#include <stdio.h>

void log_line(const char *format, ...)
{
    struct rb_error line;
    va_list args;
    va_start(args, format);
    rb_error_setv(&line, RIBBON_OK, format, args);
    va_end(args);
    fprintf(stderr, "ribbond: %s\n", line.message);
}
