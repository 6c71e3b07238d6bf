/* Finding sectors in a track's cells. */
#include "media/sectors/sectors.h"

#include <string.h>

#define FIRST_DATA_MARK 0xf8 /* which on a floppy means deleted data */
#define LAST_DATA_MARK 0xfb

/* A data mark more than this many bytes from its ID field belongs to some other sector. */
#define DATA_WINDOW 64

static size_t per_byte(const struct rb_codec *codec)
{
    return rb_cells_per_byte(codec->layout.scheme->coding);
}

static size_t data_bytes(const struct rb_codec *codec, size_t size)
{
    return codec->layout.scheme->a1_marks + 1 + size + codec->data_check.bytes;
}

size_t rb_id_cells(const struct rb_codec *codec)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    return (scheme->a1_marks + scheme->id_size + codec->id_check.bytes) * per_byte(codec);
}

size_t rb_data_cells(const struct rb_codec *codec)
{
    return data_bytes(codec, codec->layout.size) * per_byte(codec);
}

size_t rb_sector_span(const struct rb_codec *codec)
{
    return rb_id_cells(codec) + DATA_WINDOW * per_byte(codec) + rb_data_cells(codec);
}

/* Where the next field starts. NRZ has no marks, only a sync byte that follows zeros. */
static size_t find_field(const struct rb_scheme *scheme, const uint8_t *cells, size_t at,
                         size_t end)
{
    if (scheme->coding != RB_NRZ)
        return rb_find_mark(scheme->coding, cells, at, end);
    size_t leading_zeros = (size_t)__builtin_clz(scheme->data_mark) - 24;
    size_t one = rb_bits_find_one(cells, at, end);
    return one < end && one - at >= leading_zeros ? one - leading_zeros : end;
}

bool rb_find_id(const struct rb_codec *codec, const uint8_t *cells, size_t at, size_t end,
                struct rb_found *found)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    size_t length = rb_id_cells(codec);
    size_t size = length / per_byte(codec);
    for (;; at++) {
        uint8_t field[RB_FIELD_EXTRA];
        at = find_field(scheme, cells, at, end);
        if (at + length > end)
            return false;
        rb_get_bytes(scheme->coding, cells, at, field, size);
        if (scheme->parse_id(field + scheme->a1_marks, &found->id) &&
            rb_crc(&codec->id_check, field, size) == 0)
            break;
        if (scheme->coding == RB_NRZ)
            return false;
    }
    found->start = at;
    found->end = at + length;
    found->splice = found->end + scheme->id_pad * per_byte(codec);
    return true;
}

bool rb_id_is_at(const struct rb_codec *codec, const struct rb_sector_id *id, struct rb_place place)
{
    /*
     * Many floppy formats number both sides 0, and their controllers do not look. Controllers with
     * three head bits number heads 8 to 15 from 0 again.
     */
    return id->cylinder == place.cylinder &&
           (id->head == place.head || id->head + 8 == place.head ||
            codec->layout.scheme->bus->removable);
}

ribbon_sector_state rb_id_state(const struct rb_codec *codec, const struct rb_sector_id *id)
{
    return id->size && id->size != codec->layout.size ? RIBBON_SECTOR_WRONG_SIZE
           : id->marked_bad                           ? RIBBON_SECTOR_MARKED_BAD
                                                      : RIBBON_SECTOR_GOOD;
}

struct rb_data_field rb_read_field(const struct rb_codec *codec, const uint8_t *cells, size_t at,
                                   size_t end, uint8_t *data, size_t size)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    struct rb_data_field result = {.state = RIBBON_SECTOR_NO_DATA};
    size_t bytes = data_bytes(codec, size);
    size_t window = (size_t)rb_min((int64_t)(at + DATA_WINDOW * per_byte(codec)), (int64_t)end);
    at = find_field(scheme, cells, at, window);
    result.end = at + bytes * per_byte(codec);
    if (at == window || result.end > end || size > RB_MAX_SECTOR_SIZE)
        return result;

    uint8_t field[RB_MAX_SECTOR_SIZE + RB_FIELD_EXTRA];
    rb_get_bytes(scheme->coding, cells, at, field, bytes);
    uint8_t mark = field[scheme->a1_marks];
    if (scheme->coding == RB_NRZ ? mark != scheme->data_mark
                                 : mark < FIRST_DATA_MARK || mark > LAST_DATA_MARK)
        return result;
    memcpy(data, field + scheme->a1_marks + 1,
           size + (codec->with_check ? codec->data_check.bytes : 0));
    result.deleted = mark == FIRST_DATA_MARK && mark != scheme->data_mark;
    result.state =
        rb_crc(&codec->data_check, field, bytes) ? RIBBON_SECTOR_BAD_DATA : RIBBON_SECTOR_GOOD;
    return result;
}

ribbon_sector_state rb_read_data(const struct rb_codec *codec, const struct rb_sector_id *id,
                                 const uint8_t *cells, size_t *at, size_t end, uint8_t *data)
{
    ribbon_sector_state state = rb_id_state(codec, id);
    if (state == RIBBON_SECTOR_WRONG_SIZE)
        return state;
    struct rb_data_field field = rb_read_field(codec, cells, *at, end, data, codec->layout.size);
    if (field.state != RIBBON_SECTOR_GOOD)
        return field.state;
    *at = field.end;
    return state;
}

bool rb_correct_data(const struct rb_codec *codec, uint8_t *data, unsigned span)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    uint8_t field[RB_MAX_SECTOR_SIZE + RB_FIELD_EXTRA];
    uint8_t *content = field + scheme->a1_marks + 1;
    size_t size = codec->layout.size + codec->data_check.bytes;
    memset(field, 0xa1, scheme->a1_marks);
    field[scheme->a1_marks] = scheme->data_mark;
    memcpy(content, data, size);
    if (!rb_crc_correct(&codec->data_check, field, data_bytes(codec, codec->layout.size), span))
        return false;
    memcpy(data, content, size);
    return true;
}

int rb_survey_id(const struct rb_codec *codec, struct rb_place place, const struct rb_sector_id *id,
                 const ribbon_sector_state *states, struct rb_survey *survey)
{
    uint32_t index = id->sector - codec->layout.first;
    survey->ids++;
    if (!rb_id_is_at(codec, id, place))
        survey->elsewhere++;
    else if (index >= codec->layout.sectors)
        survey->unlisted++;
    else if (states[index] > RIBBON_SECTOR_MARKED_BAD)
        return (int)index;
    return -1;
}

struct rb_survey rb_decode_track(const struct rb_codec *codec, struct rb_place place,
                                 const uint8_t *cells, size_t count, uint8_t *data,
                                 ribbon_sector_state *states)
{
    struct rb_survey survey = {0};
    struct rb_found found;
    for (size_t at = 0; rb_find_id(codec, cells, at, count, &found);) {
        int index = rb_survey_id(codec, place, &found.id, states, &survey);
        at = found.end;
        if (index < 0)
            continue;
        ribbon_sector_state state = rb_read_data(codec, &found.id, cells, &at, count,
                                                 data + (size_t)index * codec->layout.size);
        if (state < states[index])
            states[index] = state;
    }
    return survey;
}
