#include "common/base/error.h"

#include "common/base/text.h"

#include <stdio.h>

void rb_error_setv(struct rb_error *error, ribbon_status code, const char *format, va_list args)
{
    char text[sizeof error->message];
    vsnprintf(text, sizeof text, format, args);
    rb_printable(error->message, sizeof error->message, text);
    error->code = code;
}

void rb_error_set(struct rb_error *error, ribbon_status code, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    rb_error_setv(error, code, format, args);
    va_end(args);
}

void rb_error_prefix(struct rb_error *error, const char *format, ...)
{
    struct rb_error context;
    va_list args;
    va_start(args, format);
    rb_error_setv(&context, error->code, format, args);
    va_end(args);
    rb_error_set(error, error->code, "%s: %s", context.message, error->message);
}
