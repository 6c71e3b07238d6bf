#include "server/pool/pool.h"

#include "common/base/text.h"
#include "server/log.h"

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

ribbon_status definition_open(const struct definition *definition, bool trial,
                              struct medium **medium, struct rb_error *error)
{
    struct rb_drive_spec spec;
    *medium = NULL;
    ribbon_status status = definition_parse(definition, &spec, error);
    spec.trial = trial;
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

static void free_drive(struct drive *drive)
{
    free(drive->text);
    free(drive->tags);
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
    size_t place = place_of(pool, definition->name);
    memmove((void *)(drives + place + 1), (void *)(drives + place),
            (pool->count++ - place) * sizeof(void *));
    drives[place] = drive;
    drive->pool = pool;
    drive->bare = definition->bare;
    memcpy(drive->name, definition->name, sizeof drive->name);
    rb_list_init(&drive->plugs);
    if (definition->bare)
        log_line("drive %s: serving %s on a %s", drive->name, medium->spec.image,
                 medium->spec.config.model->name);
    medium_install(drive, medium);
    return RIBBON_OK;
}

void pool_remove(struct pool *pool, struct drive *drive)
{
    size_t place = place_of(pool, drive->name);
    memmove((void *)(pool->drives + place), (void *)(pool->drives + place + 1),
            (--pool->count - place) * sizeof(void *));
    medium_install(drive, NULL);
    free_drive(drive);
}
