#include "media/sectors.h"

#include <string.h>

#define GAP_BYTE 0x4e
#define MARK_BYTE 0xa1
#define DATA_MARK 0xf8
#define OTHER_DATA_MARK 0xfb

/* Micropolis 1300, 5.2.6 and 5.2.7: the least that speed tolerance asks for. */
#define MIN_GAP3 4
#define MIN_GAP4 64

/* A data mark further than this from its ID field belongs to some other sector. */
#define DATA_WINDOW 64

#define MAX_FIELD (RB_MAX_SECTOR_SIZE + 8)

void rb_codec_init(struct rb_codec *codec, const struct rb_layout *layout)
{
    codec->layout = *layout;
    rb_crc_init(&codec->id_check, &rb_crc_ccitt);
    rb_crc_init(&codec->data_check, layout->scheme->data_check);
}

/* Both from the A1 mark to the end of the check. */
static size_t id_bytes(const struct rb_codec *codec)
{
    return 1 + codec->layout.scheme->id_size + codec->id_check.bytes;
}

static size_t data_bytes(const struct rb_codec *codec)
{
    return 2 + codec->layout.size + codec->data_check.bytes;
}

size_t rb_sector_span(const struct rb_codec *codec)
{
    return (id_bytes(codec) + DATA_WINDOW + data_bytes(codec)) * RB_MFM_CELLS;
}

static int64_t sector_bytes(const struct rb_codec *codec)
{
    const struct rb_scheme *s = codec->layout.scheme;
    return (int64_t)(s->id_sync + id_bytes(codec) + s->id_pad + s->data_sync + data_bytes(codec) +
                     s->data_pad);
}

static int64_t usable_bytes(const struct rb_codec *codec, uint32_t cells)
{
    return (int64_t)cells / RB_MFM_CELLS - codec->layout.scheme->gap1 - MIN_GAP4;
}

ribbon_status rb_codec_fits(const struct rb_codec *codec, uint32_t cells, struct rb_error *error)
{
    const struct rb_layout *layout = &codec->layout;
    int64_t most = rb_max(0, usable_bytes(codec, cells) / (sector_bytes(codec) + MIN_GAP3));
    if (layout->sectors > most)
        return rb_fail(error, RIBBON_INVALID,
                       "%u sectors of %u bytes do not fit on a track of %u bytes; %d do",
                       layout->sectors, layout->size, cells / RB_MFM_CELLS, (int)most);
    return RIBBON_OK;
}

/* `field` starts with the A1, which counts in the check but is written as a mark. */
static void put_field(struct rb_mfm_writer *writer, uint32_t sync, const struct rb_crc *check,
                      uint8_t *field, size_t size)
{
    rb_mfm_repeat(writer, 0, sync);
    rb_mfm_put_mark(writer, RB_MFM_A1);
    rb_mfm_put(writer, field + 1, rb_crc_append(check, field, size) - 1);
}

static void put_id(const struct rb_codec *codec, struct rb_mfm_writer *writer,
                   const struct rb_sector_id *id)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    uint8_t field[RB_MAX_ID_SIZE + 4] = {MARK_BYTE};
    scheme->make_id(id, field + 1);
    put_field(writer, scheme->id_sync, &codec->id_check, field, 1 + scheme->id_size);
    rb_mfm_repeat(writer, scheme->id_pad_byte, scheme->id_pad);
}

static void put_data(const struct rb_codec *codec, struct rb_mfm_writer *writer,
                     const uint8_t *data)
{
    const struct rb_layout *layout = &codec->layout;
    uint8_t field[MAX_FIELD];
    field[0] = MARK_BYTE;
    field[1] = DATA_MARK;
    if (data)
        memcpy(field + 2, data, layout->size);
    else
        memset(field + 2, 0, layout->size);
    put_field(writer, layout->scheme->data_sync, &codec->data_check, field, 2 + layout->size);
    rb_mfm_repeat(writer, 0, layout->scheme->data_pad);
}

void rb_encode_track(const struct rb_codec *codec, struct rb_place place, const uint8_t *data,
                     uint8_t *cells, uint32_t count)
{
    const struct rb_layout *layout = &codec->layout;
    int64_t room = usable_bytes(codec, count) / layout->sectors - sector_bytes(codec);
    uint8_t order[RB_MAX_SECTORS];
    rb_layout_order(layout, order);

    struct rb_mfm_writer writer = {.cells = cells};
    rb_mfm_repeat(&writer, GAP_BYTE, layout->scheme->gap1);
    for (uint32_t i = 0; i < layout->sectors; i++) {
        struct rb_sector_id id = {place.cylinder, place.head, layout->first + order[i],
                                  layout->size, false};
        put_id(codec, &writer, &id);
        put_data(codec, &writer, data ? data + (size_t)order[i] * layout->size : NULL);
        rb_mfm_repeat(&writer, GAP_BYTE, (size_t)rb_min(room, layout->scheme->gap3));
    }
    rb_mfm_repeat(&writer, GAP_BYTE, (count + RB_MFM_CELLS - 1) / RB_MFM_CELLS - writer.bytes);
}

size_t rb_encode_update(const struct rb_codec *codec, const uint8_t *data, uint8_t *cells)
{
    struct rb_mfm_writer writer = {.cells = cells};
    put_data(codec, &writer, data);
    return writer.bytes * RB_MFM_CELLS;
}

bool rb_find_id(const struct rb_codec *codec, const uint8_t *cells, size_t at, size_t end,
                struct rb_found *found)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    size_t size = id_bytes(codec);
    for (;; at++) {
        at = rb_mfm_find_mark(cells, at, end);
        if (at + size * RB_MFM_CELLS > end)
            return false;
        uint8_t field[RB_MAX_ID_SIZE + 4];
        rb_mfm_get(cells, at, field, size);
        if (scheme->parse_id(field + 1, &found->id) && rb_crc(&codec->id_check, field, size) == 0)
            break;
    }
    found->start = at;
    found->end = at + size * RB_MFM_CELLS;
    found->splice = found->end + (size_t)scheme->id_pad * RB_MFM_CELLS;
    return true;
}

bool rb_id_is_at(const struct rb_sector_id *id, struct rb_place place)
{
    /* Controllers with three head bits number heads 8 to 15 from 0 again. */
    return id->cylinder == place.cylinder && (id->head == place.head || id->head + 8 == place.head);
}

ribbon_sector_state rb_read_data(const struct rb_codec *codec, const uint8_t *cells, size_t end,
                                 const struct rb_found *found, uint8_t *data, size_t *next)
{
    if (found->id.size && found->id.size != codec->layout.size)
        return RIBBON_SECTOR_WRONG_SIZE;
    size_t size = data_bytes(codec);
    size_t window = found->end + (size_t)DATA_WINDOW * RB_MFM_CELLS;
    size_t at = rb_mfm_find_mark(cells, found->end, window < end ? window : end);
    if (at == window || at + size * RB_MFM_CELLS > end)
        return RIBBON_SECTOR_NO_DATA;

    uint8_t field[MAX_FIELD];
    rb_mfm_get(cells, at, field, size);
    if (field[1] != DATA_MARK && field[1] != OTHER_DATA_MARK)
        return RIBBON_SECTOR_NO_DATA;
    memcpy(data, field + 2, codec->layout.size);
    if (rb_crc(&codec->data_check, field, size) != 0)
        return RIBBON_SECTOR_BAD_DATA;
    *next = at + size * RB_MFM_CELLS;
    return found->id.marked_bad ? RIBBON_SECTOR_MARKED_BAD : RIBBON_SECTOR_GOOD;
}

struct rb_survey rb_decode_track(const struct rb_codec *codec, struct rb_place place,
                                 const uint8_t *cells, size_t count, uint8_t *data,
                                 ribbon_sector_state *states)
{
    const struct rb_layout *layout = &codec->layout;
    struct rb_survey survey = {0};
    struct rb_found found;
    for (size_t at = 0; rb_find_id(codec, cells, at, count, &found);) {
        uint32_t index = found.id.sector - layout->first;
        at = found.end;
        survey.ids++;
        if (!rb_id_is_at(&found.id, place)) {
            survey.elsewhere++;
        } else if (index >= layout->sectors) {
            survey.unlisted++;
        } else if (states[index] > RIBBON_SECTOR_MARKED_BAD) {
            uint8_t *sector = data + (size_t)index * layout->size;
            ribbon_sector_state state = rb_read_data(codec, cells, count, &found, sector, &at);
            if (state < states[index])
                states[index] = state;
        }
    }
    return survey;
}
