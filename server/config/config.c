/* The config file: sections of KEY = VALUE lines. */
#include "server/config/settings.h"

#include "common/base/files.h"
#include "common/base/lines.h"
#include "common/base/options.h"
#include "common/base/text.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_LINE 8190
#define MAX_KEYS 64
#define MAX_FILE_LINES 1000000

enum section { NO_SECTION, SERVER, LIMITS, USER, DRIVE };

struct entry {
    char *key, *value;
    unsigned long line;
};

struct reader {
    struct settings *settings;
    const char *path;
    struct rb_lines lines;
    struct rb_error *error;

    enum section section;
    char name[MAX_NAME + 1];
    unsigned long section_line;
    struct entry entries[MAX_KEYS];
    size_t count;
};

static ribbon_status at(struct reader *r, unsigned long line, const char *key, ribbon_status status)
{
    if (status == RIBBON_OK)
        return status;
    rb_error_prefix(r->error, "%s: line %lu%s%s", r->path, line, key ? ": " : "", key ? key : "");
    return r->error->code = RIBBON_ERR_INVALID;
}

static ribbon_status at_entry(struct reader *r, const struct entry *entry, ribbon_status status)
{
    return at(r, entry->line, entry->key, status);
}

static ribbon_status check_tag(void *context, const char *tag, struct rb_error *error)
{
    (void)context;
    return check_name("tag", tag, error);
}

/* Adds the items of a list with commas to one with `separator`. */
static ribbon_status add_items(char **list, char *items, char separator, struct rb_error *error)
{
    for (char *item; (item = strsep(&items, ","));) {
        item = rb_trim(item);
        if (!*item)
            continue;
        const char *tag = rb_after_prefix(item, TAG_PREFIX);
        RB_TRY(separator == '+' ? rb_each_part(item, check_tag, NULL, error)
                                : check_name("drive or tag", tag ? tag : item, error));
        char *longer = *list ? rb_format("%s%c%s", *list, separator, item) : strdup(item);
        free(*list);
        if (!(*list = longer))
            return rb_no_memory(error);
    }
    return RIBBON_OK;
}

static ribbon_status set_user(struct user *user, const struct entry *entry, bool *keyed,
                              struct rb_error *error)
{
    if (rb_same_word(entry->key, "key")) {
        if (*keyed)
            return rb_fail(error, RIBBON_ERR_INVALID, "a user has one key");
        *keyed = true;
        return rb_key_read(entry->value, &user->key, error);
    }
    for (enum role role = ROLE_READ; role < ROLE_COUNT; role++)
        if (rb_same_word(entry->key, role_name(role)))
            return add_items(&user->grants[role], entry->value, ',', error);
    return rb_fail(error, RIBBON_ERR_INVALID,
                   "unknown key; a user takes key, read-only, read-write, admin");
}

static ribbon_status end_user(struct reader *r)
{
    struct user user = {0};
    bool keyed = false;
    ribbon_status status = RIBBON_OK;
    memcpy(user.name, r->name, sizeof user.name);
    for (size_t i = 0; i < r->settings->user_count; i++)
        if (strcmp(r->settings->users[i].name, r->name) == 0)
            return at(
                r, r->section_line, NULL,
                rb_fail(r->error, RIBBON_ERR_INVALID, "there are two users named '%s'", r->name));
    for (size_t i = 0; i < r->count && status == RIBBON_OK; i++)
        status = at_entry(r, &r->entries[i], set_user(&user, &r->entries[i], &keyed, r->error));
    if (status == RIBBON_OK)
        status = at(r, r->section_line, "key",
                    keyed ? settings_add_user(r->settings, &user, r->error)
                          : rb_fail(r->error, RIBBON_ERR_INVALID, "user %s has none", r->name));
    user_free(&user);
    return status;
}

/* Adds a key to the drive's text, and tries that, so that an error has the right line. */
static ribbon_status extend_drive(struct definition *drive, const struct entry *entry,
                                  struct rb_error *error)
{
    char value[2 * MAX_LINE + 2 * PATH_MAX];
    size_t length = 0;
    if (rb_same_word(entry->key, "tags"))
        return add_items(&drive->tags, entry->value, '+', error);
    for (const char *p = entry->value; *p && length + 2 < sizeof value; p++)
        for (int copies = *p == ',' ? 2 : 1; copies > 0; copies--)
            value[length++] = *p;
    value[length] = '\0';
    char *longer =
        drive->text ? rb_format("%s,%s=%s", drive->text, entry->key, value) : strdup(value);
    free(drive->text);
    if (!(drive->text = longer))
        return rb_no_memory(error);
    struct rb_drive_spec spec;
    ribbon_status status = definition_parse(drive, &spec, error);
    rb_spec_free(&spec);
    return status;
}

static const struct entry *find_entry(const struct reader *r, const char *key)
{
    for (size_t i = 0; i < r->count; i++)
        if (rb_same_word(r->entries[i].key, key))
            return &r->entries[i];
    return NULL;
}

/* The model goes first, and the layout last, where it takes no other key for its own. */
static ribbon_status define_drive(struct reader *r, struct definition *drive)
{
    const struct entry *model = find_entry(r, "model");
    const struct entry *layout = find_entry(r, "layout");
    const struct entry *image = find_entry(r, "image");
    if (!model)
        return at(r, r->section_line, "model",
                  rb_fail(r->error, RIBBON_ERR_INVALID, "drive %s has none", r->name));
    RB_TRY(at_entry(r, model, extend_drive(drive, model, r->error)));
    for (const struct entry *e = r->entries; e < r->entries + r->count; e++)
        if (e != model && e != layout)
            RB_TRY(at_entry(r, e, extend_drive(drive, e, r->error)));
    if (layout)
        RB_TRY(at_entry(r, layout, extend_drive(drive, layout, r->error)));
    memcpy(drive->name, r->name, sizeof drive->name);
    drive->origin = rb_format("%s: line %lu%s", r->path, image ? image->line : r->section_line,
                              image ? ": image" : "");
    return at(r, r->section_line, NULL, settings_add_drive(r->settings, drive, r->error));
}

/* After a failure in `status`, it only frees the entries. */
static ribbon_status end_section(struct reader *r, ribbon_status status)
{
    struct definition drive = {0};
    if (status == RIBBON_OK && r->section >= USER)
        status = r->section == USER ? end_user(r) : define_drive(r, &drive);
    for (size_t i = 0; i < r->count; i++) {
        const struct entry *e = &r->entries[i];
        if (status == RIBBON_OK && r->section <= LIMITS)
            status = at_entry(r, e,
                              (r->section == SERVER ? settings_set : settings_set_limit)(
                                  r->settings, e->key, e->value, r->error));
        free(e->key);
        free(e->value);
    }
    r->count = 0;
    definition_free(&drive);
    return status;
}

static ribbon_status begin_section(struct reader *r, char *line)
{
    char *end = strrchr(line, ']');
    uint32_t kind;
    if (!end || !strchr(";#", *rb_trim(end + 1)))
        return rb_fail(r->error, RIBBON_ERR_INVALID, "a section's heading ends with ]");
    *end = '\0';
    char *name = rb_trim(line + 1);
    const char *word = strsep(&name, " \t");
    if (rb_option_choice("", word, "server|limits|user|drive", &kind, r->error) != RIBBON_OK ||
        (name && kind + SERVER < USER))
        return rb_fail(
            r->error, RIBBON_ERR_INVALID,
            "unknown section '%s'; expected [server], [limits], [user NAME] or [drive NAME]", word);
    r->section = kind + SERVER;
    r->section_line = r->lines.number;
    name = name ? rb_trim(name) : end;
    snprintf(r->name, sizeof r->name, "%s", name);
    return r->section >= USER ? check_name(word, name, r->error) : RIBBON_OK;
}

/* A path counts from the file's folder, and a value may be in quotes. */
static char *copy_value(const struct reader *r, const char *key, const char *value)
{
    struct rb_error ignored;
    uint32_t which;
    size_t length = strlen(value);
    bool quoted = length >= 2 && value[0] == '"' && value[length - 1] == '"';
    value += quoted;
    length -= quoted ? 2 : 0;
    bool is_address = rb_same_word(key, "listen") || rb_same_word(key, "http");
    int prefix = is_address && strncmp(value, "unix:", 5) == 0 ? 5 : 0;
    bool is_path = prefix || rb_option_choice("", key, "image|images|record|key|http-token", &which,
                                              &ignored) == RIBBON_OK;
    /* A key in place of its file's name stays as it is, so that it is known and never shown. */
    bool is_key = (rb_same_word(key, "key") || rb_same_word(key, "http-token")) &&
                  strspn(value, "0123456789abcdefABCDEF") == 2 * sizeof(struct rb_key);
    int folder = is_path && length && !is_key && value[prefix] != '/'
                     ? (int)(rb_file_name(r->path) - r->path)
                     : 0;
    return rb_format("%.*s%.*s%.*s", prefix, value, folder, r->path, (int)length - prefix,
                     value + prefix);
}

/* A comment follows a blank: a ; or a # that stands alone. Within quotes there is none. */
static void cut_comment(char *value)
{
    char *start = value + strspn(value, " \t");
    char *from = value;
    for (char *quote = start; *start == '"' && from == value && (quote = strchr(quote + 1, '"'));)
        from = strchr(";#", quote[1 + strspn(quote + 1, " \t")]) ? quote : value;
    for (char *p = from; *p; p++) {
        if (strchr(" \t", *p) &&
            (p[1] == ';' || (p[1] == '#' && (from != value || strchr(" \t", p[2]))))) {
            *p = '\0';
            break;
        }
    }
}

/* No error shows a line, which might be a key put in the wrong file. */
static ribbon_status take_entry(struct reader *r, char *line)
{
    char *value = line;
    char *key = rb_trim(strsep(&value, "=:"));
    if (!value || strstr(key, " ;") || strstr(key, " #"))
        return at(r, r->lines.number, NULL,
                  rb_fail(r->error, RIBBON_ERR_INVALID, "expected KEY = VALUE, or a [section]"));
    if (r->section == NO_SECTION || r->count == MAX_KEYS)
        return at(
            r, r->lines.number, key,
            rb_fail(r->error, RIBBON_ERR_INVALID,
                    r->count ? "a section has at most 64 keys" : "it comes before any [section]"));
    cut_comment(value);
    struct entry *entry = &r->entries[r->count++];
    *entry = (struct entry){strdup(key), copy_value(r, key, rb_trim(value)), r->lines.number};
    return entry->key && entry->value ? RIBBON_OK : rb_no_memory(r->error);
}

static ribbon_status take_lines(struct reader *r)
{
    for (;;) {
        char *line;
        ribbon_status status = rb_lines_next(&r->lines, &line, r->error);
        RB_TRY(at(r, r->lines.number, NULL, status));
        if (!line)
            return RIBBON_OK;
        line = rb_trim(line);
        if (strlen(line) > MAX_LINE || r->lines.number > MAX_FILE_LINES)
            return at(r, r->lines.number, NULL,
                      rb_fail(r->error, RIBBON_ERR_INVALID, "the limit is %d lines of %d bytes",
                              MAX_FILE_LINES, MAX_LINE));
        if (*line == '[') {
            RB_TRY(end_section(r, RIBBON_OK));
            RB_TRY(at(r, r->lines.number, NULL, begin_section(r, line)));
        } else if (!strchr(";#", *line)) {
            RB_TRY(take_entry(r, line));
        }
    }
}

ribbon_status settings_read(struct settings *settings, const char *path, struct rb_error *error)
{
    struct reader r = {settings, path, .lines.file = fopen(path, "rbe"), .error = error};
    if (!r.lines.file)
        return rb_fail(error, RIBBON_ERR_INVALID, "cannot read %s: %s", path, strerror(errno));
    ribbon_status status = end_section(&r, take_lines(&r));
    rb_lines_free(&r.lines);
    fclose(r.lines.file);
    return status;
}
