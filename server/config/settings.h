/* What the operator has asked for, on the command line and in the config file. */
#ifndef RIBBOND_SETTINGS_H
#define RIBBOND_SETTINGS_H

#include "common/spec/drive_spec.h"
#include "server/config/access.h"

#define MAX_LISTENERS 16

struct limits {
    size_t frame, output, copy_memory;
    size_t connections, work;
    ribbon_time handshake, grace, liveness;
};

/* A drive, before anything has been opened. */
struct definition {
    char name[MAX_NAME + 1];
    char *text; /* MODEL[,KEY=VALUE]..., or with `bare` the path of an image */
    bool bare;
    char *tags;   /* such as a+b; or NULL */
    char *origin; /* for messages: "drive NAME", after a file and a line if it has those */
};

#define MAX_HOSTS 16

struct http_settings {
    char *address; /* or NULL */
    bool has_token;
    struct rb_key token;
    char *hosts[MAX_HOSTS]; /* further names that clients know the server by */
    size_t host_count;
};

struct settings {
    char *listen[MAX_LISTENERS];
    size_t listen_count;
    uint32_t insecure;
    char *images, *record; /* folders, or NULL */
    struct http_settings http;
    struct limits limits;
    struct user *users;
    size_t user_count;
    struct definition *drives; /* in order of name */
    size_t drive_count;
};

void user_free(struct user *user);
void definition_free(struct definition *drive);

void settings_init(struct settings *settings);
void settings_free(struct settings *settings);

/* A key of [server] or of [limits]. */
ribbon_status settings_set(struct settings *settings, const char *key, const char *value,
                           struct rb_error *error);
ribbon_status settings_set_limit(struct settings *settings, const char *key, const char *value,
                                 struct rb_error *error);

/* Fails unless it can name a drive, a user, a tag or a snapshot, which is `what`. */
ribbon_status check_name(const char *what, const char *name, struct rb_error *error);
/* Takes over the user's grants, after a failure too. */
ribbon_status settings_add_user(struct settings *settings, struct user *user,
                                struct rb_error *error);
/* NULL if no user has this key. */
const struct user *settings_find_user(const struct settings *settings, const struct rb_key *key);

/* Copies the definition. Without tags of its own, it has those of its text. */
ribbon_status settings_add_drive(struct settings *settings, const struct definition *drive,
                                 struct rb_error *error);
/* The drive has the file's name less its extension. */
ribbon_status settings_add_image(struct settings *settings, const char *path,
                                 struct rb_error *error);
/* NULL if there is none. */
struct definition *settings_find_drive(const struct settings *settings, const char *name);
/* The spec is to be freed after a failure too. */
ribbon_status definition_parse(const struct definition *drive, struct rb_drive_spec *spec,
                               struct rb_error *error);

/* Adds what an INI file says. Errors give the file, the line and the key. */
ribbon_status settings_read(struct settings *settings, const char *path, struct rb_error *error);

#endif
