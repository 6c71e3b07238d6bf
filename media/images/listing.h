/* Images of diskettes that list each track's sectors, which are laid on it as it is read. */
#ifndef RB_LISTING_H
#define RB_LISTING_H

#include "media/images/image.h"

#define RB_MOST_LISTED_BYTES (8 << 20) /* in a file */

struct rb_listing {
    bool fm;
    bool dense; /* it was read at 500 kbit/s */
    bool weak;  /* a sector read differently each time */
    size_t count;
    struct rb_sector sectors[RB_MAX_SECTORS];
    /* How many bytes each one's data has. One alone is repeated; after more come zeros. */
    size_t given[RB_MAX_SECTORS];
};

/* The state of such an image */
struct rb_listed {
    uint32_t tracks[256][2]; /* for the format: where each starts; 0 if it is absent */
    /* Lists a track that is there. */
    ribbon_status (*list)(const struct rb_image *image, struct rb_place place,
                          struct rb_listing *listing, struct rb_error *error);
    size_t size;
    uint8_t bytes[]; /* the whole file */
};

/* For a format that does not say: whether the track has far too much for 250 kbit/s. */
bool rb_listing_needs_density(const struct rb_listing *listing);

/* Makes the state, for the format to fill in the rest. */
ribbon_status rb_listed_load(struct rb_image *image, struct rb_error *error);
/* Checks every track, and sets the geometry. */
ribbon_status rb_listed_finish(struct rb_image *image, const struct rb_image_hints *hints,
                               struct rb_error *error);
/* The format's `read` */
ribbon_status rb_listed_read(const struct rb_image *image, const struct rb_config *config,
                             struct rb_place place, struct rb_track *track, struct rb_error *error);

#endif
