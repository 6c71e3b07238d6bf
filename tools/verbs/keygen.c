/* ribbon keygen: a new key file. */
#include "tools/verbs/verbs.h"

#include "common/base/keys.h"

static ribbon_status keygen(struct invocation *call)
{
    return rb_key_create(call->arguments[0], &call->error);
}

const struct verb verb_keygen = {
    .name = "keygen",
    .synopsis = "FILE",
    .summary = "make a user's key",
    .help =
        "Write a new random key to a file that only you can read. The server and that one user\n"
        "each need a copy. An existing file is never overwritten.\n"
        "\n"
        "Examples:\n"
        "  ribbon keygen lab.key\n"
        "  ribbond --listen 0.0.0.0:7506 --key lab.key disk.emu\n"
        "  ribbon list --server lab.example:7506 --key lab.key\n",
    .min_arguments = 1,
    .max_arguments = 1,
    .run = keygen,
};
