/* What the unit tests share. */
#ifndef TEST_SUPPORT_H
#define TEST_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "drives/units.h"

#include <ribbon/controller.h>

#define assert_ok(call) assert_int_equal(call, RIBBON_OK)

/* A seeded stream of numbers below `limit`. */
uint32_t random_below(uint64_t *state, uint32_t limit);
void random_bytes(uint64_t *state, uint8_t *bytes, size_t size);

/* How often this thread has called malloc, calloc or realloc. */
unsigned long allocations(void);

/* A client with the named drives of $RIBBON_SERVER at addresses 1 and, unless NULL, 2. */
ribbon_client *attach_to(const char *first, const char *second);
/* A client with one option set, and the named drive at address 1. */
ribbon_client *attach_with(const char *key, const char *value, const char *name);

#endif
