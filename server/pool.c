#include "server/pool.h"

#include "common/files.h"
#include "common/text.h"
#include "server/log.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Where a drive of this name is, or would go. */
static size_t place_of(const struct pool *pool, const char *name)
{
    size_t low = 0;
    for (size_t high = pool->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (strcmp(pool->drives[middle]->name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool is_at(const struct pool *pool, size_t place, const char *name)
{
    return place < pool->count && strcmp(pool->drives[place]->name, name) == 0;
}

static ribbon_status take_name(struct drive *drive, const char *text, struct rb_error *error)
{
    size_t length = strcspn(text, "=,@");
    if (text[length] != '=' || length == 0)
        return rb_fail(error, RIBBON_INVALID,
                       "'%s' is not NAME=MODEL[,KEY=VALUE]... with a name free of = , and @", text);
    if (length > MAX_NAME)
        return rb_fail(error, RIBBON_INVALID, "a drive's name has at most %d bytes: '%s'", MAX_NAME,
                       text);
    memcpy(drive->name, text, length);
    for (size_t at = 0, step; at < length; at += step)
        if (!(step = rb_printable_length(drive->name + at)))
            return rb_fail(error, RIBBON_INVALID, "the drive name '%s' is not printable UTF-8",
                           drive->name);
    return RIBBON_OK;
}

static ribbon_status insert(struct pool *pool, struct drive *drive, struct rb_error *error)
{
    size_t place = place_of(pool, drive->name);
    if (is_at(pool, place, drive->name))
        return rb_fail(error, RIBBON_INVALID, "there are two drives named '%s'", drive->name);
    struct drive **drives = realloc((void *)pool->drives, (pool->count + 1) * sizeof(void *));
    if (!drives)
        return rb_no_memory(error);
    memmove((void *)(drives + place + 1), (void *)(drives + place),
            (pool->count - place) * sizeof(void *));
    drives[place] = drive;
    drive->pool = pool;
    pool->drives = drives;
    pool->count++;
    return RIBBON_OK;
}

static void free_drive(struct drive *drive)
{
    rb_store_close(drive->store);
    rb_spec_free(&drive->spec);
    free(drive);
}

ribbon_status pool_add(struct pool *pool, const char *text, struct rb_error *error)
{
    struct drive *drive = calloc(1, sizeof *drive);
    if (!drive)
        return rb_no_memory(error);
    ribbon_status status = take_name(drive, text, error);
    if (status == RIBBON_OK &&
        (status = rb_spec_parse(&drive->spec, text + strlen(drive->name) + 1, error)) != RIBBON_OK)
        rb_error_prefix(error, "drive %s", drive->name);
    if (status == RIBBON_OK)
        status = insert(pool, drive, error);
    if (status != RIBBON_OK)
        free_drive(drive);
    return status;
}

ribbon_status pool_add_image(struct pool *pool, const char *path, struct rb_error *error)
{
    struct drive *drive = calloc(1, sizeof *drive);
    if (!drive)
        return rb_no_memory(error);
    const char *file = rb_file_name(path);
    const char *end = strrchr(file, '.') > file ? strrchr(file, '.') : file + strlen(file);
    size_t length = 0;
    for (size_t step; file < end && length + 8 < MAX_NAME;
         file += step ? step : 1, length += step ? step : 1) {
        step = strchr("=,@", *file) ? 0 : rb_printable_length(file);
        memcpy(drive->name + length, step ? file : "_", step ? step : 1);
    }
    for (unsigned n = 2; is_at(pool, place_of(pool, drive->name), drive->name); n++)
        snprintf(drive->name + length, sizeof drive->name - length, "-%u", n);
    ribbon_status status = rb_spec_set_media(&drive->spec, path, NULL, error);
    if (status == RIBBON_OK)
        status = insert(pool, drive, error);
    if (status != RIBBON_OK)
        free_drive(drive);
    return status;
}

ribbon_status pool_open(struct pool *pool, struct rb_error *error)
{
    for (size_t i = 0; i < pool->count; i++) {
        struct drive *drive = pool->drives[i];
        bool picked = !drive->spec.config.model;
        if (rb_store_open(&drive->spec, &drive->store, error) != RIBBON_OK) {
            rb_error_prefix(error, "drive %s", drive->name);
            return error->code;
        }
        if (picked)
            log_line("drive %s: serving %s on a %s", drive->name, drive->spec.image,
                     drive->spec.config.model->name);
        const char *base = rb_store_base_path(drive->store);
        const char *writes = rb_store_write_path(drive->store);
        if (base && writes)
            log_line("drive %s: %s is never modified; writes go to %s", drive->name, base, writes);
    }
    return RIBBON_OK;
}

ribbon_status pool_find(const struct pool *pool, const char *name, struct drive **drive,
                        struct rb_error *error)
{
    size_t place = place_of(pool, name);
    if (is_at(pool, place, name)) {
        *drive = pool->drives[place];
        return RIBBON_OK;
    }
    char known[600] = "";
    for (size_t i = 0; i < pool->count && i <= 8; i++)
        rb_append_item(known, sizeof known, i < 8 ? pool->drives[i]->name : "and more");
    return rb_fail(error, RIBBON_NOT_FOUND, "there is no drive named '%.100s'; the server has %s",
                   name, pool->count ? known : "none");
}

static void volume_closed(void *context, bool lost_writes)
{
    struct drive *drive = context;
    drive->pool->lost_writes |= lost_writes;
}

ribbon_status drive_take(struct drive *drive, const char *holder, struct volume **volume,
                         struct rb_error *error)
{
    if (drive->holder)
        return rb_fail(error, RIBBON_BUSY, "drive %s is busy: it is in use by %s", drive->name,
                       drive->holder);
    *volume = drive->volume;
    if (!*volume)
        *volume = volume_new(drive->pool->loop, drive->name, drive->store, &drive->spec.config,
                             (struct volume_hooks){volume_closed, drive});
    if (!*volume)
        return rb_no_memory(error);
    if (!drive->spec.ephemeral) {
        drive->volume = *volume;
        drive->holder = holder;
    }
    return RIBBON_OK;
}

void drive_release(struct drive *drive, struct volume *volume)
{
    drive->holder = NULL;
    if (volume == drive->volume)
        volume_leave(volume);
    else
        volume_close(volume);
}

void pool_stop(struct pool *pool)
{
    for (size_t i = 0; i < pool->count; i++) {
        if (pool->drives[i]->volume)
            volume_close(pool->drives[i]->volume);
        pool->drives[i]->volume = NULL;
    }
}

void pool_free(struct pool *pool)
{
    for (size_t i = 0; i < pool->count; i++)
        free_drive(pool->drives[i]);
    free((void *)pool->drives);
}
