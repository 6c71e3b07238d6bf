#include "media/images/listing.h"

#include "media/images/fit.h"

#include <stdlib.h>
#include <string.h>

/* The most data that a track of 500 kbit/s usually has at 360 rpm */
#define MOST_AT_360_RPM (17 * 512)

ribbon_status rb_listed_load(struct rb_image *image, struct rb_error *error)
{
    if (image->info.st_size > RB_MOST_LISTED_BYTES)
        return rb_fail(error, RIBBON_ERR_IMAGE, "it has %jd bytes; the limit for its format is %d",
                       (intmax_t)image->info.st_size, RB_MOST_LISTED_BYTES);
    struct rb_listed *listed = image->state =
        calloc(1, sizeof *listed + (size_t)image->info.st_size);
    if (!listed)
        return rb_no_memory(error);
    listed->size = (size_t)image->info.st_size;
    return rb_image_read(image, 0, listed->bytes, listed->size, error);
}

static struct rb_layout layout_of(const struct rb_listing *listing)
{
    return (struct rb_layout){.scheme = rb_scheme_find(listing->fm ? "ibm-fm" : "ibm-mfm")};
}

static uint32_t cells_needed(const struct rb_listing *listing)
{
    return (uint32_t)rb_cells_needed(layout_of(listing).scheme, listing->sectors, listing->count);
}

bool rb_listing_needs_density(const struct rb_listing *listing)
{
    size_t bytes = 0;
    for (size_t i = 0; i < listing->count; i++)
        bytes += listing->sectors[i].no_data || listing->sectors[i].bad_data
                     ? 0
                     : listing->sectors[i].id.size;
    return bytes * (listing->fm ? 32 : 16) > RB_DOUBLE_DENSITY;
}

/*
 * Gives the track's cells. A crowded one was written by a slow drive, or its sectors overlap, and
 * it gets the cells that it needs. Past the drive's limit, its last sectors keep only their ID
 * fields.
 */
static uint32_t fit(struct rb_listing *listing, const struct rb_config *config, uint32_t *usual)
{
    uint32_t most = rb_track_capacity(config);
    *usual =
        rb_turn_cells(layout_of(listing).scheme,
                      listing->dense ? (uint32_t)rb_max(config->track_cells, RB_DENSE_AT_360_RPM)
                                     : RB_DOUBLE_DENSITY);
    for (size_t i = listing->count; i-- > 0 && cells_needed(listing) > most;)
        listing->sectors[i].no_data = listing->sectors[i].bare = true;
    while (cells_needed(listing) > most)
        listing->count--;
    return (uint32_t)rb_min(most, rb_max(*usual, cells_needed(listing)));
}

static void note_density(struct rb_geometry *g, const struct rb_listing *listing)
{
    size_t bytes = 0;
    for (size_t i = 0; i < listing->count; i++)
        bytes += listing->sectors[i].id.size * (listing->fm ? 2 : 1);
    uint32_t cells = !listing->dense || !listing->count ? RB_DOUBLE_DENSITY
                     : bytes > MOST_AT_360_RPM          ? RB_DENSE_AT_300_RPM
                                                        : RB_DENSE_AT_360_RPM;
    rb_set_density(g, (uint32_t)rb_max(cells, g->track_cells));
}

static void note_crowding(struct rb_image *image, struct rb_listing *listing, struct rb_place place,
                          uint32_t *crowded)
{
    const struct rb_config config = rb_diskette_config(&image->geometry);
    uint32_t usual;
    uint32_t needed = cells_needed(listing);
    if (needed > fit(listing, &config, &usual))
        rb_image_lose(image, "sectors that no track has room for", place);
    if (needed > usual + usual / 8 && !(*crowded)++)
        rb_image_remark(image,
                        "cylinder %u head %u has more than fits a track, and gets a faster clock",
                        place.cylinder, place.head);
}

ribbon_status rb_listed_finish(struct rb_image *image, const struct rb_image_hints *hints,
                               struct rb_error *error)
{
    const struct rb_listed *listed = image->state;
    struct rb_geometry *g = &image->geometry;
    uint32_t crowded = 0;
    *g = (struct rb_geometry){.bus = &rb_bus_floppy};
    for (uint32_t i = 0; i < 2 * RB_COUNT(listed->tracks) * 2; i++) {
        struct rb_place place = {i / 2 % RB_COUNT(listed->tracks), i % 2};
        if (!listed->tracks[place.cylinder][place.head])
            continue;
        struct rb_listing listing = {0};
        RB_TRY(listed->list(image, place, &listing, error));
        if (listing.weak)
            rb_image_lose(image, "weak sectors", place);
        g->cylinders = (uint32_t)rb_max(g->cylinders, place.cylinder + 1);
        g->heads = (uint32_t)rb_max(g->heads, place.head + 1);
        /* The first time round finds the density, which the second needs. */
        if (i < RB_COUNT(listed->tracks) * 2)
            note_density(g, &listing);
        else
            note_crowding(image, &listing, place, &crowded);
    }
    if (crowded > 1)
        rb_image_remark(image, "so do %u more tracks", crowded - 1);
    if (!g->cylinders)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the file is cut short (truncated): it has no tracks");
    return rb_image_fold(image, hints, error);
}

static void fill_in(struct rb_listing *listing, uint8_t *room)
{
    for (size_t i = 0; i < listing->count; i++) {
        struct rb_sector *sector = &listing->sectors[i];
        size_t given = listing->given[i];
        if (sector->no_data || given >= sector->id.size)
            continue;
        memset(room, given == 1 ? *sector->data : 0, sector->id.size);
        sector->data = memcpy(room, sector->data, given);
        room += sector->id.size;
    }
}

ribbon_status rb_listed_read(const struct rb_image *image, const struct rb_config *config,
                             struct rb_place place, struct rb_track *track, struct rb_error *error)
{
    const struct rb_listed *listed = image->state;
    struct rb_listing listing = {0};
    struct rb_codec codec;
    uint32_t usual;
    rb_track_blank(track, config, place);
    if (listed->tracks[place.cylinder][place.head])
        RB_TRY(listed->list(image, place, &listing, error));
    if (!listing.count)
        return RIBBON_OK;
    track->count = fit(&listing, config, &usual);
    uint8_t *room = malloc(track->count / 16);
    if (!room)
        return rb_no_memory(error);
    struct rb_layout layout = layout_of(&listing);
    rb_codec_init(&codec, &layout);
    fill_in(&listing, room);
    rb_encode_sectors(&codec, listing.sectors, listing.count, track->cells, track->count);
    free(room);
    return RIBBON_OK;
}
