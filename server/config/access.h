/* Who may do what. */
#ifndef RIBBOND_ACCESS_H
#define RIBBOND_ACCESS_H

#include "common/base/buffer.h"
#include "common/base/keys.h"

#define MAX_NAME 64
#define TAG_PREFIX "tag:"

enum role { ROLE_NONE, ROLE_READ, ROLE_WRITE, ROLE_ADMIN, ROLE_COUNT };

struct user {
    char name[MAX_NAME + 1];
    struct rb_key key;
    /* For each role, where it holds: such as "work,tag:lab" or "*"; or NULL. */
    char *grants[ROLE_COUNT];
};

/* "read-only", "read-write" or "admin" */
const char *role_name(enum role role);

#define GRANT_SIZE (MAX_NAME + sizeof TAG_PREFIX)
/* Takes the next grant off a user's list. Returns false at its end. */
bool grant_next(const char **list, char grant[GRANT_SIZE]);
bool grant_covers(const char *grant, const char *drive, const char *tags);

/* The highest that the user has on a drive. Without a user, that is admin. `tags` is like a+b. */
enum role user_role(const struct user *user, const char *drive, const char *tags);
bool has_tag(const char *tags, const char *tag);

#endif
