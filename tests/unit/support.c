#include "tests/unit/support.h"

uint32_t random_below(uint64_t *state, uint32_t limit)
{
    *state = *state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)((*state >> 32) * limit >> 32);
}

void random_bytes(uint64_t *state, uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)random_below(state, 256);
}

ribbon_client *attach_to(const char *first, const char *second)
{
    ribbon_client *client = ribbon_new();
    assert_ok(ribbon_add_drive(client, 1, first));
    if (second)
        assert_ok(ribbon_add_drive(client, 2, second));
    assert_ok(ribbon_attach(client));
    return client;
}

ribbon_client *attach_with(const char *key, const char *value, const char *name)
{
    ribbon_client *client = ribbon_new();
    assert_ok(ribbon_set_option(client, key, value));
    assert_ok(ribbon_add_drive(client, 1, name));
    assert_ok(ribbon_attach(client));
    return client;
}

/* The linker sends our calls here (--wrap), and reserves these names for that. */
static _Thread_local unsigned long allocation_count;

#define WRAP(name, parameters, arguments)                                                          \
    void *real_##name parameters __asm__("__real_" #name);                                         \
    void *wrap_##name parameters __asm__("__wrap_" #name);                                         \
    void *wrap_##name parameters                                                                   \
    {                                                                                              \
        allocation_count++;                                                                        \
        return real_##name arguments;                                                              \
    }

WRAP(malloc, (size_t size), (size))
WRAP(calloc, (size_t count, size_t size), (count, size))
WRAP(realloc, (void *memory, size_t size), (memory, size))

unsigned long allocations(void)
{
    return allocation_count;
}
