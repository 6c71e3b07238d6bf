#include "media/sectors/detect.h"

#include "drives/units.h"

#include <stdlib.h>
#include <string.h>

#define SAMPLES 9

struct search {
    const struct rb_prober *prober;
    struct rb_place samples[SAMPLES];
    size_t sample_count;
    struct rb_codec codec;
    ribbon_sector_state states[RB_MAX_SECTORS];
    struct rb_layout best;
    int64_t best_score;
};

/* Gives how many ID fields the track has of its own. */
static ribbon_status read_track(struct search *s, struct rb_place place, uint32_t *ids)
{
    struct rb_survey survey;
    for (size_t i = 0; i < RB_MAX_SECTORS; i++)
        s->states[i] = RIBBON_SECTOR_MISSING;
    RB_TRY(s->prober->read(s->prober->context, &s->codec, place, s->states, &survey));
    *ids = survey.ids - survey.elsewhere;
    /* One alone on an NRZ track is the factory's flaw record. */
    if (s->codec.layout.pitch && s->codec.layout.sectors > 1 && *ids == 1)
        *ids = 0;
    return RIBBON_OK;
}

/* A sector is the layout's if half of the formatted samples have its number. */
static void narrow(struct rb_layout *layout, const uint32_t *votes, uint32_t tracks)
{
    uint32_t first = 0;
    uint32_t end = layout->sectors;
    while (first < end && votes[first] * 2 < tracks)
        first++;
    while (first < end && votes[end - 1] * 2 < tracks)
        end--;
    layout->first = first;
    layout->sectors = end - first;
}

static ribbon_status try_layout(struct search *s, struct rb_layout layout)
{
    uint32_t votes[RB_MAX_SECTORS] = {0};
    uint32_t tracks = 0;
    int64_t score = 0;
    bool nrz = layout.scheme->coding == RB_NRZ;
    rb_codec_init(&s->codec, &layout);
    for (size_t n = 0; n < s->sample_count; n++) {
        uint32_t ids;
        bool any = false;
        RB_TRY(read_track(s, s->samples[n], &ids));
        for (uint32_t i = 0; i < layout.sectors; i++) {
            votes[i] += s->states[i] < RIBBON_SECTOR_WRONG_SIZE;
            any |= s->states[i] < RIBBON_SECTOR_WRONG_SIZE;
            score += s->states[i] <= RIBBON_SECTOR_MARKED_BAD ? 1024 : 0;
        }
        tracks += any;
    }
    if (!nrz)
        narrow(&layout, votes, tracks);
    score -= layout.sectors;
    if (layout.sectors && score > s->best_score) {
        s->best = layout;
        s->best_score = score;
    }
    return RIBBON_OK;
}

/* Where NRZ sectors lie depends on how many there are, so each number has to be tried. */
static ribbon_status try_size(struct search *s, const struct rb_scheme *scheme, uint32_t size)
{
    struct rb_error ignored;
    struct rb_layout layout = {scheme, 1, 1, RB_MAX_SECTORS, size, 0, 1, 0};
    if (scheme->coding != RB_NRZ)
        return try_layout(s, layout);
    for (layout.sectors = 1; layout.sectors < RB_MAX_SECTORS; layout.sectors++) {
        if (rb_layout_complete(&layout, &s->prober->surface, &ignored) != RIBBON_OK)
            break;
        for (layout.first = 0; layout.first <= (scheme->id_size ? 1U : 0U); layout.first++)
            RB_TRY(try_layout(s, layout));
    }
    return RIBBON_OK;
}

static ribbon_status try_all(struct search *s)
{
    const struct rb_scheme *scheme;
    for (size_t i = 0; (scheme = rb_scheme_at(i)); i++)
        for (uint32_t size = 128; size <= scheme->max_size; size *= 2)
            if (strcmp(scheme->bus->name, s->prober->surface.cable) == 0)
                RB_TRY(try_size(s, scheme, size));
    return RIBBON_OK;
}

/* Layouts can differ only past cylinder 255, and a first track is often unlike the rest. */
static ribbon_status choose(struct search *s)
{
    const struct rb_surface *surface = &s->prober->surface;
    const uint32_t last = surface->cylinders - 1;
    const uint32_t cylinders[] = {0, 1, 2, 3, 17, 256, 512};
    for (size_t i = 0; i < RB_COUNT(cylinders) && cylinders[i] <= last; i++)
        s->samples[s->sample_count++] = (struct rb_place){cylinders[i], 0};
    if (surface->heads > 1)
        s->samples[s->sample_count++] = (struct rb_place){0, 1};
    RB_TRY(try_all(s));
    if (s->best.scheme)
        return RIBBON_OK;
    for (uint32_t i = 0; i < SAMPLES; i++)
        s->samples[i] = (struct rb_place){last * (i + 1) / (SAMPLES + 1), i % surface->heads};
    s->sample_count = SAMPLES;
    return try_all(s);
}

/* Grows the layout to take in the cylinder's formatted tracks. */
static ribbon_status take_in(struct search *s, uint32_t cylinder)
{
    struct rb_layout *best = &s->best;
    uint32_t heads = s->prober->surface.heads;
    for (uint32_t head = cylinder < best->cylinders ? best->heads : 0; head < heads; head++) {
        uint32_t ids;
        RB_TRY(read_track(s, (struct rb_place){cylinder, head}, &ids));
        if (ids) {
            best->cylinders = (uint32_t)rb_max(best->cylinders, cylinder + 1);
            best->heads = (uint32_t)rb_max(best->heads, head + 1);
        }
    }
    return RIBBON_OK;
}

/*
 * No track is taken for blank unseen. A disk that is formatted to its last track needs no search.
 */
static ribbon_status measure(struct search *s)
{
    const struct rb_surface *surface = &s->prober->surface;
    rb_codec_init(&s->codec, &s->best);
    RB_TRY(take_in(s, surface->cylinders - 1));
    for (uint32_t cylinder = 0; cylinder < surface->cylinders; cylinder++)
        RB_TRY(take_in(s, cylinder));
    return RIBBON_OK;
}

ribbon_status rb_detect_layout(const struct rb_prober *prober, struct rb_layout *layout,
                               struct rb_error *error)
{
    struct search *s = calloc(1, sizeof *s);
    if (!s)
        return rb_no_memory(error);
    s->prober = prober;
    ribbon_status status = choose(s);
    if (status == RIBBON_OK && !s->best.scheme)
        status = rb_fail(
            error, RIBBON_ERR_SECTOR,
            "%s has no sectors of a known layout: it is unformatted, has a fault, or has another "
            "controller's format",
            prober->surface.name);
    if (status == RIBBON_OK)
        status = measure(s);
    *layout = s->best;
    free(s);
    return status;
}
