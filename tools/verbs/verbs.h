/* Every verb, in the order of the help. `ribbon --verbs` prints this list for whoever needs it. */
#ifndef RIBBON_VERBS_H
#define RIBBON_VERBS_H

#include "tools/cli.h"

/* clang-format off */
#define VERB_MAP(X) \
    X(run) X(dump) X(restore) X(mount) X(list) X(ping) X(replay) X(image) X(keygen) \
    X(snapshot) X(pull) X(push) X(insert) X(eject) X(protect) X(power) X(fault) X(release) X(bridge)
/* clang-format on */

#define X(name) extern const struct verb verb_##name;
VERB_MAP(X)
#undef X

#endif
