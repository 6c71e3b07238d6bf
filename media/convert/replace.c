#include "media/convert/replace.h"

#include "common/base/keys.h"
#include "common/base/locks.h"
#include "common/base/text.h"
#include "media/store/rbn.h"
#include "media/store/rbn_log.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_KEY_FILE 65536
#define IS_IMAGE "exists, so this would replace a disk image"

bool rb_is_track_image(const char *path)
{
    return rb_rbn_probe(path) || rb_image_probe(path);
}

static ribbon_status refuse(const struct rb_guard *guard, const char *why, struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_INVALID, "%s %s; choose another name", guard->path, why);
}

/* A trace has no --force. */
static ribbon_status refuse_unless_forced(const struct rb_guard *guard, const char *why,
                                          struct rb_error *error)
{
    if (guard->force)
        return RIBBON_OK;
    return rb_fail(error, RIBBON_ERR_INVALID, "%s %s; %s", guard->path, why,
                   guard->content == RB_WRITES_TRACE ? "choose another name"
                                                     : "--force overwrites it");
}

static ribbon_status check_in_use(const struct rb_guard *guard, const char *path,
                                  struct rb_error *error)
{
    if (rb_file_in_use(path))
        return rb_fail(
            error, RIBBON_ERR_BUSY,
            "cannot replace %s: %s is locked: it is in use by a server or another command",
            guard->path, path);
    return RIBBON_OK;
}

static ribbon_status check_never(const struct rb_guard *guard, const struct stat *info,
                                 struct rb_error *error)
{
    struct rb_key key;
    struct rb_error ignored;
    for (size_t i = 0; i < RB_COUNT(guard->inputs); i++) {
        const char *input = guard->inputs[i];
        if (rb_same_file(guard->path, input && strcmp(input, "-") == 0 ? "/dev/stdin" : input))
            return refuse(guard, "is the same file as the input, or its base", error);
    }
    if (info->st_size < MAX_KEY_FILE && rb_key_read(guard->path, &key, &ignored) == RIBBON_OK)
        return refuse(guard, "is a key, which is never overwritten", error);
    return RIBBON_OK;
}

static ribbon_status check_not_image(const struct rb_guard *guard, struct rb_error *error)
{
    if (guard->content == RB_WRITES_IMAGE ||
        !(rb_rbn_probe(guard->path) || rb_image_suspect(guard->path)))
        return RIBBON_OK;
    return refuse_unless_forced(guard,
                                guard->content == RB_WRITES_SECTORS
                                    ? "is a track image, and this would write plain sectors"
                                    : IS_IMAGE,
                                error);
}

/* Raw sectors could be anything, so a map or a trace replaces only what is clearly another. */
static ribbon_status check_alike(const struct rb_guard *guard, const char *real,
                                 struct rb_error *error)
{
    bool trace = guard->content == RB_WRITES_TRACE;
    uint8_t start[8];
    rb_peek_file(real, start, sizeof start);
    if ((!trace && guard->content != RB_WRITES_MAP) ||
        rb_has_suffix(real, trace ? ".vcd" : ".svg") ||
        (trace && memcmp(start, "$version", sizeof start) == 0))
        return RIBBON_OK;
    return refuse_unless_forced(guard,
                                rb_image_format_named(real) ? IS_IMAGE
                                : trace                     ? "exists and is not a trace"
                                                            : "exists and is not named .svg",
                                error);
}

/* With `base`, only a .rbn whose tracks lie over the file of that name counts. */
static ribbon_status check_writes(const struct rb_guard *guard, const char *path, const char *base,
                                  struct rb_error *error)
{
    struct rb_rbn *rbn = NULL;
    bool written = false;
    if (!rb_rbn_probe(path))
        return RIBBON_OK;
    if (!base)
        RB_TRY(check_in_use(guard, path, error));
    if (guard->force)
        return RIBBON_OK;
    ribbon_status status = rb_rbn_open(path, false, &rbn, error);
    if (status == RIBBON_OK && (!base || strcmp(rb_rbn_header(rbn)->base.name, base) == 0))
        status = rb_rbn_has_writes(rbn, &written, error);
    rb_rbn_close(rbn);
    if (status != RIBBON_OK && !base) {
        rb_error_prefix(error, "cannot replace %s", guard->path);
        return status;
    }
    if (written)
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "replacing %s would lose the writes in %s; %s", guard->path, path,
                       guard->content == RB_WRITES_TRACE ? "choose another name"
                                                         : "--force does it anyway");
    return RIBBON_OK;
}

/* A .rbn, whatever comes before that suffix, may lie over a file of its folder, or over a link to
 * it. */
static ribbon_status check_folder(const struct rb_guard *guard, const char *path,
                                  struct rb_error *error)
{
    char *folder = rb_folder_of(path);
    DIR *listing = folder ? opendir(folder) : NULL;
    ribbon_status status = RIBBON_OK;
    for (struct dirent *entry; listing && status == RIBBON_OK && (entry = readdir(listing));) {
        if (!rb_has_suffix(entry->d_name, RB_RBN_SUFFIX))
            continue;
        char *rbn = rb_format("%.*s%s", (int)(rb_file_name(path) - path), path, entry->d_name);
        char *beside = rbn ? strndup(rbn, strlen(rbn) - strlen(RB_RBN_SUFFIX)) : NULL;
        status = beside
                     ? check_writes(guard, rbn,
                                    rb_same_file(beside, path) ? NULL : rb_file_name(path), error)
                     : rb_no_memory(error);
        free(beside);
        free(rbn);
    }
    if (listing)
        closedir(listing);
    free(folder);
    return status;
}

static ribbon_status check_existing(const struct rb_guard *guard, const char *real,
                                    const struct stat *info, struct rb_error *error)
{
    RB_TRY(check_never(guard, info, error));
    RB_TRY(check_not_image(guard, error));
    RB_TRY(check_in_use(guard, guard->path, error));
    RB_TRY(check_alike(guard, real, error));
    if (rb_rbn_probe(real)) {
        RB_TRY(check_writes(guard, guard->path, NULL, error));
    } else {
        RB_TRY(check_folder(guard, guard->path, error));
        RB_TRY(check_folder(guard, real, error));
    }
    if (!guard->worthless || guard->force)
        return RIBBON_OK;
    return rb_fail(error, RIBBON_ERR_SECTOR, "%s, so %s is left as it was; --force replaces it",
                   guard->worthless, guard->path);
}

/* Names that a server keeps for itself, whether or not they exist yet. */
static ribbon_status check_name(const struct rb_guard *guard, const char *real,
                                struct rb_error *error)
{
    static const char *const sides[] = {RB_RBN_SUFFIX "-wal", RB_RBN_SUFFIX "-shm",
                                        RB_RBN_SUFFIX "-journal", RB_RBN_SUFFIX "-lease"};
    for (size_t i = 0; i < RB_COUNT(sides); i++)
        if (rb_has_suffix(real, sides[i]))
            return refuse(guard, "is named as the log of a .rbn file, or its lease", error);
    if (!rb_has_suffix(real, RB_RBN_SUFFIX) || access(real, F_OK) == 0)
        return RIBBON_OK;
    char *base = strndup(real, strlen(real) - strlen(RB_RBN_SUFFIX));
    bool served = base && rb_file_in_use(base);
    free(base);
    return served ? refuse(guard, "is where the writes to a served image go", error) : RIBBON_OK;
}

static ribbon_status check_path(const struct rb_guard *guard, const char *real,
                                struct rb_error *error)
{
    struct stat info;
    struct rb_rbn *rbn = NULL;
    struct rb_error ignored;
    bool exists = stat(guard->path, &info) == 0;
    if (exists && !S_ISREG(info.st_mode))
        return RIBBON_OK;
    RB_TRY(check_name(guard, real, error));
    if (exists)
        RB_TRY(info.st_size ? check_existing(guard, real, &info, error)
                            : check_in_use(guard, guard->path, error));
    /* A file that may go takes its own log along, once that has been folded into it. */
    if (rb_log_check_absent(real, &ignored) != RIBBON_OK && rb_rbn_probe(real) &&
        rb_rbn_open(real, true, &rbn, &ignored) == RIBBON_OK)
        rb_rbn_close(rbn);
    return rb_log_check_absent(real, error);
}

ribbon_status rb_guard_check(const struct rb_guard *guard, struct rb_error *error)
{
    struct stat info;
    char open_file[RB_DESCRIPTOR_PATH_SIZE];
    int descriptor = rb_output_descriptor(guard->path);
    if (descriptor >= 0) {
        rb_descriptor_path(descriptor, open_file);
        /* One that is not open could be given to a file or a socket of our own. */
        if (fstat(descriptor, &info) != 0)
            return rb_cannot_write(guard->path, error);
        return S_ISREG(info.st_mode) ? check_in_use(guard, open_file, error) : RIBBON_OK;
    }
    char *real = rb_real_path(guard->path);
    ribbon_status status = real ? check_path(guard, real, error) : rb_no_memory(error);
    free(real);
    return status;
}

ribbon_status rb_guard_open(const struct rb_guard *guard, struct rb_output *output,
                            struct rb_error *error)
{
    RB_TRY(rb_guard_check(guard, error));
    return rb_output_open(output, guard->path, error);
}

ribbon_status rb_guard_close(const struct rb_guard *guard, struct rb_output *output,
                             ribbon_status status, struct rb_error *error)
{
    struct rb_guard last = *guard;
    struct stat old;
    struct stat new;
    if (guard->mostly_blank && fflush(output->file) == 0 &&
        fstat(fileno(output->file), &new) == 0 && stat(guard->path, &old) == 0 &&
        old.st_size / 2 > new.st_size && !rb_is_track_image(guard->path))
        last.worthless = RB_MOSTLY_BLANK;
    if (status == RIBBON_OK && !output->direct)
        status = rb_guard_check(&last, error);
    return rb_output_close(output, status, error);
}
