/*
 * Sector layouts: how some controller arranges sectors on a track. Drives know nothing of them;
 * the reference controllers and the image converters do.
 */
#ifndef RB_LAYOUT_H
#define RB_LAYOUT_H

#include "common/base/error.h"
#include "drives/track.h"
#include "media/sectors/scheme.h"

#define RB_LAYOUT_SIZE 160 /* holds the text of any layout */

/* NULL if there is none of that name. */
const struct rb_scheme *rb_scheme_find(const char *name);

struct rb_layout {
    const struct rb_scheme *scheme;
    uint32_t cylinders, heads, sectors, size, first, interleave; /* each may be RB_UNSET */
    uint32_t pitch; /* NRZ: bytes from one sector to the next */
};

/* The kind of cable that has this name; or NULL. */
const struct rb_bus *rb_bus_named(const char *name);

/* NAME[,KEY=VALUE]... */
ribbon_status rb_layout_parse(struct rb_layout *layout, const char *text, struct rb_error *error);

/* What a layout is to go on. */
struct rb_surface {
    const char *name; /* for messages */
    const char *cable;
    uint32_t cylinders, heads;
    uint32_t track_cells;
    uint32_t mark_pitch; /* bytes between the drive's sector marks, if it has any */
};

/* Fills in what is unset from the drive and from custom, and checks that it all suits the drive. */
ribbon_status rb_layout_complete(struct rb_layout *layout, const struct rb_surface *surface,
                                 struct rb_error *error);

/* The text that parses to this complete layout. */
void rb_layout_format(const struct rb_layout *layout, char *text, size_t size);

/* The place of a file's track, counted from 0; and the other way round. */
struct rb_place rb_layout_place(const struct rb_layout *layout, uint32_t index);
uint32_t rb_layout_index(const struct rb_layout *layout, struct rb_place place);

/* For each place on the track, which sector (counted from 0) goes there. */
void rb_layout_order(const struct rb_layout *layout, uint8_t order[RB_MAX_SECTORS]);

#endif
