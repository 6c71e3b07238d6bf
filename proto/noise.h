/*
 * The secure channel: Noise_NNpsk0_25519_ChaChaPoly_SHA256, revision 34, with empty payloads in the
 * handshake. docs/security.md has the bytes. No I/O happens here.
 */
#ifndef RB_NOISE_H
#define RB_NOISE_H

#include "common/base/buffer.h"
#include "common/base/error.h"
#include "common/base/keys.h"

#define RB_NOISE_MAGIC "RIBBON/1"
#define RB_ROUTE_SIZE 16
#define RB_PROLOGUE_SIZE (sizeof RB_NOISE_MAGIC - 1 + RB_ROUTE_SIZE)
#define RB_HANDSHAKE_SIZE (2 + 32 + 16) /* a length, a public key and a tag */
#define RB_OPENING_SIZE (RB_PROLOGUE_SIZE + RB_HANDSHAKE_SIZE)

struct rb_cipher {
    uint8_t key[32];
    uint64_t nonce;
};

struct rb_noise {
    uint8_t hash[32], chain[32], secret[32]; /* until the handshake ends */
    struct rb_cipher out, in;
};

/* Each of the first three needs sodium_init to have been called, as reading a key does. */

/* The client's opening. `route` is for load balancers, and the same whenever it comes back. */
void rb_noise_open(struct rb_noise *noise, const struct rb_key *key,
                   const uint8_t route[RB_ROUTE_SIZE], uint8_t opening[RB_OPENING_SIZE]);
/* The server's answer. Returns false if the opening was not made with this key. */
bool rb_noise_answer(struct rb_noise *noise, const struct rb_key *key,
                     const uint8_t opening[RB_OPENING_SIZE], uint8_t answer[RB_HANDSHAKE_SIZE]);
/* The client again. Returns false if the answer is not that of a server with the key. */
bool rb_noise_accept(struct rb_noise *noise, const uint8_t answer[RB_HANDSHAKE_SIZE]);

/* These move bytes from one buffer to the other: all of them, and every whole message. */
ribbon_status rb_noise_seal(struct rb_noise *noise, struct rb_buffer *plain, struct rb_buffer *wire,
                            struct rb_error *error);
ribbon_status rb_noise_unseal(struct rb_noise *noise, struct rb_buffer *wire,
                              struct rb_buffer *plain, struct rb_error *error);

#endif
