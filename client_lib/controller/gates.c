/*
 * Sectors at fixed places on an NRZ track. The controller counts servo clocks from INDEX to each,
 * opens the read gate in the zeros before a field, and takes the first one bit as its sync byte.
 */
#include "client_lib/controller/controller.h"

/* A field may be this many bits later than where we would have written it. */
#define SLACK 8

/* The next sector to come, in the turn that it belongs to. */
struct cursor {
    ribbon_time index, turn;
    uint32_t sector; /* by its place on the track */
    uint8_t order[RB_MAX_SECTORS];
};

/* Counts bits from the start of the sector. The middle of one is clear of all rounding. */
static ribbon_time time_of(const ribbon_controller *c, const struct cursor *at, size_t bit)
{
    const struct rb_layout *layout = &c->codec.layout;
    int64_t from_index = (layout->scheme->gap1 + at->sector * layout->pitch) * 8 + (int64_t)bit;
    return at->index + (2 * from_index + 1) * at->turn / (2 * (int64_t)c->drive.track_cells);
}

/* A Priam may have more marks than the layout has sectors, and an ID field at any of them. */
static uint32_t place_count(const ribbon_controller *c)
{
    const struct rb_layout *layout = &c->codec.layout;
    return layout->scheme->id->size
               ? (c->drive.track_cells / 8 - layout->scheme->gap1) / layout->pitch
               : layout->sectors;
}

static void next_sector(const ribbon_controller *c, struct cursor *at)
{
    if (++at->sector < place_count(c))
        return;
    at->sector = 0;
    at->index += at->turn;
}

static ribbon_status start_cursor(ribbon_controller *c, struct cursor *at)
{
    ribbon_time end;
    RB_TRY(rb_next_turn(c, &at->index, &end));
    at->turn = end - at->index;
    at->index -= at->turn;
    at->sector = 0;
    rb_layout_order(&c->codec.layout, at->order);
    while (time_of(c, at, 0) < c->now)
        next_sector(c, at);
    return RIBBON_OK;
}

/* Opens the gate at the bit `open` and looks at what comes, until the media's bit `close` has. */
static ribbon_status read_field(ribbon_controller *c, const struct cursor *at, size_t open,
                                size_t close, size_t *count)
{
    const ribbon_pins gate = RIBBON_PIN(READ_GATE);
    close += c->mover->read_delay;
    *count = close - open + SLACK;
    c->now = time_of(c, at, open);
    RB_TRY(rb_drive_lines(c, gate, gate, 0));
    RB_TRY(ribbon_read_cells(c->client, c->now, *count, c->cells, NULL));
    c->now = time_of(c, at, close);
    return rb_drive_lines(c, gate, 0, us(1));
}

/* Where a sector's update starts: its ID field has ended `id_pad` before. */
static size_t splice_bit(const ribbon_controller *c)
{
    const struct rb_scheme *scheme = c->codec.layout.scheme;
    return scheme->id->size ? (scheme->id_sync + scheme->id_pad) * 8 + rb_id_cells(&c->codec) : 0;
}

/* A layout without ID fields takes a sector to be what its place says. */
static ribbon_status read_id(ribbon_controller *c, const struct cursor *at, struct rb_sector_id *id,
                             bool *found)
{
    const struct rb_scheme *scheme = c->codec.layout.scheme;
    if ((*found = !scheme->id->size)) {
        *id = (struct rb_sector_id){c->place.cylinder, c->place.head,
                                    .sector = c->layout.first + at->order[at->sector]};
        return RIBBON_OK;
    }
    struct rb_found field = {0};
    size_t count;
    RB_TRY(read_field(c, at, c->mover->gate_delay, splice_bit(c) - scheme->id_pad * 8, &count));
    *found = rb_find_id(&c->codec, c->cells, 0, count, &field);
    *id = field.id;
    return RIBBON_OK;
}

static ribbon_status read_data(ribbon_controller *c, const struct cursor *at,
                               const struct rb_sector_id *id, uint8_t *data,
                               ribbon_sector_state *state)
{
    const struct rb_scheme *scheme = c->codec.layout.scheme;
    size_t open = scheme->id->size ? splice_bit(c) + c->mover->reopen : c->mover->gate_delay;
    size_t count;
    size_t from = 0;
    RB_TRY(read_field(c, at, open, splice_bit(c) + scheme->data_sync * 8 + rb_data_cells(&c->codec),
                      &count));
    ribbon_sector_state found = rb_read_data(&c->codec, id, c->cells, &from, count, data);
    *state = found < *state ? found : *state;
    return RIBBON_OK;
}

static ribbon_status read_track(ribbon_controller *c, uint8_t *data, ribbon_sector_state *states,
                                struct rb_survey *survey)
{
    struct cursor at;
    *survey = (struct rb_survey){0};
    RB_TRY(start_cursor(c, &at));
    for (uint32_t i = 0; i < place_count(c); i++, next_sector(c, &at)) {
        struct rb_sector_id id;
        bool found;
        RB_TRY(read_id(c, &at, &id, &found));
        int index = found ? rb_survey_id(&c->codec, c->place, &id, states, survey) : -1;
        if (index < 0)
            continue;
        RB_TRY(read_data(c, &at, &id, data + (size_t)index * c->layout.size, &states[index]));
        survey->ids -= !c->codec.layout.scheme->id->size && states[index] == RIBBON_SECTOR_NO_DATA;
    }
    return RIBBON_OK;
}

/* Reads ID fields for a turn at most, and stops after that of `sector`. */
static ribbon_status find_sector(ribbon_controller *c, uint32_t sector, struct cursor *at,
                                 struct rb_sector_id *id, bool *found)
{
    RB_TRY(start_cursor(c, at));
    for (uint32_t i = 0; i < place_count(c); i++, next_sector(c, at)) {
        RB_TRY(read_id(c, at, id, found));
        if (*found && id->sector == sector && rb_id_is_at(c->codec.layout.scheme, id, c->place))
            return RIBBON_OK;
    }
    *found = false;
    return RIBBON_OK;
}

static ribbon_status read_sector(ribbon_controller *c, uint32_t sector, uint8_t *data,
                                 ribbon_sector_state *state)
{
    struct cursor at;
    struct rb_sector_id id;
    bool found;
    RB_TRY(find_sector(c, sector, &at, &id, &found));
    return found ? read_data(c, &at, &id, data, state) : RIBBON_OK;
}

static ribbon_status write_sector(ribbon_controller *c, uint32_t sector, const uint8_t *data,
                                  ribbon_sector_state *state)
{
    struct cursor at;
    struct rb_sector_id id;
    bool found;
    RB_TRY(find_sector(c, sector, &at, &id, &found));
    *state = found ? rb_id_state(&c->codec, &id) : RIBBON_SECTOR_MISSING;
    if (*state != RIBBON_SECTOR_GOOD)
        return RIBBON_OK;
    c->now = time_of(c, &at, splice_bit(c));
    return rb_write_run(c, 0, rb_encode_update(&c->codec, data, c->cells));
}

/* Writes from the first sector to INDEX. */
static ribbon_status format(ribbon_controller *c, const uint8_t *data)
{
    uint32_t skipped = c->codec.layout.scheme->gap1;
    struct cursor at;
    RB_TRY(start_cursor(c, &at));
    while (at.sector != 0)
        next_sector(c, &at);
    c->now = time_of(c, &at, 0);
    rb_encode_track(&c->codec, c->place, data, c->cells, c->drive.track_cells);
    return rb_write_run(c, skipped, c->drive.track_cells - skipped * 8);
}

const struct rb_transport rb_transport_gates = {format, read_track, read_sector, write_sector};
