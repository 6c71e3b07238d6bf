/* A user's key, and its file: one line of 64 hexadecimal digits. No error shows any of a file. */
#ifndef RB_KEYS_H
#define RB_KEYS_H

#include "common/base/error.h"

#include <stdint.h>

struct rb_key {
    uint8_t bytes[32];
};

ribbon_status rb_key_read(const char *path, struct rb_key *key, struct rb_error *error);
/* Makes a new key, in a new file that only its owner can read. */
ribbon_status rb_key_create(const char *path, struct rb_error *error);

#endif
