#include "proto/noise.h"

#include <sodium.h>
#include <string.h>

#define PROTOCOL "Noise_NNpsk0_25519_ChaChaPoly_SHA256"
#define SIZE 32 /* of a hash, and of every kind of key */
#define TAG crypto_aead_chacha20poly1305_ietf_ABYTES
#define MAX_MESSAGE 65535

/* Section 4.3. `third` may be NULL, and any output may be the chaining key. */
static void hkdf(const uint8_t *chain, const uint8_t *input, size_t size, uint8_t *first,
                 uint8_t *second, uint8_t *third)
{
    uint8_t *outputs[] = {first, second, third};
    uint8_t key[SIZE];
    uint8_t block[SIZE + 1] = {1};
    crypto_auth_hmacsha256(key, input, size, chain);
    for (uint8_t i = 0; i < 3 && outputs[i]; i++) {
        crypto_auth_hmacsha256(outputs[i], block, i ? sizeof block : 1, key);
        memcpy(block, outputs[i], SIZE);
        block[SIZE] = i + 2;
    }
    sodium_memzero(key, sizeof key);
    sodium_memzero(block, sizeof block);
}

static void mix_hash(struct rb_noise *n, const uint8_t *data, size_t size)
{
    crypto_hash_sha256_state state;
    crypto_hash_sha256_init(&state);
    crypto_hash_sha256_update(&state, n->hash, SIZE);
    crypto_hash_sha256_update(&state, data, size);
    crypto_hash_sha256_final(&state, n->hash);
}

/* The handshake's cipher is `out` at both ends. */
static void mix_key(struct rb_noise *n, const uint8_t *input)
{
    hkdf(n->chain, input, SIZE, n->chain, n->out.key, NULL);
    n->out.nonce = 0;
}

/* Section 12.3: four zero bytes, then the count, low byte first. */
static void next_nonce(struct rb_cipher *cipher, uint8_t nonce[12])
{
    memset(nonce, 0, 4);
    for (unsigned i = 0; i < 8; i++)
        nonce[4 + i] = (uint8_t)(cipher->nonce >> 8 * i);
    cipher->nonce++;
}

static void encrypt_with(struct rb_cipher *cipher, const uint8_t *hash, const uint8_t *plain,
                         size_t size, uint8_t *out)
{
    uint8_t nonce[12];
    next_nonce(cipher, nonce);
    crypto_aead_chacha20poly1305_ietf_encrypt(out, NULL, plain, size, hash, hash ? SIZE : 0, NULL,
                                              nonce, cipher->key);
}

static bool decrypt_with(struct rb_cipher *cipher, const uint8_t *hash, const uint8_t *sealed,
                         size_t size, uint8_t *out)
{
    uint8_t nonce[12];
    next_nonce(cipher, nonce);
    return crypto_aead_chacha20poly1305_ietf_decrypt(out, NULL, NULL, sealed, size, hash,
                                                     hash ? SIZE : 0, nonce, cipher->key) == 0;
}

/* Initialize, and the token "psk". */
static void begin(struct rb_noise *n, const struct rb_key *key, const uint8_t *prologue)
{
    uint8_t mixed[SIZE];
    crypto_hash_sha256(n->hash, (const uint8_t *)PROTOCOL, strlen(PROTOCOL));
    memcpy(n->chain, n->hash, SIZE);
    mix_hash(n, prologue, RB_PROLOGUE_SIZE);
    hkdf(n->chain, key->bytes, SIZE, n->chain, mixed, n->out.key);
    mix_hash(n, mixed, SIZE);
}

/* The token "e". Section 9.2: with a pre-shared key, it is mixed into the key as well. */
static void mix_ephemeral(struct rb_noise *n, const uint8_t *message)
{
    mix_hash(n, message + 2, SIZE);
    mix_key(n, message + 2);
}

static void put_ephemeral(struct rb_noise *n, uint8_t *message)
{
    message[0] = 0;
    message[1] = SIZE + TAG;
    randombytes_buf(n->secret, SIZE);
    crypto_scalarmult_base(message + 2, n->secret);
    mix_ephemeral(n, message);
}

/* The token "ee". */
static bool mix_secret(struct rb_noise *n, const uint8_t *theirs)
{
    uint8_t shared[SIZE];
    if (crypto_scalarmult(shared, n->secret, theirs + 2) != 0)
        return false;
    mix_key(n, shared);
    sodium_memzero(shared, sizeof shared);
    return true;
}

static void put_payload(struct rb_noise *n, uint8_t *message)
{
    encrypt_with(&n->out, n->hash, message, 0, message + 2 + SIZE);
    mix_hash(n, message + 2 + SIZE, TAG);
}

static bool take_payload(struct rb_noise *n, const uint8_t *message)
{
    uint8_t nothing[1];
    bool sound = message[0] == 0 && message[1] == SIZE + TAG &&
                 decrypt_with(&n->out, n->hash, message + 2 + SIZE, TAG, nothing);
    mix_hash(n, message + 2 + SIZE, TAG);
    return sound;
}

static void split(struct rb_noise *n, struct rb_cipher *from_client, struct rb_cipher *from_server)
{
    hkdf(n->chain, n->hash, 0, from_client->key, from_server->key, NULL);
    from_client->nonce = from_server->nonce = 0;
    sodium_memzero(n->chain, SIZE);
    sodium_memzero(n->secret, SIZE);
}

void rb_noise_open(struct rb_noise *n, const struct rb_key *key, const uint8_t route[RB_ROUTE_SIZE],
                   uint8_t opening[RB_OPENING_SIZE])
{
    memcpy(opening, RB_NOISE_MAGIC, sizeof RB_NOISE_MAGIC);
    memcpy(opening + strlen(RB_NOISE_MAGIC), route, RB_ROUTE_SIZE);
    begin(n, key, opening);
    put_ephemeral(n, opening + RB_PROLOGUE_SIZE);
    put_payload(n, opening + RB_PROLOGUE_SIZE);
}

bool rb_noise_answer(struct rb_noise *n, const struct rb_key *key,
                     const uint8_t opening[RB_OPENING_SIZE], uint8_t answer[RB_HANDSHAKE_SIZE])
{
    const uint8_t *message = opening + RB_PROLOGUE_SIZE;
    begin(n, key, opening);
    mix_ephemeral(n, message);
    if (!take_payload(n, message))
        return false;
    put_ephemeral(n, answer);
    if (!mix_secret(n, message))
        return false;
    put_payload(n, answer);
    split(n, &n->in, &n->out);
    return true;
}

bool rb_noise_accept(struct rb_noise *n, const uint8_t answer[RB_HANDSHAKE_SIZE])
{
    mix_ephemeral(n, answer);
    if (!mix_secret(n, answer) || !take_payload(n, answer))
        return false;
    split(n, &n->out, &n->in);
    return true;
}

ribbon_status rb_noise_seal(struct rb_noise *n, struct rb_buffer *plain, struct rb_buffer *wire,
                            struct rb_error *error)
{
    while (rb_buffer_size(plain)) {
        size_t size =
            rb_buffer_size(plain) < MAX_MESSAGE - TAG ? rb_buffer_size(plain) : MAX_MESSAGE - TAG;
        uint8_t *message = rb_buffer_reserve(wire, 2 + size + TAG);
        if (!message)
            return rb_no_memory(error);
        message[0] = (uint8_t)((size + TAG) >> 8);
        message[1] = (uint8_t)(size + TAG);
        encrypt_with(&n->out, NULL, plain->memory + plain->start, size, message + 2);
        wire->end += 2 + size + TAG;
        rb_buffer_consume(plain, size);
    }
    return RIBBON_OK;
}

ribbon_status rb_noise_unseal(struct rb_noise *n, struct rb_buffer *wire, struct rb_buffer *plain,
                              struct rb_error *error)
{
    while (rb_buffer_size(wire) >= 2) {
        const uint8_t *message = wire->memory + wire->start;
        size_t size = message[0] * 256U + message[1];
        if (rb_buffer_size(wire) < 2 + size)
            break;
        uint8_t *room = rb_buffer_reserve(plain, size + 1);
        if (!room)
            return rb_no_memory(error);
        if (!decrypt_with(&n->in, NULL, message + 2, size, room))
            return rb_fail(
                error, RIBBON_ERR_PROTOCOL,
                "a message failed authentication: it was changed on its way, or replayed");
        plain->end += size - TAG;
        rb_buffer_consume(wire, 2 + size);
    }
    return RIBBON_OK;
}
