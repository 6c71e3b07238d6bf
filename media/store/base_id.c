#include "media/store/base_id.h"

#include "common/base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define CHUNK (INT64_C(256) * 1024)

static ribbon_status hash_file(const struct rb_image *image, uint8_t *hash, size_t size,
                               struct rb_error *error)
{
    uint8_t *chunk = malloc(CHUNK);
    if (!chunk || sodium_init() < 0) {
        free(chunk);
        return rb_no_memory(error);
    }
    crypto_generichash_state state;
    crypto_generichash_init(&state, NULL, 0, size);
    ribbon_status status = RIBBON_OK;
    for (off_t at = 0; at < image->info.st_size && status == RIBBON_OK; at += CHUNK) {
        size_t piece = (size_t)rb_min(CHUNK, image->info.st_size - at);
        status = rb_image_read(image, (uint64_t)at, chunk, piece, error);
        if (status == RIBBON_OK)
            crypto_generichash_update(&state, chunk, piece);
    }
    crypto_generichash_final(&state, hash, size);
    free(chunk);
    if (status != RIBBON_OK)
        rb_error_prefix(error, "%s", image->path);
    return status;
}

/* Unlike the time of modification, the time of change cannot be set back. */
static void format_stamp(const struct stat *info, struct rb_base_id *id)
{
    snprintf(id->stamp, sizeof id->stamp, "size=%jd mtime=%jd.%09ld ctime=%jd.%09ld inode=%ju",
             (intmax_t)info->st_size, (intmax_t)info->st_mtim.tv_sec, info->st_mtim.tv_nsec,
             (intmax_t)info->st_ctim.tv_sec, info->st_ctim.tv_nsec, (uintmax_t)info->st_ino);
}

void rb_base_describe(const struct rb_image *image, struct rb_base_id *id)
{
    char *real = rb_real_path(image->path);
    snprintf(id->name, sizeof id->name, "%s", rb_file_name(real ? real : image->path));
    free(real);
    if (image->codec)
        rb_layout_format(&image->codec->layout, id->layout, sizeof id->layout);
    format_stamp(&image->info, id);
}

ribbon_status rb_base_hash(const struct rb_image *image, const struct rb_base_id *known,
                           struct rb_base_id *id, struct rb_error *error)
{
    if (strcmp(id->stamp, known->stamp) != 0)
        return hash_file(image, id->hash, sizeof id->hash, error);
    memcpy(id->hash, known->hash, sizeof id->hash);
    return RIBBON_OK;
}

ribbon_status rb_base_check(const struct rb_image *image, struct rb_base_watch *watch,
                            struct rb_error *error)
{
    struct stat info = {0};
    struct rb_base_id now;
    fstat(image->fd, &info);
    format_stamp(&info, &now);
    if (strcmp(now.stamp, watch->id.stamp) != 0) {
        bool may_be_same = watch->hashed && info.st_size == image->info.st_size;
        if (may_be_same)
            RB_TRY(hash_file(image, now.hash, sizeof now.hash, error));
        watch->changed = !may_be_same || memcmp(now.hash, watch->id.hash, sizeof now.hash) != 0;
        memcpy(watch->id.stamp, now.stamp, sizeof now.stamp);
    }
    return watch->changed ? rb_fail(error, RIBBON_ERR_IO,
                                    "%s: the file has changed while it was in use", image->path)
                          : RIBBON_OK;
}

static ribbon_status check_successor(const struct rb_image *image, const struct rb_image *named,
                                     struct rb_base_watch *watch, struct rb_error *error)
{
    struct rb_base_id now = {0};
    if (watch->hashed && named->info.st_size == image->info.st_size) {
        format_stamp(&named->info, &now);
        RB_TRY(rb_base_hash(named, &watch->successor, &now, error));
        watch->successor = now;
        if (memcmp(now.hash, watch->id.hash, sizeof now.hash) == 0)
            return RIBBON_OK;
    }
    return rb_fail(error, RIBBON_ERR_IO, "%s: another file has replaced the image", image->path);
}

ribbon_status rb_base_check_name(const struct rb_image *image, struct rb_base_watch *watch,
                                 struct rb_error *error)
{
    struct rb_image named = {.path = image->path,
                             .fd = open(image->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK)};
    ribbon_status status = RIBBON_OK;
    if (named.fd < 0 || fstat(named.fd, &named.info) != 0)
        status = rb_fail(error, RIBBON_ERR_IO, "%s: the image could not be opened again: %s",
                         image->path, strerror(errno));
    else if (named.info.st_dev != image->info.st_dev || named.info.st_ino != image->info.st_ino)
        status = check_successor(image, &named, watch, error);
    if (named.fd >= 0)
        close(named.fd);
    return status;
}
