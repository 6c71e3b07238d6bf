/* What can be fetched. Each view writes its body, and gives its HTTP status. */
#ifndef RIBBOND_VIEWS_H
#define RIBBOND_VIEWS_H

#include "common/base/prose.h"
#include "server/net/connection.h"

#define VIEW_COUNT 5

struct view {
    const char *path, *type;
    unsigned (*write)(const struct network *network, struct rb_prose *body);
};

extern const struct view views[VIEW_COUNT];

#endif
