/*
 * JV3, of the TRS-80: a table with a track, a sector and flags for each of 2901 sectors, a byte of
 * write protection, and their data; then perhaps all of that again. libdsk reads it too, but has no
 * place for the data marks FA and F9, by which TRSDOS finds its directory.
 */
#include "media/images/listing.h"

#include <string.h>

#define ENTRIES 2901
#define TABLE (ENTRIES * 3 + 1)
#define FREE 0xff
enum { SIZE = 3, NOT_IBM = 4, BAD = 8, SIDE = 0x10, MARK_SHIFT = 5, DOUBLE = 0x80 };

/* A disk starts with some sectors of its first tracks, no two of them the same. */
static bool probe(const uint8_t start[RB_PROBE_SIZE])
{
    for (size_t at = 0; at + 3 <= RB_PROBE_SIZE; at += 3) {
        for (size_t before = 0; before < at && start[at] != FREE; before += 3)
            if (memcmp(start + at, start + before, 3) == 0)
                return false;
        if (start[at] > 4 && (at == 0 || start[at] != FREE))
            return false;
    }
    return true;
}

struct cursor {
    size_t entry, table_end;
    size_t data;
    const uint8_t *bytes; /* of the entry that was last taken */
    size_t size;          /* of its data, which ends at `data` */
};

static struct cursor start_at(size_t table)
{
    return (struct cursor){table, table + TABLE - 1, .data = table + TABLE};
}

/* Goes on to the next entry that is in use. A free one has room for its data too. */
static bool next(const struct rb_listed *jv3, struct cursor *c)
{
    do {
        if (c->entry == c->table_end && c->table_end < TABLE)
            *c = start_at(c->data);
        if (c->entry == c->table_end || c->table_end >= jv3->size)
            return false;
        c->bytes = jv3->bytes + c->entry;
        c->size = 128U << ((c->bytes[2] & SIZE) ^ (c->bytes[0] == FREE ? 2 : 1));
        c->entry += 3;
        c->data += c->size;
    } while (c->bytes[0] == FREE);
    return true;
}

static ribbon_status list_track(const struct rb_image *image, struct rb_place place,
                                struct rb_listing *listing, struct rb_error *error)
{
    const struct rb_listed *jv3 = image->state;
    listing->count = 0;
    listing->fm = !(jv3->tracks[place.cylinder][place.head] & DOUBLE);
    for (struct cursor c = start_at(0); next(jv3, &c);) {
        unsigned flags = c.bytes[2];
        if (c.bytes[0] != place.cylinder || !(flags & SIDE) != !place.head ||
            !(flags & DOUBLE) != listing->fm)
            continue;
        if (listing->count == RB_MAX_SECTORS)
            return rb_fail(error, RIBBON_ERR_IMAGE,
                           "cylinder %u head %u is corrupt: it has too many sectors",
                           place.cylinder, place.head);
        unsigned mark = flags >> MARK_SHIFT & 3;
        listing->given[listing->count] = c.size;
        listing->sectors[listing->count++] =
            (struct rb_sector){{place.cylinder, place.head, c.bytes[1], .size = (uint32_t)c.size},
                               jv3->bytes + c.data - c.size,
                               .bad_data = flags & BAD,
                               .mark = (uint8_t)(!mark         ? 0
                                                 : listing->fm ? 0xfb - mark
                                                               : RB_DELETED_MARK)};
    }
    listing->dense = rb_listing_needs_density(listing);
    return RIBBON_OK;
}

static ribbon_status open_jv3(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    RB_TRY(rb_image_has(image, 0, TABLE, error));
    RB_TRY(rb_listed_load(image, error));
    struct rb_listed *jv3 = image->state;
    jv3->list = list_track;
    struct cursor c = start_at(0);
    while (next(jv3, &c)) {
        struct rb_place place = {c.bytes[0], (c.bytes[2] & SIDE) != 0};
        uint32_t *track = &jv3->tracks[place.cylinder][place.head];
        uint32_t coding = 1U | (c.bytes[2] & DOUBLE);
        RB_TRY(rb_image_has(image, 0, c.data, error));
        if (*track && *track != coding)
            rb_image_lose(image, "sectors in FM on a track of MFM", place);
        if (c.bytes[2] & NOT_IBM)
            rb_image_lose(image, "the lengths of sectors that are not IBM's", place);
        *track |= coding;
    }
    if (c.entry < jv3->size && c.entry != c.table_end) /* a second table has begun */
        RB_TRY(rb_image_has(image, 0, c.table_end + 1, error));
    return rb_listed_finish(image, hints, error);
}

const struct rb_image_format rb_format_jv3 = {"jv3",    ".jv3",         probe,
                                              open_jv3, rb_listed_read, .weak = true};
