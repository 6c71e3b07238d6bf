#include "server/config/access.h"

#include "common/base/text.h"

#include <stdio.h>
#include <string.h>

const char *role_name(enum role role)
{
    static const char *const names[] = {"nothing", "read-only", "read-write", "admin"};
    return names[role];
}

bool has_tag(const char *tags, const char *tag)
{
    for (size_t length; tags && *tags; tags += length + (tags[length] != '\0')) {
        length = strcspn(tags, "+");
        if (length == strlen(tag) && strncmp(tags, tag, length) == 0)
            return true;
    }
    return false;
}

bool grant_next(const char **list, char grant[GRANT_SIZE])
{
    if (!*list || !**list)
        return false;
    size_t length = strcspn(*list, ",");
    snprintf(grant, GRANT_SIZE, "%.*s", (int)length, *list);
    *list += length + ((*list)[length] != '\0');
    return true;
}

bool grant_covers(const char *grant, const char *drive, const char *tags)
{
    const char *tag = rb_after_prefix(grant, TAG_PREFIX);
    return tag ? has_tag(tags, tag) : strcmp(grant, "*") == 0 || strcmp(grant, drive) == 0;
}

static bool covers(const char *grants, const char *drive, const char *tags)
{
    for (char grant[GRANT_SIZE]; grant_next(&grants, grant);)
        if (grant_covers(grant, drive, tags))
            return true;
    return false;
}

enum role user_role(const struct user *user, const char *drive, const char *tags)
{
    enum role role = ROLE_ADMIN;
    while (user && role > ROLE_NONE && !covers(user->grants[role], drive, tags))
        role--;
    return role;
}
