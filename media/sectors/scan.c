#include "media/sectors/scan.h"

#include <stdlib.h>
#include <string.h>

#define MOST_DOUBLINGS 2
#define INDEX_SEAMS 9 /* of an index mark and its gaps, and the splice */

struct rb_scan *rb_scan_new(void)
{
    return calloc(1, sizeof(struct rb_scan));
}

static struct rb_codec *codec_for(struct rb_scan *scan, const struct rb_layout *layout)
{
    struct rb_codec *codec = &scan->codecs[layout->scheme - rb_scheme_at(0)];
    if (!codec->layout.scheme)
        rb_codec_init(codec, layout);
    codec->layout = *layout;
    codec->corrects = scan->corrects;
    return codec;
}

/* Two turns, so that a sector across INDEX is whole. */
static void load(struct rb_scan *scan, const struct rb_track *track, unsigned doublings)
{
    size_t count = 2 * (size_t)track->count;
    rb_track_read(track, 0, scan->cells, 0, count);
    for (unsigned i = 0; i < doublings; i++)
        count = rb_halve_cells(scan->cells, count);
    scan->length = (uint32_t)(count / 2);
    scan->doublings = doublings;
}

/* Adds a sector, whose data field is the first one after `from`. Returns where to go on. */
static size_t add(struct rb_scan *scan, const struct rb_codec *codec, const struct rb_found *found,
                  size_t from)
{
    struct rb_sector_id id = found->id;
    id.size = id.size ? id.size : codec->layout.size;
    uint8_t *data = scan->data + scan->used;
    struct rb_data_field field = {.state = RIBBON_SECTOR_NO_DATA};
    if (id.size <= sizeof scan->data - scan->used)
        field = rb_read_field(codec, scan->cells, from, 2 * (size_t)scan->length, data, id.size);
    bool no_data = field.state == RIBBON_SECTOR_NO_DATA;
    scan->used += no_data ? 0 : id.size;
    scan->seen[scan->count++] =
        (struct rb_seen){{id, no_data ? NULL : data, no_data, field.state == RIBBON_SECTOR_BAD_DATA,
                          .mark = field.mark},
                         (uint32_t)found->start,
                         (uint32_t)(no_data ? found->end : field.end),
                         found->exact,
                         field.corrected};
    return field.state == RIBBON_SECTOR_GOOD ? rb_after(found, field.end) : found->end;
}

/* Each field is looked for from the middle of the zeros before it, which is clear of splices. */
static void list_nrz(struct rb_scan *scan, const struct rb_codec *codec, struct rb_place place)
{
    const struct rb_layout *layout = &codec->layout;
    const struct rb_scheme *scheme = layout->scheme;
    uint8_t order[RB_MAX_SECTORS];
    rb_layout_order(layout, order);
    for (size_t i = 0; i < RB_MAX_SECTORS; i++) {
        size_t start = (scheme->gap1 + i * layout->pitch) * 8;
        size_t zeros = (size_t)scheme->id_sync * 8;
        /* A Priam may have more marks than the layout has sectors. */
        if (start + (i < layout->sectors ? 1 : (size_t)layout->pitch * 8) > scan->length)
            break;
        uint32_t number = layout->first + (i < layout->sectors ? order[i] : (uint32_t)i);
        struct rb_found found = {
            {place.cylinder, place.head, .sector = number}, start, start, start, start, true};
        if (scheme->id->size && !rb_find_id(codec, scan->cells, start + zeros / 2,
                                            start + zeros * 2 + rb_id_cells(codec), &found))
            continue;
        add(scan, codec, &found, found.splice + (size_t)scheme->data_sync * 4);
        scan->count -= !scheme->id->size && scan->seen[scan->count - 1].sector.no_data;
    }
}

static void list(struct rb_scan *scan, const struct rb_codec *codec, struct rb_place place)
{
    struct rb_found found;
    scan->scheme = codec->layout.scheme;
    scan->count = scan->used = scan->orphans = 0;
    scan->scarred = scan->stray = scan->other_coding = false;
    if (scan->scheme->coding == RB_NRZ) {
        list_nrz(scan, codec, place);
        return;
    }
    size_t end = scan->scheme->quirks & RB_SKEWED ? 2 * (size_t)scan->length
                                                  : scan->length + rb_id_cells(codec) - 1;
    for (size_t at = 0; at < scan->length && scan->count < RB_MAX_SECTORS &&
                        rb_find_id(codec, scan->cells, at, end, &found) &&
                        found.start < scan->length;)
        at = add(scan, codec, &found, found.data_from);
}

/* What is left between the sectors */

static void examine(struct rb_scan *scan, const struct rb_codec *codec, size_t from, size_t to)
{
    uint8_t data[RB_MAX_SECTOR_SIZE];
    size_t size = scan->seen[scan->count / 2].sector.id.size;
    if (to < from + (size < scan->length / 64 ? size * 16 : scan->length / 4))
        return;
    bool has_index = from <= scan->length && to >= scan->length;
    bool varies =
        rb_cells_vary(scan->cells + from / 8, (to - from) / 8,
                      has_index && scan->scheme->bus->removable ? INDEX_SEAMS : RB_BLANK_SEAMS);
    scan->scarred |=
        to - from > (size + rb_scheme_overhead(scan->scheme)) * 16 && (varies || !has_index);
    scan->stray |= varies && to - from >= scan->length / 4;
    for (size_t at = from; varies && (at = rb_find_field(scan->scheme, scan->cells, at, to)) < to;
         at++) {
        struct rb_data_field field = rb_read_field(
            codec, scan->cells, at - (at - from < 32 ? at - from : 32), to, data, size);
        /* Without a mark, and with a check that starts from 0, any zeros would pass. */
        if (field.state != RIBBON_SECTOR_GOOD || (rb_scheme_is_unmarked(scan->scheme) &&
                                                  rb_bits_find_one(data, 0, size * 8) == size * 8))
            continue;
        scan->orphans++;
        at = field.end;
    }
}

/* The gaps of NRZ formats are zeros. A Priam's have sectors if it was written between other marks.
 */
static void examine_nrz_gaps(struct rb_scan *scan, const struct rb_codec *codec)
{
    size_t from = (size_t)scan->scheme->gap1 * 8;
    for (const struct rb_seen *seen = scan->seen; seen < scan->seen + scan->count; seen++) {
        scan->stray |= rb_nrz_has_data(scan->cells, from, seen->start, 2);
        from =
            seen->end +
            (seen->sector.no_data ? (size_t)scan->scheme->data_sync * 8 + rb_data_cells(codec) : 0);
    }
    scan->stray |= scan->count && rb_nrz_has_data(scan->cells, from, scan->length, 2);
}

static void examine_gaps(struct rb_scan *scan, const struct rb_codec *codec)
{
    size_t from = 0;
    for (size_t i = 0; i < scan->count; i++) {
        const struct rb_seen *seen = &scan->seen[i];
        /* One whose data is missing has the room for it all the same. */
        size_t end = seen->end + (seen->sector.no_data && !(scan->scheme->quirks & RB_SKEWED)
                                      ? seen->sector.id.size * 16
                                      : 0);
        from = end > from ? end : from;
        examine(scan, codec, from,
                i + 1 < scan->count ? seen[1].start : scan->seen[0].start + scan->length);
    }
}

/* Choosing */

static bool has_its_gap(const struct rb_scan *scan, const struct rb_seen *seen)
{
    uint8_t byte;
    size_t back = ((size_t)scan->scheme->id_sync + 3) * 16;
    if (seen->start < back)
        return false;
    rb_get_bytes(scan->scheme->coding, scan->cells, seen->start - back, &byte, 1);
    return byte == scan->scheme->gap_byte;
}

/* From 0 to 2. A block's number can only be large enough for the place. */
static int64_t place_merit(const struct rb_scan *scan, const struct rb_sector_id *id,
                           struct rb_place place)
{
    if (rb_scheme_range(scan->scheme, RB_ID_BLOCK) > 1)
        return !id->spare && id->sector >= (place.cylinder + place.head) * (scan->count - 1) ? 2
                                                                                             : 0;
    return (id->cylinder == place.cylinder) + (id->head == place.head || id->head == RB_UNSET);
}

/* Good data counts for most, then IDs that suit the place, and last what lies between. */
static int64_t merit_of(const struct rb_scan *scan, struct rb_place place)
{
    int64_t merit = 0;
    size_t gaps = 0;
    for (const struct rb_seen *s = scan->seen; s < scan->seen + scan->count; s++) {
        bool overruns = s + 1 < scan->seen + scan->count && s->end > s[1].start;
        merit += (rb_seen_is_good(s) ? 32 : !s->sector.no_data && !overruns) + 1 +
                 2 * place_merit(scan, &s->sector.id, place) + s->exact;
        gaps += has_its_gap(scan, s);
    }
    return 2 * merit + (gaps > scan->count / 2);
}

struct choice {
    struct rb_layout layout;
    unsigned doublings;
    int64_t merit;
    bool codings[2]; /* that have sectors */
};

static void try_layout(struct rb_scan *scan, struct rb_layout layout, struct rb_place place,
                       struct choice *best)
{
    struct rb_codec *codec = codec_for(scan, &layout);
    codec->corrects = false;
    list(scan, codec, place);
    int64_t merit = merit_of(scan, place);
    best->codings[layout.scheme->coding == RB_FM] |= scan->count > 0;
    if (merit > best->merit) {
        best->layout = layout;
        best->doublings = scan->doublings;
        best->merit = merit;
    }
}

/* The larger of two sizes wins a tie, since zeros pass some checks at any length. */
static void try_scheme(struct rb_scan *scan, const struct rb_scheme *scheme, struct rb_place place,
                       struct choice *best)
{
    bool says_size =
        rb_scheme_range(scheme, RB_ID_SIZE) > 1 || rb_scheme_range(scheme, RB_ID_WD_SIZE) > 1;
    for (uint32_t size = scheme->max_size; size >= 128; size /= 2) {
        try_layout(scan, (struct rb_layout){scheme, .size = size}, place, best);
        if (says_size || !scan->count)
            break;
    }
}

/* The last choice goes first, and so wins a tie. */
static struct choice choose(struct rb_scan *scan, const struct rb_bus *bus, struct rb_place place,
                            const struct rb_track *track)
{
    struct choice best = {0};
    const struct rb_scheme *scheme;
    for (unsigned doublings = 0; doublings <= (bus->removable ? MOST_DOUBLINGS : 0); doublings++) {
        load(scan, track, doublings);
        if (scan->chosen && scan->chosen->bus == bus)
            try_scheme(scan, scan->chosen, place, &best);
        for (size_t i = 0; (scheme = rb_scheme_at(i)); i++)
            if (scheme->bus == bus && !(scheme->quirks & RB_BY_NAME) && scheme != scan->chosen)
                try_scheme(scan, scheme, place, &best);
    }
    return best;
}

static void list_whole(struct rb_scan *scan, const struct rb_layout *layout, struct rb_place place,
                       const struct rb_track *track, unsigned doublings)
{
    const struct rb_codec *codec = codec_for(scan, layout);
    load(scan, track, doublings);
    list(scan, codec, place);
    if (layout->scheme->coding == RB_NRZ)
        examine_nrz_gaps(scan, codec);
    else
        examine_gaps(scan, codec);
}

void rb_scan_as(struct rb_scan *scan, const struct rb_layout *layout, struct rb_place place,
                const struct rb_track *track)
{
    const struct rb_bus *bus = layout->scheme->bus;
    bool other =
        bus->removable && choose(scan, bus, place, track).codings[layout->scheme->coding != RB_FM];
    list_whole(scan, layout, place, track, 0);
    for (unsigned i = 1; bus->removable && !scan->count && i <= MOST_DOUBLINGS; i++)
        list_whole(scan, layout, place, track, i);
    scan->other_coding = other;
}

/* A hard disk's track that reads just as well as the last one of its head needs no search. */
static bool is_as_before(struct rb_scan *scan, struct rb_place place, const struct rb_track *track)
{
    list_whole(scan, &(struct rb_layout){scan->chosen, .size = scan->chosen_size}, place, track, 0);
    for (size_t i = 0; i < scan->count; i++)
        if (!rb_seen_is_good(&scan->seen[i]))
            return false;
    return scan->count && merit_of(scan, place) == scan->merits[place.head];
}

void rb_scan_any(struct rb_scan *scan, const struct rb_bus *bus, struct rb_place place,
                 const struct rb_track *track)
{
    struct choice best = {0};
    if (!bus->removable && scan->chosen && is_as_before(scan, place, track))
        return;
    if (!bus->nrz && !rb_track_is_blank(track, false))
        best = choose(scan, bus, place, track);
    if (!best.merit) {
        scan->count = scan->orphans = 0;
        scan->scarred = scan->stray = scan->other_coding = false;
        return;
    }
    list_whole(scan, &best.layout, place, track, best.doublings);
    scan->other_coding = best.codings[0] && best.codings[1];
    scan->chosen = best.layout.scheme;
    scan->chosen_size = best.layout.size;
    scan->merits[place.head] = best.merit;
}
