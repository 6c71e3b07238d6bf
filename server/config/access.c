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

static bool covers(const char *grants, const char *drive, const char *tags)
{
    for (size_t length; grants && *grants; grants += length + (grants[length] != '\0')) {
        char item[MAX_NAME + sizeof TAG_PREFIX];
        length = strcspn(grants, ",");
        snprintf(item, sizeof item, "%.*s", (int)length, grants);
        const char *tag = rb_after_prefix(item, TAG_PREFIX);
        if (tag ? has_tag(tags, tag) : strcmp(item, "*") == 0 || strcmp(item, drive) == 0)
            return true;
    }
    return false;
}

enum role user_role(const struct user *user, const char *drive, const char *tags)
{
    enum role role = ROLE_ADMIN;
    while (user && role > ROLE_NONE && !covers(user->grants[role], drive, tags))
        role--;
    return role;
}
