/* An error is a code and one sentence that names the cause. */
#ifndef RB_ERROR_H
#define RB_ERROR_H

#include <ribbon/status.h>

#include <stdarg.h>

#define RB_PRINTF(text, first) __attribute__((format(printf, text, first)))

struct rb_error {
    ribbon_status code;
    char message[1024]; /* one line of valid UTF-8, whatever went into it */
};

void rb_error_set(struct rb_error *error, ribbon_status code, const char *format, ...)
    RB_PRINTF(3, 4);
void rb_error_setv(struct rb_error *error, ribbon_status code, const char *format, va_list args)
    RB_PRINTF(3, 0);

/* Records an error and yields its code: `return rb_fail(error, RIBBON_ERR_IO, ...)`. */
#define rb_fail(error, code, ...) (rb_error_set(error, code, __VA_ARGS__), (ribbon_status)(code))
#define rb_no_memory(error) rb_fail(error, RIBBON_ERR_MEMORY, "out of memory")

/* Puts "CONTEXT: " before the message. */
void rb_error_prefix(struct rb_error *error, const char *format, ...) RB_PRINTF(2, 3);

/* Returns from the function if the call fails. */
#define RB_TRY(call)                                                                               \
    do {                                                                                           \
        ribbon_status rb_status_ = (call);                                                         \
        if (rb_status_ != RIBBON_OK)                                                               \
            return rb_status_;                                                                     \
    } while (0)

#endif
