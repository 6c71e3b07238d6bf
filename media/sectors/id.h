/* Between what an ID field says and its bytes. */
#ifndef RB_ID_H
#define RB_ID_H

#include "media/sectors/layout.h"

#define RB_SPARE_SECTOR 255 /* on a hard disk, the number of one that is not in use */

/* The numbers are those of the layout, which a scheme's quirks may record otherwise. */
struct rb_sector_id {
    uint32_t cylinder, head; /* each is RB_UNSET if the ID field does not say */
    uint32_t sector;
    uint32_t size; /* 0 if the ID field does not say */
    bool marked_bad;
    bool spare, last; /* as in rb_id_part */
};

/*
 * `field` is from the mark byte on. A block's number stands as the sector's unless the layout has
 * the heads and the sectors to divide it by.
 */
void rb_id_make(const struct rb_layout *layout, const struct rb_sector_id *id, uint8_t *field);
bool rb_id_parse(const struct rb_layout *layout, const uint8_t *field, struct rb_sector_id *id);

/* The number that the ID field of a layout's sector has, counted from 0 on its track. */
static inline uint32_t rb_first_sector(const struct rb_layout *layout, uint32_t head)
{
    return layout->first + (layout->scheme->quirks & RB_RUN_ON ? head * layout->sectors : 0);
}

#endif
