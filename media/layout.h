/*
 * Sector layouts: how some controller arranges sectors on a track. Drives know nothing of them;
 * the reference controllers and the image converters do.
 */
#ifndef RB_LAYOUT_H
#define RB_LAYOUT_H

#include "common/error.h"
#include "media/crc.h"

#define RB_MAX_SECTORS 255
#define RB_MAX_SECTOR_SIZE 8192
#define RB_MAX_ID_SIZE 8

struct rb_sector_id {
    uint32_t cylinder, head, sector;
    uint32_t size; /* 0 if the ID field does not say */
    bool marked_bad;
};

/* One controller's way. Lengths are in bytes. */
struct rb_scheme {
    const char *name;
    /* The ID field from the byte after the A1 mark, without its check. */
    size_t id_size;
    void (*make_id)(const struct rb_sector_id *id, uint8_t *field);
    bool (*parse_id)(const uint8_t *field, struct rb_sector_id *id);
    const struct rb_crc_kind *data_check;
    uint32_t max_cylinders, max_heads, max_size;
    uint32_t default_size;
    /* gap1 { id_sync ID id_pad data_sync DATA data_pad gap3 }... gap to the index */
    uint32_t gap1, id_sync, id_pad, data_sync, data_pad, gap3;
    uint8_t id_pad_byte;
};

const struct rb_scheme *rb_scheme_at(size_t index);

#define RB_UNSET UINT32_MAX

struct rb_layout {
    const struct rb_scheme *scheme;
    uint32_t cylinders, heads, sectors, size, first, interleave; /* each may be RB_UNSET */
};

/* NAME[,KEY=VALUE]... */
ribbon_status rb_layout_parse(struct rb_layout *layout, const char *text, struct rb_error *error);

/* Fills in what is unset from the drive and from custom, and checks that it all fits the drive. */
ribbon_status rb_layout_complete(struct rb_layout *layout, uint32_t cylinders, uint32_t heads,
                                 struct rb_error *error);

/* The text that parses to this complete layout. */
void rb_layout_format(const struct rb_layout *layout, char *text, size_t size);

/* For each place on the track, which sector (counted from 0) goes there. */
void rb_layout_order(const struct rb_layout *layout, uint8_t order[RB_MAX_SECTORS]);

#endif
