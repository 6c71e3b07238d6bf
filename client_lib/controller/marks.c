/* Sectors on a soft-sectored track of MFM or FM cells, found by their address marks. */
#include "client_lib/controller/controller.h"

/* Cells that have been looked at, from now on. They are in c->cells. */
struct sight {
    size_t count;
    size_t scale;       /* of the track's cells to each of these */
    size_t to_the_turn; /* of the track's cells */
    ribbon_time end;
};

/* Lets pass the first `count` of the cells that were looked at, and no more. */
static ribbon_status pass(ribbon_controller *c, const struct sight *sight, size_t count)
{
    return ribbon_read_cells(c->client, c->now, count * sight->scale, c->cells, &c->now);
}

/* Looks ahead at a turn, and so many cells more. */
static ribbon_status look_at(ribbon_controller *c, size_t more, struct sight *sight)
{
    ribbon_time start;
    ribbon_time end;
    RB_TRY(rb_next_turn(c, &start, &end));
    sight->count = 0;
    sight->to_the_turn = c->drive.track_cells;
    /* A track that was recorded with a faster clock has more cells to the turn. */
    for (size_t had = 0; sight->to_the_turn > had + 16;) {
        had = sight->to_the_turn;
        sight->count = (size_t)rb_min((int64_t)(had + more), (int64_t)c->capacity);
        RB_TRY(ribbon_read_cells(c->client, c->now, sight->count, c->cells, &sight->end));
        sight->to_the_turn =
            (size_t)((int64_t)sight->count * (end - start) / rb_max(1, sight->end - c->now));
    }
    return RIBBON_OK;
}

/*
 * Looks at enough cells to hold each sector of the track whole. A diskette's track may have two or
 * four cells to each of the layout's, as when FM lies on one that has MFM's.
 */
static ribbon_status look(ribbon_controller *c, struct sight *sight)
{
    struct rb_found found;
    for (int tries = 3; tries > 0; tries--) {
        sight->scale = (size_t)1 << c->doublings;
        RB_TRY(look_at(c, rb_sector_span(&c->codec) * sight->scale, sight));
        for (unsigned i = 0; i < c->doublings; i++)
            sight->count = rb_halve_cells(c->cells, sight->count);
        if (!c->drive.removable || rb_find_id(&c->codec, c->cells, 0, sight->count, &found))
            break;
        c->doublings = (c->doublings + 1) % 3;
    }
    return RIBBON_OK;
}

static ribbon_status read_track(ribbon_controller *c, uint8_t *data, ribbon_sector_state *states,
                                struct rb_survey *survey)
{
    struct sight sight;
    RB_TRY(look(c, &sight));
    c->now = sight.end;
    *survey = rb_decode_track(&c->codec, c->place, c->cells, sight.count, data, states);
    return RIBBON_OK;
}

static bool find_sector(ribbon_controller *c, uint32_t sector, size_t count, struct rb_found *found)
{
    sector += rb_first_sector(&c->codec.layout, c->place.head) - c->codec.layout.first;
    for (size_t at = 0; rb_find_id(&c->codec, c->cells, at, count, found); at = found->end)
        if (rb_id_is_at(c->codec.layout.scheme, &found->id, c->place) &&
            found->id.sector == sector && found->data_from != SIZE_MAX)
            return true;
    return false;
}

static ribbon_status read_sector(ribbon_controller *c, uint32_t sector, uint8_t *data,
                                 ribbon_sector_state *state)
{
    struct sight sight;
    struct rb_found found;
    RB_TRY(look(c, &sight));
    *state = RIBBON_SECTOR_MISSING;
    if (!find_sector(c, sector, sight.count, &found))
        return pass(c, &sight, sight.count);
    found.end = found.data_from;
    *state = rb_read_data(&c->codec, &found.id, c->cells, &found.end, sight.count, data);
    c->marked_bad = found.id.marked_bad;
    /* A wrong check shows only when the data has passed. */
    if (*state == RIBBON_SECTOR_BAD_DATA)
        found.end = (size_t)rb_min((int64_t)sight.count,
                                   (int64_t)(found.start + rb_sector_span(&c->codec)));
    return pass(c, &sight, found.end);
}

/* A sector at the drive's rate would overrun its place on a track that has a faster one. */
static uint32_t clock_for(const ribbon_controller *c, const struct sight *sight)
{
    uint32_t usual = rb_turn_cells(c->codec.layout.scheme, c->drive.track_cells);
    uint32_t found = (uint32_t)(sight->to_the_turn / sight->scale);
    return found > usual + usual / 32 || found < usual - usual / 32 ? found : usual;
}

static ribbon_status write_sector(ribbon_controller *c, uint32_t sector, const uint8_t *data,
                                  ribbon_sector_state *state)
{
    struct sight sight;
    struct rb_found found;
    RB_TRY(look(c, &sight));
    *state = find_sector(c, sector, sight.count, &found) ? rb_id_state(&c->codec, &found.id)
                                                         : RIBBON_SECTOR_MISSING;
    if (*state != RIBBON_SECTOR_GOOD)
        return pass(c, &sight, sight.count);
    RB_TRY(pass(c, &sight, found.splice));
    c->own_clock = c->drive.removable ? clock_for(c, &sight) : 0;
    return rb_write_run(c, 0, rb_encode_update(&c->codec, data, c->cells));
}

ribbon_status rb_next_id(ribbon_controller *c, struct rb_sector_id *id, bool *found)
{
    struct sight sight;
    struct rb_found field = {0};
    RB_TRY(look(c, &sight));
    *found = rb_find_id(&c->codec, c->cells, 0, sight.count, &field);
    *id = field.id;
    return pass(c, &sight, *found ? field.end : sight.count);
}

/* Tracks differ in their count, which has to be exact for a sector across the two ends. */
ribbon_status rb_read_turn(ribbon_controller *c, struct rb_track *turn, uint32_t *index)
{
    ribbon_time start;
    ribbon_time end;
    RB_TRY(rb_next_turn(c, &start, &end));
    const ribbon_time length = end - start;
    int64_t count = c->turn_cells ? c->turn_cells : c->drive.track_cells;
    for (int tries = 24; tries-- > 0;) {
        RB_TRY(ribbon_read_cells(c->client, c->now, (size_t)count, c->cells, &end));
        ribbon_time early = c->now + length - end;
        ribbon_time cell = rb_max(1, length / count);
        /* A turn is no whole number of nanoseconds, so the very edge of a cell could be either. */
        if (early > 1 && early < cell - 1)
            break;
        if (early >= -1 && early <= cell + 1)
            c->now += cell / 3;
        else if (tries)
            count = rb_max(RB_MIN_TRACK_CELLS, rb_min(count + early * count / length - (early < 0),
                                                      c->drive.max_track_cells));
    }
    *turn = (struct rb_track){c->cells, .count = c->turn_cells = (uint32_t)count};
    *index = (uint32_t)(((start - c->now) % length + length) % length * count / length);
    c->now = rb_max(c->now, end);
    return RIBBON_OK;
}

/* The cells of a track that was written at another rate are no clock to format by. */
ribbon_status rb_await_turn(ribbon_controller *c, uint32_t *cells)
{
    ribbon_time next_index;
    ribbon_time end = 0;
    RB_TRY(rb_next_turn(c, &c->now, &next_index));
    ribbon_time turn = next_index - c->now;
    if (!c->drive.removable)
        RB_TRY(ribbon_read_cells(c->client, c->now, c->drive.track_cells, c->cells, &end));
    bool usual = end > next_index - turn / 64 && end < next_index + turn / 64;
    ribbon_time took = usual ? end - c->now : c->drive.turn_ns;
    int64_t count = rb_turn_cells(c->codec.layout.scheme, c->drive.track_cells);
    c->own_clock = usual ? 0 : (uint32_t)count;
    *cells = (uint32_t)rb_min((turn * count + took / 2) / took, (int64_t)c->capacity);
    return RIBBON_OK;
}

static ribbon_status format(ribbon_controller *c, const uint8_t *data)
{
    uint32_t count;
    RB_TRY(rb_await_turn(c, &count));
    RB_TRY(rb_codec_fits(&c->codec, count, c->error));
    rb_encode_track(&c->codec, c->place, data, c->cells, count);
    return rb_write_run(c, 0, count);
}

const struct rb_transport rb_transport_marks = {format, read_track, read_sector, write_sector};
