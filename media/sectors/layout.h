/*
 * Sector layouts: how some controller arranges sectors on a track. Drives know nothing of them;
 * the reference controllers and the image converters do.
 */
#ifndef RB_LAYOUT_H
#define RB_LAYOUT_H

#include "common/base/error.h"
#include "drives/model.h"
#include "media/codec/coding.h"
#include "media/codec/crc.h"

#define RB_MAX_SECTORS 255
#define RB_MAX_SECTOR_SIZE 8192
#define RB_LAYOUT_SIZE 160 /* holds the text of any layout */

struct rb_sector_id {
    uint32_t cylinder, head, sector;
    uint32_t size; /* 0 if the ID field does not say */
    bool marked_bad;
};

/* One controller's way. Lengths are in bytes. */
struct rb_scheme {
    const char *name;
    const struct rb_bus *bus;
    enum rb_coding coding;
    /* A field is so many A1 marks, a mark byte, its content and a check over all of that. */
    uint32_t a1_marks;
    size_t id_size; /* the mark byte and the content; 0 if sectors have no ID field */
    void (*make_id)(const struct rb_sector_id *id, uint8_t *field);
    bool (*parse_id)(const uint8_t *field, struct rb_sector_id *id);
    uint8_t data_mark;
    const struct rb_crc_kind *data_check;
    uint32_t max_cylinders, max_heads, max_size;
    uint32_t default_size, default_first;
    uint8_t default_sectors[7]; /* for each size from 128; NRZ layouts take as many as fit */
    /*
     * gap1 { id_sync ID id_pad data_sync DATA data_pad gap3 }... gap4; NRZ sectors start at marks
     */
    uint32_t gap1, id_sync, id_pad, data_sync, data_pad, gap3, gap4;
    uint8_t gap_byte, id_pad_byte, data_pad_byte;
};

/* The bytes of a sector that are neither its data nor gap 3. */
uint32_t rb_scheme_overhead(const struct rb_scheme *scheme);

/* Its cells in a turn, on a drive that has `track_cells`. Those of FM are twice as long. */
static inline uint32_t rb_turn_cells(const struct rb_scheme *scheme, uint32_t track_cells)
{
    return scheme->coding == RB_FM ? track_cells / 2 : track_cells;
}

static inline uint8_t rb_size_code(uint32_t size)
{
    uint8_t code = 0;
    while (128U << code < size)
        code++;
    return code;
}

const struct rb_scheme *rb_scheme_at(size_t index);
/* NULL if there is none of that name. */
const struct rb_scheme *rb_scheme_find(const char *name);

#define RB_UNSET UINT32_MAX

struct rb_layout {
    const struct rb_scheme *scheme;
    uint32_t cylinders, heads, sectors, size, first, interleave; /* each may be RB_UNSET */
    uint32_t pitch; /* NRZ: bytes from one sector to the next */
};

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

/* For each place on the track, which sector (counted from 0) goes there. */
void rb_layout_order(const struct rb_layout *layout, uint8_t order[RB_MAX_SECTORS]);

#endif
