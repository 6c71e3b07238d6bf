#include "media/sectors/detect.h"

#include "drives/units.h"

#include <stdlib.h>

#define SAMPLES 9

struct search {
    const struct rb_prober *prober;
    struct rb_account *account;
    struct rb_error *error;
    struct rb_place samples[SAMPLES];
    size_t sample_count;
    struct rb_codec codec;
    ribbon_sector_state states[RB_MAX_SECTORS];
    struct rb_layout best; /* with MFM and FM, only its extent counts */
    int64_t best_score;
};

/* Gives how many ID fields the track has. */
static ribbon_status read_track(struct search *s, struct rb_place place, uint32_t *ids)
{
    if (!s->account->bus->nrz) {
        const struct rb_entry *entry = rb_entry_at(s->account, place);
        if (!entry->kind)
            RB_TRY(s->account->read(s->account->reader, s->account, place, s->error));
        s->best.scheme = (*ids = entry->count) ? entry->scheme : s->best.scheme;
        return RIBBON_OK;
    }
    struct rb_survey survey;
    for (size_t i = 0; i < RB_MAX_SECTORS; i++)
        s->states[i] = RIBBON_SECTOR_MISSING;
    RB_TRY(s->prober->read(s->prober->context, &s->codec, place, s->states, &survey));
    *ids = survey.ids - survey.elsewhere;
    /* One alone on an NRZ track is the factory's flaw record. */
    if (s->codec.layout.sectors > 1 && *ids == 1)
        *ids = 0;
    return RIBBON_OK;
}

static ribbon_status try_layout(struct search *s, struct rb_layout layout)
{
    int64_t score = -(int64_t)layout.sectors;
    rb_codec_init(&s->codec, &layout);
    for (size_t n = 0; n < s->sample_count; n++) {
        uint32_t ids;
        RB_TRY(read_track(s, s->samples[n], &ids));
        for (uint32_t i = 0; i < layout.sectors; i++)
            score += s->states[i] <= RIBBON_SECTOR_MARKED_BAD ? 1024 : 0;
    }
    if (score > s->best_score) {
        s->best = layout;
        s->best_score = score;
    }
    return RIBBON_OK;
}

/* Where NRZ sectors lie depends on how many there are, so each number has to be tried. */
static ribbon_status try_size(struct search *s, const struct rb_scheme *scheme, uint32_t size)
{
    struct rb_error ignored;
    struct rb_layout layout = {scheme, 1, 1, 1, size, 0, 1, 0};
    for (; layout.sectors < RB_MAX_SECTORS; layout.sectors++) {
        layout.first = 0;
        if (rb_layout_complete(&layout, &s->account->surface, &ignored) != RIBBON_OK)
            break;
        for (; layout.first <= (scheme->id->size ? 1U : 0U); layout.first++)
            RB_TRY(try_layout(s, layout));
    }
    return RIBBON_OK;
}

static ribbon_status try_all(struct search *s)
{
    const struct rb_scheme *scheme;
    uint32_t ids;
    for (size_t n = 0; n < s->sample_count && !s->account->bus->nrz; n++)
        RB_TRY(read_track(s, s->samples[n], &ids));
    for (size_t i = 0; (scheme = rb_scheme_at(i)); i++)
        for (uint32_t size = 128; size <= scheme->max_size; size *= 2)
            if (scheme->bus == s->account->bus && scheme->coding == RB_NRZ)
                RB_TRY(try_size(s, scheme, size));
    return RIBBON_OK;
}

/* Layouts can differ only past cylinder 255 or head 7, and a first track is often unlike the rest.
 */
static ribbon_status choose(struct search *s)
{
    const struct rb_surface *surface = &s->account->surface;
    const uint32_t last = surface->cylinders - 1;
    const uint32_t cylinders[] = {0, 1, 2, 3, 17, 256, 512};
    for (size_t i = 0; i < RB_COUNT(cylinders) && cylinders[i] <= last; i++)
        s->samples[s->sample_count++] = (struct rb_place){cylinders[i], 0};
    if (surface->heads > 1)
        s->samples[s->sample_count++] = (struct rb_place){0, surface->heads - 1};
    RB_TRY(try_all(s));
    if (s->best.scheme)
        return RIBBON_OK;
    for (uint32_t i = 0; i < SAMPLES; i++)
        s->samples[i] = (struct rb_place){last * (i + 1) / (SAMPLES + 1), i % surface->heads};
    s->sample_count = SAMPLES;
    RB_TRY(try_all(s));
    if (s->best.scheme)
        return RIBBON_OK;
    /* Head 0 may be dead, and only the first cylinders formatted. */
    for (s->sample_count = 0; s->sample_count < SAMPLES && s->sample_count + 1 < surface->heads;
         s->sample_count++)
        s->samples[s->sample_count] = (struct rb_place){0, (uint32_t)s->sample_count + 1};
    return try_all(s);
}

/* So that the first cylinders do not outvote the rest. */
static ribbon_status spread(struct search *s)
{
    const struct rb_surface *surface = &s->account->surface;
    uint32_t ids;
    for (uint32_t i = 1; i <= SAMPLES; i++)
        RB_TRY(read_track(
            s, (struct rb_place){surface->cylinders * i / (SAMPLES + 1), i % surface->heads},
            &ids));
    return RIBBON_OK;
}

/* Grows the layout to take in the cylinder's formatted tracks. */
static ribbon_status take_in(struct search *s, uint32_t cylinder)
{
    struct rb_layout *best = &s->best;
    uint32_t heads = s->account->surface.heads;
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
    const struct rb_surface *surface = &s->account->surface;
    if (s->account->bus->nrz)
        rb_codec_init(&s->codec, &s->best);
    RB_TRY(take_in(s, surface->cylinders - 1));
    for (uint32_t cylinder = 0; cylinder < surface->cylinders; cylinder++)
        RB_TRY(take_in(s, cylinder));
    return RIBBON_OK;
}

ribbon_status rb_detect_layout(const struct rb_prober *prober, struct rb_error *error)
{
    struct rb_account *account = prober->account;
    struct search *s = calloc(1, sizeof *s);
    if (!s)
        return rb_no_memory(error);
    s->prober = prober;
    s->account = account;
    s->error = error;
    ribbon_status status = choose(s);
    if (status == RIBBON_OK && s->best.scheme && !account->bus->nrz)
        status = spread(s);
    if (status == RIBBON_OK && s->best.scheme)
        status = measure(s);
    if (account->bus->nrz)
        account->layout = s->best;
    else
        rb_account_settle(account);
    free(s);
    RB_TRY(status);
    return account->short_of_memory ? rb_no_memory(error) : rb_account_needs_layout(account, error);
}
