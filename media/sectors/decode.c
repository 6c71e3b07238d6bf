/* Finding sectors in a track's cells. */
#include "media/sectors/sectors.h"

#include <string.h>

/* A scheme that has one of these marks is read with any of them. */
#define FIRST_DATA_MARK 0xf8
#define LAST_DATA_MARK 0xfb

/* A data mark more than this many bytes from its ID field belongs to some other sector. */
#define DATA_WINDOW 64
/* With RB_SKEWED, the most bytes from a data field to the next ID field, and across INDEX. */
#define NEXT_WINDOW 96
#define INDEX_WINDOW 1024

static size_t per_byte(const struct rb_codec *codec)
{
    return rb_cells_per_byte(codec->layout.scheme->coding);
}

static size_t before_data(const struct rb_scheme *scheme)
{
    return scheme->a1_marks + scheme->data_lead + 1;
}

static size_t data_bytes(const struct rb_codec *codec, size_t size)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    return before_data(scheme) + size + scheme->data_trail + scheme->data_check->bytes;
}

size_t rb_id_cells(const struct rb_codec *codec)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    return (scheme->a1_marks + scheme->id->size + scheme->id_check->bytes) * per_byte(codec);
}

size_t rb_data_cells(const struct rb_codec *codec)
{
    return data_bytes(codec, codec->layout.size) * per_byte(codec);
}

size_t rb_sector_span(const struct rb_codec *codec)
{
    size_t span = rb_id_cells(codec) + DATA_WINDOW * per_byte(codec) + rb_data_cells(codec);
    return codec->layout.scheme->quirks & RB_SKEWED ? 2 * span + INDEX_WINDOW * per_byte(codec)
                                                    : span;
}

/* NRZ has no marks, only a sync byte that follows zeros. */
size_t rb_find_field(const struct rb_scheme *scheme, const uint8_t *cells, size_t at, size_t end)
{
    if (rb_scheme_is_unmarked(scheme))
        return rb_find_sync(cells, at, end);
    if (scheme->coding != RB_NRZ)
        return rb_find_mark(scheme->coding, cells, at, end);
    size_t leading_zeros = (size_t)__builtin_clz(scheme->data_mark) - 24;
    size_t one = rb_bits_find_one(cells, at, end);
    return one < end && one - at >= leading_zeros ? one - leading_zeros : end;
}

static bool find_id_field(const struct rb_codec *codec, const uint8_t *cells, size_t at, size_t end,
                          struct rb_found *found)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    size_t length = rb_id_cells(codec);
    size_t size = length / per_byte(codec);
    uint8_t field[RB_FIELD_EXTRA];
    uint8_t again[RB_MAX_ID_SIZE];
    for (;; at++) {
        at = rb_find_field(scheme, cells, at, end);
        if (at + length > end)
            return false;
        rb_get_bytes(scheme->coding, cells, at, field, size);
        if (rb_id_parse(&codec->layout, field + scheme->a1_marks, &found->id) &&
            !rb_crc_error(&codec->id_check, field + scheme->unchecked, size - scheme->unchecked))
            break;
        if (scheme->coding == RB_NRZ)
            return false;
    }
    rb_id_make(&codec->layout, &found->id, again);
    found->exact = memcmp(again, field + scheme->a1_marks, scheme->id->size) == 0;
    found->start = at;
    found->data_from = found->end = at + length;
    found->splice = found->end + scheme->id_pad * per_byte(codec);
    return true;
}

bool rb_find_id(const struct rb_codec *codec, const uint8_t *cells, size_t at, size_t end,
                struct rb_found *found)
{
    if (!find_id_field(codec, cells, at, end, found))
        return false;
    if (!(codec->layout.scheme->quirks & RB_SKEWED))
        return true;
    /* If the very next ID field is lost, so is this sector's data. */
    struct rb_found next;
    size_t from = found->end + rb_data_cells(codec);
    size_t reach = (size_t)(found->id.last ? INDEX_WINDOW : NEXT_WINDOW) + DATA_WINDOW;
    bool follows = find_id_field(
        codec, cells, found->end,
        (size_t)rb_min((int64_t)(from + reach * per_byte(codec)), (int64_t)end), &next);
    found->data_from = follows ? next.end : SIZE_MAX;
    found->splice = follows ? next.splice : SIZE_MAX;
    return true;
}

bool rb_id_is_at(const struct rb_scheme *scheme, const struct rb_sector_id *id,
                 struct rb_place place)
{
    /*
     * Many floppy formats number both sides 0, and their controllers do not look. Controllers with
     * three head bits number heads 8 to 15 from 0 again.
     */
    return (id->cylinder == place.cylinder || id->cylinder == RB_UNSET) &&
           (id->head == place.head || id->head + 8 == place.head || id->head == RB_UNSET ||
            scheme->bus->removable);
}

ribbon_sector_state rb_id_state(const struct rb_codec *codec, const struct rb_sector_id *id)
{
    return id->size && id->size != codec->layout.size ? RIBBON_SECTOR_WRONG_SIZE
           : id->marked_bad                           ? RIBBON_SECTOR_MARKED_BAD
                                                      : RIBBON_SECTOR_GOOD;
}

static bool is_data_mark(const struct rb_scheme *scheme, uint8_t mark)
{
    return mark == scheme->data_mark ||
           (scheme->coding != RB_NRZ && scheme->data_mark >= FIRST_DATA_MARK &&
            mark >= FIRST_DATA_MARK && mark <= LAST_DATA_MARK);
}

/* Reads the field at `at`, if it has a data mark. */
static struct rb_data_field read_at(const struct rb_codec *codec, const uint8_t *cells, size_t at,
                                    uint8_t *field, size_t bytes)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    struct rb_data_field result = {RIBBON_SECTOR_NO_DATA, .end = at + bytes * per_byte(codec)};
    rb_get_bytes(scheme->coding, cells, at, field, before_data(scheme));
    uint8_t mark = field[before_data(scheme) - 1];
    if (!is_data_mark(scheme, mark) || (scheme->data_lead && field[scheme->a1_marks]))
        return result;
    rb_get_bytes(scheme->coding, cells, at, field, bytes);
    uint8_t *checked = field + scheme->unchecked;
    bool wrong = rb_crc_error(&codec->data_check, checked, bytes - scheme->unchecked);
    result.corrected = wrong && codec->corrects &&
                       rb_crc_correct(&codec->data_check, checked, bytes - scheme->unchecked);
    result.mark = mark == scheme->data_mark ? 0 : mark;
    result.state = wrong && !result.corrected ? RIBBON_SECTOR_BAD_DATA : RIBBON_SECTOR_GOOD;
    return result;
}

struct rb_data_field rb_read_field(const struct rb_codec *codec, const uint8_t *cells, size_t at,
                                   size_t end, uint8_t *data, size_t size)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    struct rb_data_field best = {.state = RIBBON_SECTOR_NO_DATA};
    uint8_t field[RB_MAX_SECTOR_SIZE + RB_FIELD_EXTRA];
    size_t bytes = data_bytes(codec, size);
    if (at >= end || size > RB_MAX_SECTOR_SIZE)
        return best;
    size_t window = (size_t)rb_min((int64_t)(at + DATA_WINDOW * per_byte(codec)), (int64_t)end);
    /* A write splice may look like the end of a sync field, though not like an address mark. */
    do {
        at = rb_find_field(scheme, cells, at, window);
        if (at == window || at + bytes * per_byte(codec) > end)
            break;
        struct rb_data_field found = read_at(codec, cells, at, field, bytes);
        if (found.state >= best.state)
            continue;
        best = found;
        memcpy(data, field + before_data(scheme),
               size + (codec->with_check ? scheme->data_check->bytes : 0));
    } while (best.state != RIBBON_SECTOR_GOOD && rb_scheme_is_unmarked(scheme));
    if (scheme->quirks & RB_INVERTED && best.state != RIBBON_SECTOR_NO_DATA)
        rb_bits_invert(data, 0, size * 8);
    return best;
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

bool rb_correct_data(const struct rb_codec *codec, uint8_t *data)
{
    const struct rb_scheme *scheme = codec->layout.scheme;
    uint8_t field[RB_MAX_SECTOR_SIZE + RB_FIELD_EXTRA];
    uint8_t *content = field + scheme->a1_marks + 1;
    size_t size = codec->layout.size + scheme->data_check->bytes;
    memset(field, 0xa1, scheme->a1_marks);
    field[scheme->a1_marks] = scheme->data_mark;
    memcpy(content, data, size);
    if (!rb_crc_correct(&codec->data_check, field, data_bytes(codec, codec->layout.size)))
        return false;
    memcpy(data, content, size);
    return true;
}

int rb_survey_id(const struct rb_codec *codec, struct rb_place place, const struct rb_sector_id *id,
                 const ribbon_sector_state *states, struct rb_survey *survey)
{
    uint32_t index = id->sector - rb_first_sector(&codec->layout, place.head);
    survey->ids++;
    if (!rb_id_is_at(codec->layout.scheme, id, place))
        survey->elsewhere++;
    else if (index >= codec->layout.sectors)
        survey->unlisted += !id->spare;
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
        size_t passed = found.data_from;
        ribbon_sector_state state = rb_read_data(codec, &found.id, cells, &passed, count,
                                                 data + (size_t)index * codec->layout.size);
        at = rb_after(&found, passed);
        if (state < states[index])
            states[index] = state;
    }
    return survey;
}
