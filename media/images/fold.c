/* Forty-track diskettes that were imaged as if they had eighty. */
#include "media/images/image.h"

#include "drives/units.h"
#include "media/images/fit.h"
#include "media/sectors/scan.h"

#include <stdlib.h>

struct census {
    uint32_t in_step, half_step; /* cylinders past 1 whose ID fields have their number, or half */
    uint32_t odd, even;          /* cylinders with a recording */
    uint32_t extent, even_extent;
};

static void count(struct census *c, const struct rb_scan *scan, const struct rb_track *track,
                  uint32_t cylinder)
{
    if (!scan->count && rb_flux_kind_of(track, false) != RB_RECORDING)
        return;
    c->extent = cylinder + 1;
    c->even_extent = cylinder % 2 ? c->even_extent : cylinder / 2 + 1;
    *(cylinder % 2 ? &c->odd : &c->even) += 1;
    if (scan->count && cylinder > 1) {
        c->in_step += scan->seen[0].sector.id.cylinder == cylinder;
        c->half_step += scan->seen[0].sector.id.cylinder * 2 == cylinder;
    }
}

static ribbon_status take_census(const struct rb_image *image, struct census *census,
                                 struct rb_error *error)
{
    struct rb_config config;
    rb_config_init(&config, rb_model_for(&(struct rb_geometry){.bus = &rb_bus_floppy}));
    struct rb_scan *scan = rb_scan_new();
    struct rb_track track = {.cells = malloc(rb_track_size(&config))};
    ribbon_status status = scan && track.cells ? RIBBON_OK : rb_no_memory(error);
    uint32_t heads = image->geometry.heads;
    for (uint32_t i = 0; status == RIBBON_OK && i < image->geometry.cylinders * heads; i++) {
        status = image->format->read(image, &config, (struct rb_place){i / heads, i % heads},
                                     &track, error);
        if (status != RIBBON_OK)
            break;
        rb_scan_any(scan, &rb_bus_floppy, (struct rb_place){0}, &track);
        count(census, scan, &track, i / heads);
    }
    free(track.cells);
    free(scan);
    return status;
}

ribbon_status rb_image_fold(struct rb_image *image, struct rb_error *error)
{
    struct census c = {0};
    if (image->geometry.cylinders <= RB_DISKETTE_REACH)
        return RIBBON_OK;
    RB_TRY(take_census(image, &c, error));
    image->double_step = c.half_step > c.in_step || (c.odd == 0 && c.even > image->geometry.heads);
    image->geometry.cylinders = (uint32_t)rb_max(image->double_step ? 1 : RB_DISKETTE_TRACKS,
                                                 image->double_step ? c.even_extent : c.extent);
    return RIBBON_OK;
}
