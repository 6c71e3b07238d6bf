#include "server/pool/pool.h"

#include "common/base/text.h"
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

struct drive *pool_find(const struct pool *pool, const char *name)
{
    size_t place = place_of(pool, name);
    return place < pool->count && strcmp(pool->drives[place]->name, name) == 0 ? pool->drives[place]
                                                                               : NULL;
}

ribbon_status definition_open(const struct definition *definition, const char *inserted, bool trial,
                              struct medium **medium, struct rb_error *error)
{
    struct rb_drive_spec spec;
    *medium = NULL;
    ribbon_status status = definition_parse(definition, &spec, error);
    spec.trial = trial;
    if (status == RIBBON_OK && inserted) {
        free(spec.layout);
        spec.layout = NULL;
        status = rb_spec_set_media(&spec, inserted, NULL, error);
    }
    if (status == RIBBON_OK)
        status = medium_open(&spec, medium, error);
    rb_spec_free(&spec);
    if (trial) {
        medium_let_go(*medium);
        *medium = NULL;
    }
    /* A file that is being served has been tried already. */
    if (status == RIBBON_OK || (trial && status == RIBBON_ERR_BUSY))
        return RIBBON_OK;
    rb_error_prefix(error, "%s", definition->origin);
    return status;
}

struct definition drive_definition(const struct drive *drive)
{
    return (struct definition){
        .text = drive->text, .bare = drive->bare, .origin = (char *)"it cannot be opened again"};
}

bool drive_differs(const struct drive *drive, const struct definition *wanted)
{
    return !wanted || strcmp(wanted->text, drive->text) != 0;
}

/* The array has room for it. */
static void put_in(struct pool *pool, struct drive *drive, const char *name)
{
    size_t place = place_of(pool, name);
    memmove((void *)(pool->drives + place + 1), (void *)(pool->drives + place),
            (pool->count++ - place) * sizeof(void *));
    pool->drives[place] = drive;
    snprintf(drive->name, sizeof drive->name, "%s", name);
}

static void take_out(struct pool *pool, const struct drive *drive)
{
    size_t place = place_of(pool, drive->name);
    memmove((void *)(pool->drives + place), (void *)(pool->drives + place + 1),
            (--pool->count - place) * sizeof(void *));
}

void pool_rename(struct pool *pool, struct drive *drive, const char *name)
{
    take_out(pool, drive);
    put_in(pool, drive, name);
    if (drive->medium)
        memcpy(drive->medium->name, drive->name, sizeof drive->name);
}

static void free_drive(struct drive *drive)
{
    free(drive->text);
    free(drive->tags);
    free(drive->home);
    free(drive->handling.inserted);
    free(drive);
}

ribbon_status pool_add(struct pool *pool, const struct definition *definition,
                       struct medium *medium, struct rb_error *error)
{
    struct drive **drives = realloc((void *)pool->drives, (pool->count + 1) * sizeof(void *));
    pool->drives = drives ? drives : pool->drives;
    struct drive *drive = calloc(1, sizeof *drive);
    if (!drives || !drive || !(drive->text = strdup(definition->text)) ||
        !(drive->tags = strdup(definition->tags))) {
        if (drive)
            free_drive(drive);
        medium_let_go(medium);
        return rb_no_memory(error);
    }
    put_in(pool, drive, definition->name);
    drive->pool = pool;
    drive->bare = definition->bare;
    rb_list_init(&drive->plugs);
    if (definition->bare)
        log_line("drive %s: serving %s on a %s", drive->name, medium->spec.image,
                 medium->spec.config.model->name);
    medium_install(drive, medium);
    return RIBBON_OK;
}

void pool_remove(struct pool *pool, struct drive *drive)
{
    take_out(pool, drive);
    medium_install(drive, NULL);
    free_drive(drive);
}
