#include "server/pool/copy.h"

#include <stdlib.h>
#include <string.h>

bool copy_would_tear(const struct drive *original)
{
    const struct medium *medium = original->medium;
    return medium->volume && !rb_store_write_path(medium->store) &&
           volume_has_open_write(medium->volume);
}

static ribbon_status open_view(struct medium *original, struct medium *copy, struct rb_error *error)
{
    struct rb_saved_track *tracks = NULL;
    size_t count = 0;
    if (original->volume && !volume_copy_held(original->volume, &tracks, &count))
        return rb_no_memory(error);
    ribbon_status status =
        rb_store_open_view(original->store, tracks, count,
                           original->pool->settings->limits.copy_memory, &copy->store, error);
    free(tracks);
    return status;
}

ribbon_status copy_new(struct drive *original, struct drive **out, struct rb_error *error)
{
    struct drive *copy = calloc(1, sizeof *copy);
    struct medium *medium = calloc(1, sizeof *medium);
    char *tags = strdup(original->tags);
    ribbon_status status =
        copy && medium && tags ? open_view(original->medium, medium, error) : rb_no_memory(error);
    if (status != RIBBON_OK) {
        free(copy);
        free(medium);
        free(tags);
        return status;
    }
    *medium = (struct medium){original->pool, .references = 1,
                              .spec = {original->medium->spec.config, .ephemeral = true},
                              .store = medium->store, .original = medium_hold(original->medium)};
    *copy = (struct drive){original->pool, .tags = tags, .medium = medium, .original = original};
    memcpy(copy->name, original->name, sizeof copy->name);
    memcpy(medium->name, original->name, sizeof medium->name);
    rb_list_init(&copy->plugs);
    original->copies++;
    *out = copy;
    return RIBBON_OK;
}

void copy_end(struct drive *copy)
{
    if (!copy || !copy->original)
        return;
    copy->original->copies--;
    copy->original->counters.cells_read += copy->counters.cells_read;
    medium_let_go(copy->medium);
    free(copy->tags);
    free(copy);
}
