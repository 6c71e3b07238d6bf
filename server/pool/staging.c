#include "server/pool/staging.h"

#include <stdlib.h>

bool staging_put(struct staging *staging, const struct rb_config *config, struct rb_place place,
                 const struct rb_track *track)
{
    size_t places = (size_t)config->cylinders * config->heads;
    struct rb_saved_track copy;
    staging->tracks = staging->tracks ? staging->tracks : calloc(places, sizeof *staging->tracks);
    staging->numbers = staging->numbers ? staging->numbers : calloc(places, sizeof(uint32_t));
    if (!staging->tracks || !staging->numbers || !rb_saved_track_make(&copy, place, track))
        return false;
    uint32_t *number = &staging->numbers[place.cylinder * config->heads + place.head];
    *number = *number ? *number : (uint32_t)++staging->count;
    free(staging->tracks[*number - 1].packed);
    staging->tracks[*number - 1] = copy;
    return true;
}

bool staging_has(const struct staging *staging, const struct rb_config *config,
                 struct rb_place place)
{
    return staging->count && staging->numbers[place.cylinder * config->heads + place.head];
}

void staging_free(struct staging *staging)
{
    for (size_t i = 0; i < staging->count; i++)
        free(staging->tracks[i].packed);
    free(staging->tracks);
    free(staging->numbers);
    rb_origin_free(&staging->origin);
    *staging = (struct staging){0};
}
