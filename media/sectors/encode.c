/* Laying sectors out as a track's cells. */
#include "media/sectors/sectors.h"

#include <string.h>

#define MIN_GAP3 4 /* Micropolis 1300, 5.2.6: the least that speed tolerance asks for */
#define MIN_GAP4 16

void rb_codec_init(struct rb_codec *codec, const struct rb_layout *layout)
{
    codec->layout = *layout;
    codec->with_check = codec->corrects = false;
    rb_crc_init(&codec->id_check, layout->scheme->id_check);
    rb_crc_init(&codec->data_check, layout->scheme->data_check);
}

/* A floppy's gap 4 is a recommendation, which crowded formats do not follow. */
static size_t least_gap4(const struct rb_scheme *scheme)
{
    return scheme->bus->removable ? MIN_GAP4 : scheme->gap4;
}

static size_t room_of(const struct rb_scheme *scheme, const struct rb_sector *sector)
{
    return rb_scheme_overhead(scheme) + (sector->bare ? 0 : sector->id.size);
}

size_t rb_cells_needed(const struct rb_scheme *scheme, const struct rb_sector *sectors,
                       size_t count)
{
    size_t bytes = scheme->gap1 + least_gap4(scheme);
    for (size_t i = 0; i < count; i++)
        bytes += room_of(scheme, &sectors[i]) + MIN_GAP3;
    return bytes * rb_cells_per_byte(scheme->coding);
}

ribbon_status rb_codec_fits(const struct rb_codec *codec, uint32_t cells, struct rb_error *error)
{
    const struct rb_layout *layout = &codec->layout;
    const struct rb_scheme *scheme = layout->scheme;
    size_t empty = rb_cells_needed(scheme, NULL, 0);
    size_t each = rb_cells_needed(scheme, &(struct rb_sector){.id.size = layout->size}, 1) - empty;
    size_t most = cells > empty ? (cells - empty) / each : 0;
    if (scheme->coding != RB_NRZ && layout->sectors > most)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "%u sectors of %u bytes do not fit on a track of %zu bytes; %zu do",
                       layout->sectors, layout->size, cells / rb_cells_per_byte(scheme->coding),
                       most);
    return RIBBON_OK;
}

/* `field` has room for the A1 marks, then `size` bytes more. Gives the new size. */
static size_t add_check(const struct rb_scheme *scheme, const struct rb_crc *check, uint8_t *field,
                        size_t size)
{
    size_t skip = scheme->unchecked;
    memset(field, 0xa1, scheme->a1_marks);
    return skip + rb_crc_append(check, field + skip, scheme->a1_marks + size - skip);
}

static void put_field(const struct rb_scheme *scheme, struct rb_writer *writer, size_t sync,
                      const uint8_t *field, size_t size)
{
    bool unmarked = rb_scheme_is_unmarked(scheme);
    size_t marks = scheme->a1_marks ? scheme->a1_marks : !unmarked;
    rb_put_run(writer, 0, sync - unmarked);
    rb_put_run(writer, 1, unmarked);
    for (size_t i = 0; i < marks; i++)
        rb_put_mark(writer, field[i]);
    rb_put_bytes(writer, field + marks, size - marks);
}

static void put_id(const struct rb_codec *codec, struct rb_writer *writer, struct rb_sector_id id,
                   bool last)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    uint8_t field[RB_FIELD_EXTRA];
    size_t start = writer->bytes;
    id.last = last;
    rb_id_make(&codec->layout, &id, field + scheme->a1_marks);
    rb_put_run(writer, 0, scheme->pattern_at);
    for (size_t i = 0; scheme->pattern && i < RB_PATTERN_BYTES; i++)
        rb_put_cells(writer, scheme->pattern[i]);
    put_field(scheme, writer, scheme->id_sync - (writer->bytes - start), field,
              add_check(scheme, &codec->id_check, field, scheme->id->size));
    rb_put_run(writer, scheme->id_pad_byte, scheme->id_pad);
}

static void put_data(const struct rb_codec *codec, struct rb_writer *writer,
                     const struct rb_sector *sector)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    uint8_t field[RB_MAX_SECTOR_SIZE + RB_FIELD_EXTRA];
    uint8_t *data = field + scheme->a1_marks + scheme->data_lead + 1;
    size_t size = sector->id.size;
    memset(field + scheme->a1_marks, 0, scheme->data_lead);
    data[-1] = sector->mark ? sector->mark : scheme->data_mark;
    if (sector->data)
        memcpy(data, sector->data, size);
    else
        memset(data, 0, size);
    if (scheme->quirks & RB_INVERTED)
        rb_bits_invert(data, 0, size * 8);
    memset(data + size, 0, scheme->data_trail);
    size_t whole = add_check(scheme, &codec->data_check, field,
                             scheme->data_lead + 1 + size + scheme->data_trail);
    if (codec->with_check && sector->data)
        memcpy(data + size, sector->data + size, scheme->data_check->bytes);
    field[whole - 1] ^= sector->bad_data;
    put_field(scheme, writer, scheme->data_sync, field, whole);
    rb_put_run(writer, scheme->data_pad_byte, scheme->data_pad);
}

static size_t fit_gap3(const struct rb_codec *codec, const struct rb_sector *sectors, size_t count,
                       uint32_t length)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    int64_t spare = ((int64_t)length - (int64_t)rb_cells_needed(scheme, sectors, count)) / 16 -
                    (int64_t)(scheme->gap4 - least_gap4(scheme));
    return (size_t)rb_min(scheme->gap3, MIN_GAP3 + rb_max(0, spare) / rb_max(1, (int64_t)count));
}

void rb_encode_sectors(const struct rb_codec *codec, const struct rb_sector *sectors, size_t count,
                       uint8_t *cells, uint32_t length)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    size_t per_byte = rb_cells_per_byte(scheme->coding);
    size_t gap3 = fit_gap3(codec, sectors, count, length);
    struct rb_writer writer = {scheme->coding, .cells = cells};
    if (scheme->coding == RB_NRZ)
        writer.bytes = scheme->gap1;
    else
        rb_put_run(&writer, scheme->gap_byte, scheme->gap1);
    for (const struct rb_sector *sector = sectors; sector < sectors + count; sector++) {
        size_t next = writer.bytes + (scheme->coding == RB_NRZ ? codec->layout.pitch
                                                               : room_of(scheme, sector) + gap3);
        const struct rb_sector *content = !(scheme->quirks & RB_SKEWED) ? sector
                                          : sector > sectors            ? sector - 1
                                                                        : sectors + count - 1;
        if (scheme->id->size)
            put_id(codec, &writer, sector->id, sector + 1 == sectors + count);
        if (!content->no_data)
            put_data(codec, &writer, content);
        rb_put_run(&writer, scheme->gap_byte, next - writer.bytes);
    }
    rb_put_run(&writer, scheme->gap_byte, (length + per_byte - 1) / per_byte - writer.bytes);
}

void rb_encode_track(const struct rb_codec *codec, struct rb_place place, const uint8_t *data,
                     uint8_t *cells, uint32_t length)
{
    const struct rb_layout *layout = &codec->layout;
    struct rb_sector sectors[RB_MAX_SECTORS];
    uint8_t order[RB_MAX_SECTORS];
    rb_layout_order(layout, order);
    for (uint32_t i = 0; i < layout->sectors; i++)
        sectors[i] = (struct rb_sector){
            .id = {place.cylinder, place.head, rb_first_sector(layout, place.head) + order[i],
                   .size = layout->size},
            .data = data ? data + (size_t)order[i] * layout->size : NULL};
    rb_encode_sectors(codec, sectors, layout->sectors, cells, length);
}

size_t rb_encode_update(const struct rb_codec *codec, const uint8_t *data, uint8_t *cells)
{
    struct rb_writer writer = {codec->layout.scheme->coding, .cells = cells};
    put_data(codec, &writer, &(struct rb_sector){.id.size = codec->layout.size, .data = data});
    return writer.bytes * rb_cells_per_byte(writer.coding);
}
