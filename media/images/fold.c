/* Forty-track diskettes that were imaged as if they had eighty. */
#include "media/images/image.h"

#include "common/base/buffer.h"
#include "media/images/fit.h"
#include "media/sectors/scan.h"

#include <stdlib.h>

struct sighting {
    struct rb_place place;
    uint64_t digest; /* of its ID and its data */
};

struct census {
    uint32_t in_step,
        half_step;      /* tracks past cylinder 1 whose ID fields have its number, or half */
    uint32_t odd, even; /* tracks with a recording, by their cylinder */
    uint32_t extent, even_extent;
    uint32_t noise_extent;
    struct rb_buffer sectors; /* a `struct sighting` for each good one */
    bool short_of_memory;
    bool odd_sectors;            /* an odd cylinder has some that are not its neighbours' */
    struct rb_place odd_unknown; /* the first with a recording and no sectors; else cylinder 0 */
    struct rb_place odd_lone;    /* likewise, with a good sector that its neighbours lack */
};

static void note_sectors(struct census *c, const struct rb_scan *scan, struct rb_place place)
{
    for (const struct rb_seen *s = scan->seen; s < scan->seen + scan->count; s++) {
        struct sighting sighting = {place, s->sector.id.cylinder << 8 | s->sector.id.sector};
        if (!rb_seen_is_good(s))
            continue;
        for (size_t i = 0; i < s->sector.id.size; i++)
            sighting.digest = (sighting.digest ^ s->sector.data[i]) * UINT64_C(0x100000001b3);
        c->short_of_memory |= !rb_buffer_append(&c->sectors, &sighting, sizeof sighting);
    }
}

/* The first good sector of an odd cylinder that is on neither of its neighbours; or NULL. */
static const struct sighting *find_lone(const struct census *c)
{
    const struct sighting *all = (const void *)c->sectors.memory;
    size_t count = c->sectors.end / sizeof *all;
    for (size_t i = 0, from = 0; i < count; i++) {
        struct rb_place place = all[i].place;
        bool kept = place.cylinder % 2 == 0;
        while (all[from].place.cylinder + 1 < place.cylinder)
            from++;
        for (size_t n = from; !kept && n < count && all[n].place.cylinder <= place.cylinder + 1;
             n++)
            kept = all[n].place.cylinder != place.cylinder && all[n].place.head == place.head &&
                   all[n].digest == all[i].digest;
        if (!kept)
            return &all[i];
    }
    return NULL;
}

static void count(struct census *c, const struct rb_scan *scan, const struct rb_track *track,
                  struct rb_place place)
{
    uint32_t cylinder = place.cylinder;
    uint32_t named = scan->seen[0].sector.id.cylinder;
    enum rb_flux_kind kind = scan->count ? RB_RECORDING : rb_flux_kind_of(track, false);
    c->noise_extent = kind == RB_NOISE ? cylinder + 1 : c->noise_extent;
    if (kind != RB_RECORDING)
        return;
    c->extent = cylinder + 1;
    c->even_extent = cylinder % 2 ? c->even_extent : cylinder / 2 + 1;
    *(cylinder % 2 ? &c->odd : &c->even) += 1;
    if (scan->count && cylinder > 1) {
        c->in_step += named == cylinder;
        c->half_step += named * 2 == cylinder;
    }
    c->odd_sectors |= cylinder % 2 && scan->count && named - cylinder / 2 > 1;
    if (cylinder % 2 && !scan->count && !c->odd_unknown.cylinder)
        c->odd_unknown = place;
}

static ribbon_status take_census(const struct rb_image *image, struct census *census,
                                 struct rb_error *error)
{
    const struct rb_config config = rb_diskette_config(&image->geometry);
    struct rb_scan *scan = rb_scan_new();
    struct rb_track track = {.cells = malloc(rb_track_size(&config))};
    ribbon_status status = scan && track.cells ? RIBBON_OK : rb_no_memory(error);
    uint32_t heads = image->geometry.heads;
    for (uint32_t i = 0; status == RIBBON_OK && i < image->geometry.cylinders * heads; i++) {
        struct rb_place place = {i / heads, i % heads};
        if ((status = image->format->read(image, &config, place, &track, error)) != RIBBON_OK)
            break;
        rb_scan_any(scan, &rb_bus_floppy, place, &track);
        count(census, scan, &track, place);
        note_sectors(census, scan, place);
    }
    const struct sighting *lone = find_lone(census);
    census->odd_lone = lone ? lone->place : (struct rb_place){0};
    rb_buffer_free(&census->sectors);
    free(track.cells);
    free(scan);
    return census->short_of_memory ? rb_no_memory(error) : status;
}

ribbon_status rb_image_fold(struct rb_image *image, const struct rb_image_hints *hints,
                            struct rb_error *error)
{
    struct census c = {0};
    struct rb_geometry *g = &image->geometry;
    bool dense = g->track_cells > RB_MOST_DOUBLE_DENSITY;
    if (g->cylinders <= RB_DISKETTE_REACH || (dense && g->cylinders <= RB_DISKETTE_CYLINDERS))
        return RIBBON_OK;
    RB_TRY(take_census(image, &c, error));
    image->double_step =
        (c.half_step > c.in_step || (c.odd == 0 && c.even > g->heads)) &&
        (!(c.odd_sectors || (c.odd_lone.cylinder && hints->long_drive)) || hints->folded);
    if (image->double_step) {
        rb_image_remark(
            image, "it has 40 tracks on the even cylinders of 80, and the odd ones are left out");
        if (c.odd_unknown.cylinder)
            rb_image_lose(image, "flux of no known format between its tracks", c.odd_unknown);
        if (c.odd_lone.cylinder)
            rb_image_lose(image, "good sectors on odd cylinders alone, which floppy-generic keeps",
                          c.odd_lone);
        g->cylinders = c.even_extent;
    } else if (c.extent <= RB_DISKETTE_REACH && !dense && !hints->long_drive) {
        uint32_t kept = (uint32_t)rb_max(RB_DISKETTE_TRACKS, c.extent);
        rb_image_remark(image,
                        "cylinders %u-%u are blank%s, and are left out; floppy-generic has them",
                        kept, g->cylinders - 1, c.noise_extent > kept ? " or noise" : "");
        g->cylinders = kept;
    } else if (c.extent <= RB_DISKETTE_CYLINDERS) {
        g->cylinders = (uint32_t)rb_min(g->cylinders, RB_DISKETTE_CYLINDERS);
    }
    return rb_image_check_extent(image, RB_DISKETTE_CYLINDERS, 2, error);
}
