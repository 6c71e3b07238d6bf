#include "server/config/settings.h"

#include "common/base/address.h"
#include "common/base/files.h"
#include "common/base/options.h"
#include "common/base/text.h"
#include "drives/units.h"
#include "proto/frame.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

void settings_init(struct settings *settings)
{
    *settings = (struct settings){.limits = {.frame = RB_MAX_FRAME,
                                             .output = 512 << 10,
                                             .copy_memory = 256 << 20,
                                             .connections = 1024,
                                             .work = 1 << 26,
                                             .handshake = seconds(10),
                                             .grace = seconds(10),
                                             .liveness = seconds(30)}};
}

void user_free(struct user *user)
{
    for (size_t role = 0; role < ROLE_COUNT; role++)
        free(user->grants[role]);
    sodium_memzero(user, sizeof *user);
}

void definition_free(struct definition *drive)
{
    free(drive->text);
    free(drive->tags);
    free(drive->origin);
}

void settings_free(struct settings *settings)
{
    for (size_t i = 0; i < settings->listen_count; i++)
        free(settings->listen[i]);
    for (size_t i = 0; i < settings->user_count; i++)
        user_free(&settings->users[i]);
    for (size_t i = 0; i < settings->drive_count; i++)
        definition_free(&settings->drives[i]);
    for (size_t i = 0; i < settings->http.host_count; i++)
        free(settings->http.hosts[i]);
    free(settings->http.address);
    sodium_memzero(&settings->http, sizeof settings->http);
    free(settings->users);
    free(settings->drives);
    free(settings->images);
    free(settings->record);
    *settings = (struct settings){0};
}

static ribbon_status add_host(struct http_settings *http, const char *name, struct rb_error *error)
{
    if (!*name || name[strcspn(name, ":/, *")])
        return rb_fail(error, RIBBON_ERR_INVALID, "'%s' is not one host's name, without a port",
                       name);
    if (http->host_count == MAX_HOSTS)
        return rb_fail(error, RIBBON_ERR_INVALID, "at most %d names for the host", MAX_HOSTS);
    return rb_set_text(&http->hosts[http->host_count++], name, error);
}

ribbon_status settings_set(struct settings *settings, const char *key, const char *value,
                           struct rb_error *error)
{
    struct rb_address address;
    if (rb_same_word(key, "listen")) {
        RB_TRY(rb_address_parse(&address, value, error));
        if (settings->listen_count == MAX_LISTENERS)
            return rb_fail(error, RIBBON_ERR_INVALID, "at most %d addresses to listen on",
                           MAX_LISTENERS);
        return rb_set_text(&settings->listen[settings->listen_count++], value, error);
    }
    if (rb_same_word(key, "http")) {
        RB_TRY(rb_address_parse(&address, value, error));
        return rb_set_text(&settings->http.address, value, error);
    }
    if (rb_same_word(key, "http-host"))
        return add_host(&settings->http, value, error);
    if (rb_same_word(key, "http-token")) {
        settings->http.has_token = true;
        return rb_key_read(value, &settings->http.token, error);
    }
    if (rb_same_word(key, "insecure"))
        return rb_option_choice(key, value, "off|on", &settings->insecure, error);
    if (rb_same_word(key, "record"))
        return rb_set_text(&settings->record, value, error);
    if (!rb_same_word(key, "images"))
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "unknown key; [server] takes listen, insecure, images, record, http, "
                       "http-token, http-host");
    struct stat info;
    free(settings->images);
    if (!(settings->images = realpath(value, NULL)) || stat(value, &info) != 0 ||
        !S_ISDIR(info.st_mode))
        return rb_fail(error, RIBBON_ERR_INVALID, "the image folder %s does not exist", value);
    return RIBBON_OK;
}

ribbon_status settings_set_limit(struct settings *settings, const char *key, const char *value,
                                 struct rb_error *error)
{
    struct limits *l = &settings->limits;
    const struct {
        const char *key, *range;
        size_t *size;
        ribbon_time *time;
        int64_t min, max;
    } known[] = {
        {"frame", "256K to 4M", &l->frame, NULL, 256 << 10, RB_MAX_FRAME},
        {"connections", "1 to 60000", &l->connections, NULL, 1, 60000},
        {"handshake", "10ms to 600s", NULL, &l->handshake, ms(10), seconds(600)},
        {"output", "4K to 64M", &l->output, NULL, 4096, 64 << 20},
        {"work", "16M to 1G", &l->work, NULL, 1 << 24, 1 << 30},
        {"copy_memory", "64K up", &l->copy_memory, NULL, 65536, INT64_MAX},
        {"grace", "0 to 86400s", NULL, &l->grace, 0, seconds(86400)},
        {"liveness", "3s to 3600s", NULL, &l->liveness, seconds(3), seconds(3600)},
    };
    char keys[128] = "";
    for (size_t i = 0; i < RB_COUNT(known); i++) {
        rb_append_item(keys, sizeof keys, known[i].key);
        if (!rb_same_word(key, known[i].key))
            continue;
        size_t size = 0;
        ribbon_time number = 0;
        RB_TRY(known[i].size ? rb_option_size(key, value, &size, error)
                             : rb_parse_duration(value, &number, error));
        number += (int64_t)size;
        if (known[i].size)
            *known[i].size = size;
        if (known[i].time)
            *known[i].time = number;
        if (number < known[i].min || number > known[i].max)
            return rb_fail(error, RIBBON_ERR_INVALID, "%s=%s: expected from %s", key, value,
                           known[i].range);
        return RIBBON_OK;
    }
    return rb_fail(error, RIBBON_ERR_INVALID, "unknown limit '%s'; the limits are %s", key, keys);
}

ribbon_status check_name(const char *what, const char *name, struct rb_error *error)
{
    if (!*name || name[strcspn(name, "=,@")])
        return rb_fail(error, RIBBON_ERR_INVALID, "a %s needs a name, free of = , and @: '%s'",
                       what, name);
    if (strlen(name) > MAX_NAME)
        return rb_fail(error, RIBBON_ERR_INVALID, "a %s's name has at most %d bytes: '%s'", what,
                       MAX_NAME, name);
    for (size_t at = 0, step; name[at]; at += step)
        if (!(step = rb_printable_length(name + at)))
            return rb_fail(error, RIBBON_ERR_INVALID, "the %s name '%s' is not printable UTF-8",
                           what, name);
    return RIBBON_OK;
}

const struct user *settings_find_user(const struct settings *settings, const struct rb_key *key)
{
    for (size_t i = 0; i < settings->user_count; i++)
        if (sodium_memcmp(&settings->users[i].key, key, sizeof *key) == 0)
            return &settings->users[i];
    return NULL;
}

ribbon_status settings_add_user(struct settings *settings, struct user *user,
                                struct rb_error *error)
{
    const struct user *twin = settings_find_user(settings, &user->key);
    struct user *users =
        twin ? NULL : realloc(settings->users, (settings->user_count + 1) * sizeof *users);
    if (!users) {
        ribbon_status status = twin ? rb_fail(error, RIBBON_ERR_INVALID,
                                              "%s has the same key as %s", user->name, twin->name)
                                    : rb_no_memory(error);
        user_free(user);
        return status;
    }
    settings->users = users;
    users[settings->user_count++] = *user;
    sodium_memzero(user, sizeof *user);
    return RIBBON_OK;
}

static int compare_name(const void *name, const void *drive)
{
    return strcmp(name, ((const struct definition *)drive)->name);
}

struct definition *settings_find_drive(const struct settings *settings, const char *name)
{
    return settings->drives ? bsearch(name, settings->drives, settings->drive_count,
                                      sizeof *settings->drives, compare_name)
                            : NULL;
}

ribbon_status definition_parse(const struct definition *drive, struct rb_drive_spec *spec,
                               struct rb_error *error)
{
    *spec = (struct rb_drive_spec){0};
    return drive->bare ? rb_spec_set_media(spec, drive->text, NULL, error)
                       : rb_spec_parse(spec, drive->text, error);
}

static ribbon_status copy_definition(struct definition *copy, const struct definition *drive,
                                     struct rb_error *error)
{
    struct rb_drive_spec spec;
    ribbon_status status = definition_parse(drive, &spec, error);
    const char *tags = drive->tags ? drive->tags : spec.tags;
    *copy = (struct definition){.bare = drive->bare};
    snprintf(copy->name, sizeof copy->name, "%s", drive->name);
    copy->text = strdup(drive->text);
    copy->tags = strdup(tags ? tags : "");
    copy->origin = rb_format("%s%sdrive %s", drive->origin ? drive->origin : "",
                             drive->origin ? ": " : "", drive->name);
    rb_spec_free(&spec);
    if (status != RIBBON_OK)
        rb_error_prefix(error, "drive %s", drive->name);
    RB_TRY(status);
    return copy->text && copy->tags && copy->origin ? RIBBON_OK : rb_no_memory(error);
}

ribbon_status settings_add_drive(struct settings *settings, const struct definition *drive,
                                 struct rb_error *error)
{
    struct definition copy;
    if (settings_find_drive(settings, drive->name))
        return rb_fail(error, RIBBON_ERR_INVALID, "there are two drives named '%s'", drive->name);
    size_t place = settings->drive_count;
    struct definition *drives = realloc(settings->drives, (place + 1) * sizeof *drives);
    if (!drives)
        return rb_no_memory(error);
    settings->drives = drives;
    ribbon_status status = copy_definition(&copy, drive, error);
    if (status != RIBBON_OK) {
        definition_free(&copy);
        return status;
    }
    for (; place > 0 && strcmp(drives[place - 1].name, drive->name) > 0; place--)
        drives[place] = drives[place - 1];
    drives[place] = copy;
    settings->drive_count++;
    return RIBBON_OK;
}

ribbon_status settings_add_image(struct settings *settings, const char *path,
                                 struct rb_error *error)
{
    struct definition drive = {.text = (char *)path, .bare = true};
    const char *file = rb_file_name(path);
    const char *dot = strrchr(file, '.');
    if (dot &&
        (rb_same_word(dot, ".gz") || rb_same_word(dot, ".xz") || rb_same_word(dot, ".zip")) &&
        memrchr(file, '.', (size_t)(dot - file)))
        dot = memrchr(file, '.', (size_t)(dot - file));
    const char *end = dot && dot != file ? dot : file + strlen(file);
    size_t length = 0;
    while (file < end && length + 12 < MAX_NAME) {
        size_t step = strchr("=,@", *file) ? 0 : rb_printable_length(file);
        memcpy(drive.name + length, step ? file : "_", step ? step : 1);
        file += step ? step : 1;
        length += step ? step : 1;
    }
    for (unsigned n = 2; settings_find_drive(settings, drive.name); n++)
        snprintf(drive.name + length, sizeof drive.name - length, "-%u", n);
    return settings_add_drive(settings, &drive, error);
}
