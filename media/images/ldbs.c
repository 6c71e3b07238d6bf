/*
 * LibDsk's own block store, which is what it hands over: a directory of tracks, each with an entry
 * for each sector, which has the floppy controller's status and the place of its data.
 */
#include "media/images/listing.h"

#define BLOCK_HEADER 20
#define DIRECTORY_AT 16
#define TRACK_HEADER 12
#define SECTOR_ENTRY 16
enum { RATE_UNKNOWN, RATE_DOUBLE };
enum { MODE_FM = 1 };
/* Of the two status bytes, the first in the low bits */
enum { NO_DATA = 0x0105, BAD = 0x2020, DELETED = 0x4000 };

struct block {
    const uint8_t *bytes;
    size_t size;
};

static ribbon_status garbled(struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_IMAGE, "the file is corrupt: libdsk makes no sense of it");
}

static ribbon_status find_block(const struct rb_listed *ldbs, size_t offset, size_t least,
                                struct block *block, struct rb_error *error)
{
    if (offset > ldbs->size || ldbs->size - offset < BLOCK_HEADER)
        return garbled(error);
    *block = (struct block){ldbs->bytes + offset + BLOCK_HEADER,
                            rb_load_le32(ldbs->bytes + offset + 12)};
    return block->size >= least && block->size <= ldbs->size - offset - BLOCK_HEADER
               ? RIBBON_OK
               : garbled(error);
}

/* With no copy of its data, a sector is all its filler. Several copies are of a weak one. */
static ribbon_status list_sector(const struct rb_listed *ldbs, const uint8_t *entry,
                                 struct rb_listing *listing, struct rb_error *error)
{
    struct block data = {entry + 7, 1};
    size_t status = rb_load_le16(entry + 4);
    uint32_t size = 128U << (entry[3] < RB_SIZE_CODES ? entry[3] : RB_SIZE_CODES - 1);
    if (entry[6])
        RB_TRY(find_block(ldbs, rb_load_le32(entry + 8), 0, &data, error));
    listing->weak |= entry[6] > 1;
    listing->given[listing->count] = data.size / (entry[6] ? entry[6] : 1);
    listing->sectors[listing->count] = (struct rb_sector){
        {entry[0], entry[1], entry[2], .size = size},
        data.bytes,
        (status & NO_DATA && !entry[6]) || !data.size,
        status & (BAD | NO_DATA) || (entry[6] && listing->given[listing->count] < size),
        .mark = status & DELETED ? RB_DELETED_MARK : 0};
    listing->count++;
    return RIBBON_OK;
}

static ribbon_status list_track(const struct rb_image *image, struct rb_place place,
                                struct rb_listing *listing, struct rb_error *error)
{
    const struct rb_listed *ldbs = image->state;
    struct block track;
    RB_TRY(find_block(ldbs, ldbs->tracks[place.cylinder][place.head], TRACK_HEADER, &track, error));
    size_t first = rb_load_le16(track.bytes);
    size_t each = rb_load_le16(track.bytes + 2);
    size_t count = rb_load_le16(track.bytes + 4);
    if (each < SECTOR_ENTRY || count > RB_MAX_SECTORS || first + count * each > track.size)
        return garbled(error);
    listing->fm = track.bytes[7] == MODE_FM;
    listing->count = 0;
    while (listing->count < count)
        RB_TRY(list_sector(ldbs, track.bytes + first + listing->count * each, listing, error));
    listing->dense = track.bytes[6] > RATE_DOUBLE || rb_listing_needs_density(listing);
    return RIBBON_OK;
}

static ribbon_status open_ldbs(struct rb_image *image, const struct rb_image_hints *hints,
                               struct rb_error *error)
{
    struct block directory;
    RB_TRY(rb_listed_load(image, error));
    struct rb_listed *ldbs = image->state;
    if (ldbs->size < BLOCK_HEADER)
        return garbled(error);
    RB_TRY(find_block(ldbs, rb_load_le32(ldbs->bytes + DIRECTORY_AT), 2, &directory, error));
    ldbs->list = list_track;
    if (2 + (size_t)rb_load_le16(directory.bytes) * 8 > directory.size)
        return garbled(error);
    for (size_t i = 0; i < rb_load_le16(directory.bytes); i++) {
        const uint8_t *entry = directory.bytes + 2 + i * 8;
        if (entry[0] == 'T' && (entry[2] || entry[3] > 1))
            return rb_fail(error, RIBBON_ERR_IMAGE,
                           "it has a cylinder %u head %u, which no diskette has",
                           rb_load_le16(entry + 1), entry[3]);
        if (entry[0] == 'T')
            ldbs->tracks[entry[1]][entry[3]] = rb_load_le32(entry + 4);
    }
    return rb_listed_finish(image, hints, error);
}

const struct rb_image_format rb_format_ldbs = {"ldbs", "", NULL, open_ldbs, .read = rb_listed_read};
