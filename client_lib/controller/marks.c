/* Sectors on a soft-sectored track of cells, found by their address marks. */
#include "client_lib/controller/controller.h"

#include <string.h>

/* Lets pass the first `count` of the cells that were looked at, and no more. */
static ribbon_status pass(ribbon_controller *c, size_t count)
{
    return ribbon_read_cells(c->client, c->now, count, c->cells, &c->now);
}

/* Looks ahead, from now, at enough cells to hold each sector of the track whole. */
static ribbon_status look(ribbon_controller *c, size_t *count, ribbon_time *end)
{
    size_t span = rb_sector_span(&c->codec);
    *count = c->drive.track_cells + span;
    RB_TRY(ribbon_read_cells(c->client, c->now, *count, c->cells, end));
    /* A track that was recorded with a faster clock has more cells to the turn. */
    uint64_t to_the_turn = *count * c->drive.turn_ns / (uint64_t)rb_max(1, *end - c->now);
    if (to_the_turn > c->drive.track_cells + (size_t)RB_MFM_CELLS) {
        *count = (size_t)rb_min((int64_t)(to_the_turn + span), (int64_t)c->capacity);
        RB_TRY(ribbon_read_cells(c->client, c->now, *count, c->cells, end));
    }
    return RIBBON_OK;
}

static ribbon_status read_track(ribbon_controller *c, uint8_t *data, ribbon_sector_state *states,
                                struct rb_survey *survey)
{
    size_t count;
    ribbon_time end;
    RB_TRY(look(c, &count, &end));
    c->now = end;
    *survey = rb_decode_track(&c->codec, c->place, c->cells, count, data, states);
    return RIBBON_OK;
}

static bool find_sector(ribbon_controller *c, uint32_t sector, size_t count, struct rb_found *found)
{
    for (size_t at = 0; rb_find_id(&c->codec, c->cells, at, count, found); at = found->end)
        if (rb_id_is_at(&found->id, c->place) && found->id.sector == sector)
            return true;
    return false;
}

static ribbon_status read_sector(ribbon_controller *c, uint32_t sector, uint8_t *data,
                                 ribbon_sector_state *state)
{
    size_t count;
    ribbon_time end;
    struct rb_found found;
    RB_TRY(look(c, &count, &end));
    *state = RIBBON_SECTOR_MISSING;
    if (find_sector(c, sector, count, &found))
        *state = rb_read_data(&c->codec, c->cells, count, &found, data, &count);
    return pass(c, count);
}

static ribbon_status write_cells(ribbon_controller *c, size_t count)
{
    const ribbon_pins gate = RIBBON_PIN(WRITE_GATE);
    ribbon_time opened = c->now;
    RB_TRY(rb_drive_lines(c, gate, gate, 0));
    RB_TRY(ribbon_write_cells(c->client, c->now, count, c->cells, &c->now));
    return c->mover->end_write(c, opened);
}

static ribbon_status write_sector(ribbon_controller *c, uint32_t sector, const uint8_t *data,
                                  ribbon_sector_state *state)
{
    size_t count;
    ribbon_time end;
    struct rb_found found;
    RB_TRY(look(c, &count, &end));
    *state = !find_sector(c, sector, count, &found)             ? RIBBON_SECTOR_MISSING
             : found.id.marked_bad                              ? RIBBON_SECTOR_MARKED_BAD
             : found.id.size && found.id.size != c->layout.size ? RIBBON_SECTOR_WRONG_SIZE
                                                                : RIBBON_SECTOR_GOOD;
    if (*state != RIBBON_SECTOR_GOOD)
        return pass(c, count);
    RB_TRY(pass(c, found.splice));
    return write_cells(c, rb_encode_update(&c->codec, data, c->cells));
}

/* Writes from one INDEX to the next, with as many cells as the track has to a turn. */
static ribbon_status format(ribbon_controller *c, const uint8_t *data)
{
    const size_t sample = 16384;
    ribbon_time next_index;
    ribbon_time end;
    RB_TRY(rb_next_pulse(c, RIBBON_PIN(INDEX), c->now, &c->now));
    RB_TRY(rb_next_pulse(c, RIBBON_PIN(INDEX), c->now, &next_index));
    RB_TRY(ribbon_read_cells(c->client, c->now, sample, c->cells, &end));
    ribbon_time took = rb_max(1, end - c->now);
    int64_t count = ((next_index - c->now) * (int64_t)sample + took / 2) / took;
    count = rb_min(count, (int64_t)c->capacity);
    RB_TRY(rb_codec_fits(&c->codec, (uint32_t)count, c->error));
    rb_encode_track(&c->codec, c->place, data, c->cells, (uint32_t)count);
    return write_cells(c, (size_t)count);
}

const struct rb_transport rb_transport_marks = {format, read_track, read_sector, write_sector};
