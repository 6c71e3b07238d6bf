/* The input is an opening, an answer and sealed messages in turn. None may ever be accepted. */
#include "tests/fuzz/fuzz.h"

#include "proto/noise.h"

#include <sodium.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct rb_key key = {{1}};
    struct rb_noise client;
    struct rb_noise server;
    struct rb_buffer wire = {0};
    struct rb_buffer plain = {0};
    struct rb_error error;
    uint8_t opening[RB_OPENING_SIZE];
    uint8_t answer[RB_HANDSHAKE_SIZE];
    if (size < RB_OPENING_SIZE || sodium_init() < 0)
        return 0;
    rb_noise_open(&client, &key, data, opening);
    if (rb_noise_answer(&server, &key, data, answer) ||
        rb_noise_accept(&client, data + RB_PROLOGUE_SIZE) ||
        !rb_noise_answer(&server, &key, opening, answer))
        abort();
    rb_buffer_append(&wire, data + RB_OPENING_SIZE, size - RB_OPENING_SIZE);
    rb_noise_unseal(&server, &wire, &plain, &error);
    if (rb_buffer_size(&plain))
        abort();
    rb_buffer_free(&wire);
    rb_buffer_free(&plain);
    return 0;
}
