/* Sectors on a soft-sectored track of MFM or FM cells, found by their address marks. */
#include "client_lib/controller/controller.h"

#define SAMPLE_CELLS 16384

/* Cells that have been looked at, from now on. They are in c->cells. */
struct sight {
    size_t count;
    size_t scale; /* of the track's cells to each of these */
    ribbon_time end;
};

/* Lets pass the first `count` of the cells that were looked at, and no more. */
static ribbon_status pass(ribbon_controller *c, const struct sight *sight, size_t count)
{
    return ribbon_read_cells(c->client, c->now, count * sight->scale, c->cells, &c->now);
}

/* Looks ahead at enough cells to hold each sector of the track whole. */
static ribbon_status look(ribbon_controller *c, struct sight *sight)
{
    const struct rb_scheme *scheme = c->codec.layout.scheme;
    ribbon_time start;
    ribbon_time end;
    RB_TRY(rb_next_turn(c, &start, &end));
    size_t span = rb_sector_span(&c->codec) * (scheme->coding == RB_FM ? 2 : 1);
    size_t count = c->drive.track_cells + span;
    RB_TRY(ribbon_read_cells(c->client, c->now, count, c->cells, &sight->end));
    /* A track that was recorded with a faster clock has more cells to the turn. */
    uint64_t to_the_turn =
        count * (uint64_t)(end - start) / (uint64_t)rb_max(1, sight->end - c->now);
    if (to_the_turn > c->drive.track_cells + 16U) {
        count = (size_t)rb_min((int64_t)(to_the_turn + span), (int64_t)c->capacity);
        RB_TRY(ribbon_read_cells(c->client, c->now, count, c->cells, &sight->end));
    }
    /* FM may lie on a track that has MFM's cells, two to each of its own. */
    bool doubled = scheme->coding == RB_FM &&
                   to_the_turn * scheme->cell_ns > c->drive.turn_ns * UINT64_C(3) / 2;
    sight->scale = doubled ? 2 : 1;
    sight->count = doubled ? rb_halve_cells(c->cells, count) : count;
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
    for (size_t at = 0; rb_find_id(&c->codec, c->cells, at, count, found); at = found->end)
        if (rb_id_is_at(&c->codec, &found->id, c->place) && found->id.sector == sector)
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
    *state = rb_read_data(&c->codec, &found.id, c->cells, &found.end, sight.count, data);
    c->marked_bad = found.id.marked_bad;
    /* A wrong check shows only when the data has passed. */
    if (*state == RIBBON_SECTOR_BAD_DATA)
        found.end = (size_t)rb_min((int64_t)sight.count,
                                   (int64_t)(found.start + rb_sector_span(&c->codec)));
    return pass(c, &sight, found.end);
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

/* At the controller's own rate, or else the track's. */
ribbon_status rb_await_turn(ribbon_controller *c, uint32_t *cells)
{
    ribbon_time next_index;
    ribbon_time took = (ribbon_time)c->codec.layout.scheme->cell_ns * SAMPLE_CELLS;
    RB_TRY(rb_next_turn(c, &c->now, &next_index));
    if (!took) {
        RB_TRY(ribbon_read_cells(c->client, c->now, SAMPLE_CELLS, c->cells, &took));
        took = rb_max(1, took - c->now);
    }
    *cells = (uint32_t)rb_min(((next_index - c->now) * SAMPLE_CELLS + took / 2) / took,
                              (int64_t)c->capacity);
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
