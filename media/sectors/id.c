#include "media/sectors/id.h"

#include <string.h>

/* Of RB_OWN_CYLINDER: the byte that has the head, and what it has on that cylinder. */
#define HEAD_BYTE 1
#define RESERVED 0xff

static bool divides_blocks(const struct rb_layout *layout)
{
    return layout->heads && layout->sectors;
}

void rb_id_make(const struct rb_layout *layout, const struct rb_sector_id *id, uint8_t *field)
{
    const struct rb_scheme *scheme = layout->scheme;
    const struct rb_id_form *form = scheme->id;
    bool shifted = scheme->quirks & RB_OWN_CYLINDER;
    uint32_t track = id->cylinder * layout->heads + id->head;
    const uint32_t parts[RB_ID_PARTS] = {
        [RB_ID_CYLINDER] = id->cylinder - (shifted && id->cylinder),
        [RB_ID_HEAD] = scheme->quirks & RB_HEAD_0 ? 0 : id->head,
        [RB_ID_SECTOR] = id->sector,
        [RB_ID_BLOCK] =
            id->sector + (divides_blocks(layout) ? track * layout->sectors - layout->first : 0),
        [RB_ID_SIZE] = rb_size_code(id->size),
        [RB_ID_WD_SIZE] = rb_size_code(id->size) + 3U,
        [RB_ID_BAD] = id->marked_bad,
        [RB_ID_SPARE] = id->spare,
        [RB_ID_LAST] = id->last,
    };
    memcpy(field, form->base, form->size);
    for (const struct rb_id_bits *b = form->bits; b < form->bits + RB_COUNT(form->bits); b++)
        field[b->byte] ^= (uint8_t)((parts[b->part] >> b->from & ((1U << b->width) - 1)) << b->bit);
    if (shifted && id->cylinder == 0)
        field[HEAD_BYTE] = RESERVED;
}

static void place_block(const struct rb_layout *layout, uint32_t block, struct rb_sector_id *id)
{
    id->cylinder = id->head = RB_UNSET;
    id->sector = id->spare ? RB_SPARE_SECTOR : block;
    if (id->spare || !divides_blocks(layout))
        return;
    id->cylinder = block / layout->sectors / layout->heads;
    id->head = block / layout->sectors % layout->heads;
    id->sector = block % layout->sectors + layout->first;
}

bool rb_id_parse(const struct rb_layout *layout, const uint8_t *field, struct rb_sector_id *id)
{
    const struct rb_scheme *scheme = layout->scheme;
    const struct rb_id_form *form = scheme->id;
    uint32_t parts[RB_ID_PARTS] = {0};
    unsigned has = 0;
    if ((field[form->mark_at] ^ form->base[form->mark_at]) & form->mark_mask)
        return false;
    for (const struct rb_id_bits *b = form->bits; b < form->bits + RB_COUNT(form->bits); b++) {
        uint32_t mask = (1U << b->width) - 1;
        uint32_t value = (uint32_t)(field[b->byte] ^ form->base[b->byte]) >> b->bit & mask;
        parts[b->part] = (parts[b->part] & ~(mask << b->from)) | value << b->from;
        has |= 1U << b->part;
    }
    *id =
        (struct rb_sector_id){parts[RB_ID_CYLINDER],
                              parts[RB_ID_HEAD],
                              parts[RB_ID_SECTOR],
                              has >> RB_ID_SIZE & 1      ? 128U << parts[RB_ID_SIZE]
                              : has >> RB_ID_WD_SIZE & 1 ? 128U << ((parts[RB_ID_WD_SIZE] + 1) & 3)
                                                         : 0,
                              parts[RB_ID_BAD],
                              parts[RB_ID_SPARE],
                              parts[RB_ID_LAST]};
    if (has >> RB_ID_BLOCK & 1)
        place_block(layout, parts[RB_ID_BLOCK], id);
    else
        id->spare = id->sector == RB_SPARE_SECTOR && !scheme->bus->removable;
    if (scheme->quirks & RB_OWN_CYLINDER) {
        bool reserved = field[HEAD_BYTE] == RESERVED;
        id->cylinder = id->spare ? RB_UNSET : reserved ? id->cylinder % 256 : id->cylinder + 1;
        id->head = reserved ? RB_UNSET : id->head;
    }
    return true;
}
