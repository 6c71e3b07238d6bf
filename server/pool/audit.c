#include "server/pool/audit.h"

#include "common/base/files.h"
#include "common/base/text.h"
#include "media/store/store.h"
#include "server/log.h"

#include <stdlib.h>
#include <string.h>

struct use {
    char *path; /* of its .rbn, which may not exist yet; NULL if it has no image */
    struct stat info;
    bool writes;
};

static struct use use_of(const struct definition *drive)
{
    struct rb_drive_spec spec;
    struct rb_error ignored;
    struct use use = {0};
    bool has_image = definition_parse(drive, &spec, &ignored) == RIBBON_OK && spec.image;
    char *path = has_image ? rb_store_locate(spec.image) : NULL;
    if (path && (use.path = rb_real_path(path)))
        stat(use.path, &use.info);
    use.writes = rb_spec_takes_writes(&spec);
    rb_spec_free(&spec);
    free(path);
    return use;
}

static bool is_same(const struct use *a, const struct use *b)
{
    return a->path && b->path &&
           (a->info.st_ino ? a->info.st_ino == b->info.st_ino && a->info.st_dev == b->info.st_dev
                           : strcmp(a->path, b->path) == 0);
}

bool audit_same_file(const struct definition *a, const struct definition *b)
{
    struct use first = use_of(a);
    struct use second = use_of(b);
    bool same = is_same(&first, &second);
    free(first.path);
    free(second.path);
    return same;
}

ribbon_status audit_files(const struct settings *settings, struct rb_error *error)
{
    struct use *uses = calloc(settings->drive_count + 1, sizeof *uses);
    if (!uses)
        return rb_no_memory(error);
    ribbon_status status = RIBBON_OK;
    for (size_t i = 0; i < settings->drive_count && status == RIBBON_OK; i++) {
        uses[i] = use_of(&settings->drives[i]);
        for (size_t other = 0; other < i && status == RIBBON_OK; other++)
            if ((uses[i].writes || uses[other].writes) && is_same(&uses[i], &uses[other]))
                status =
                    rb_fail(error, RIBBON_ERR_INVALID,
                            "%s: %s is the same file as that of drive %s; only read-only "
                            "drives can share one",
                            settings->drives[i].origin, uses[i].path, settings->drives[other].name);
    }
    for (size_t i = 0; i < settings->drive_count; i++)
        free(uses[i].path);
    free(uses);
    return status;
}

static bool names_something(const struct settings *settings, const char *grant)
{
    for (size_t i = 0; i < settings->drive_count; i++)
        if (grant_covers(grant, settings->drives[i].name, settings->drives[i].tags))
            return true;
    return strcmp(grant, "*") == 0;
}

void audit_grants(const struct settings *settings)
{
    for (size_t i = 0; i < settings->user_count; i++) {
        const struct user *user = &settings->users[i];
        for (enum role role = ROLE_READ; role < ROLE_COUNT; role++) {
            char grant[GRANT_SIZE];
            for (const char *rest = user->grants[role]; grant_next(&rest, grant);)
                if (!names_something(settings, grant))
                    log_line("warning: user %s is %s on '%s', but no drive has that %s", user->name,
                             role_name(role), grant,
                             rb_after_prefix(grant, TAG_PREFIX) ? "tag" : "name");
        }
    }
}
