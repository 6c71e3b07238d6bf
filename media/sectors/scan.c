#include "media/sectors/scan.h"

#include "drives/bits.h"
#include "drives/units.h"

#include <stdlib.h>
#include <string.h>

/* More cells than this to a diskette's turn are those of MFM, two to each of FM's. */
#define MOST_FM_CELLS 75000

struct rb_scan *rb_scan_new(void)
{
    struct rb_scan *scan = calloc(1, sizeof *scan);
    if (!scan)
        return NULL;
    rb_codec_init(&scan->mfm, &(struct rb_layout){.scheme = rb_scheme_find("ibm-mfm")});
    rb_codec_init(&scan->fm, &(struct rb_layout){.scheme = rb_scheme_find("ibm-fm")});
    return scan;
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
    scan->seen[scan->count++] = (struct rb_seen){
        {id, no_data ? NULL : data, no_data, field.state == RIBBON_SECTOR_BAD_DATA, field.deleted},
        (uint32_t)found->start,
        (uint32_t)(no_data ? found->end : field.end)};
    return field.state == RIBBON_SECTOR_GOOD ? field.end : found->end;
}

/* Each field is looked for from the middle of the zeros before it, which is clear of splices. */
static void scan_nrz(struct rb_scan *scan, const struct rb_codec *codec, struct rb_place place)
{
    const struct rb_layout *layout = &codec->layout;
    const struct rb_scheme *scheme = layout->scheme;
    uint8_t order[RB_MAX_SECTORS];
    rb_layout_order(layout, order);
    for (size_t i = 0; i < layout->sectors; i++) {
        size_t start = (scheme->gap1 + i * layout->pitch) * 8;
        size_t zeros = (size_t)scheme->id_sync * 8;
        struct rb_found found = {
            {place.cylinder, place.head, .sector = layout->first + order[i]}, start, start, start};
        if (scheme->id_size && !rb_find_id(codec, scan->cells, start + zeros / 2,
                                           start + zeros * 2 + rb_id_cells(codec), &found))
            continue;
        add(scan, codec, &found, found.splice + (size_t)scheme->data_sync * 4);
        scan->count -= !scheme->id_size && scan->seen[scan->count - 1].sector.no_data;
    }
}

void rb_scan_track(struct rb_scan *scan, const struct rb_codec *codec, struct rb_place place,
                   const struct rb_track *track)
{
    size_t two_turns = 2 * (size_t)track->count;
    scan->scheme = codec->layout.scheme;
    scan->count = scan->used = scan->other_coding = 0;
    rb_track_read(track, 0, scan->cells, 0, two_turns);
    if (scan->scheme->coding == RB_FM && track->count > MOST_FM_CELLS)
        two_turns = rb_halve_cells(scan->cells, two_turns);
    scan->length = (uint32_t)(two_turns / 2);
    if (scan->scheme->coding == RB_NRZ) {
        scan_nrz(scan, codec, place);
        return;
    }
    struct rb_found found;
    size_t end = scan->length + rb_id_cells(codec) - 1;
    for (size_t at = 0; at < scan->length && scan->count < RB_MAX_SECTORS &&
                        rb_find_id(codec, scan->cells, at, end, &found);)
        at = add(scan, codec, &found, found.end);
}

void rb_scan_diskette(struct rb_scan *scan, const struct rb_track *track)
{
    const struct rb_place anywhere = {0};
    rb_scan_track(scan, &scan->fm, anywhere, track);
    size_t fm = scan->count;
    rb_scan_track(scan, &scan->mfm, anywhere, track);
    size_t mfm = scan->count;
    if (fm > mfm)
        rb_scan_track(scan, &scan->fm, anywhere, track);
    scan->other_coding = fm > mfm ? mfm : fm;
}

struct rb_survey rb_scan_collect(const struct rb_scan *scan, const struct rb_codec *codec,
                                 struct rb_place place, uint8_t *data, ribbon_sector_state *states)
{
    size_t size = codec->layout.size;
    struct rb_survey survey = {0};
    for (uint32_t i = 0; i < codec->layout.sectors; i++)
        states[i] = RIBBON_SECTOR_MISSING;
    if (data)
        memset(data, 0, size * codec->layout.sectors);
    for (size_t i = 0; i < scan->count; i++) {
        const struct rb_sector *sector = &scan->seen[i].sector;
        int index = rb_survey_id(codec, place, &sector->id, states, &survey);
        ribbon_sector_state state = rb_id_state(codec, &sector->id);
        if (state != RIBBON_SECTOR_WRONG_SIZE && (sector->no_data || sector->bad_data))
            state = sector->no_data ? RIBBON_SECTOR_NO_DATA : RIBBON_SECTOR_BAD_DATA;
        if (index < 0 || state >= states[index])
            continue;
        states[index] = state;
        if (data && state <= RIBBON_SECTOR_BAD_DATA)
            memcpy(data + (size_t)index * size, sector->data, size);
    }
    return survey;
}

bool rb_track_holds_data(const struct rb_track *track, bool nrz)
{
    /* The start of an NRZ track may have the factory's record. */
    size_t size = track->count / 8;
    size_t changes = 0;
    size_t impossible = 0;
    for (size_t i = nrz ? 128 : 6; i < size; i++) {
        unsigned cells = track->cells[i];
        unsigned gaps = ~cells & 0xff;
        changes += cells != track->cells[i - 6];
        impossible += cells & cells >> 1 || gaps & gaps >> 1 & gaps >> 2 & gaps >> 3;
    }
    return changes >= 32 && (nrz || track->count <= MOST_FM_CELLS || impossible < size / 16);
}
