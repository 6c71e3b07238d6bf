#include "drives/bends.h"

#define EARLIEST_START (-RB_FULL_TURN / 256) /* of cell 0 */
#define MOST_ADDED 6                         /* bends, by one change */
#define MOVE_CELLS 2048

static int64_t origin_of(const struct rb_track *track)
{
    return track->bends ? (int32_t)rb_load_le32(rb_track_bend(track, 0) + 4) : 0;
}

struct rb_bend rb_bend_at(const struct rb_track *track, uint32_t index)
{
    if (index >= track->bends)
        return (struct rb_bend){track->count, origin_of(track) + RB_FULL_TURN};
    const uint8_t *bytes = rb_track_bend(track, index);
    return (struct rb_bend){rb_load_le32(bytes), (int32_t)rb_load_le32(bytes + 4)};
}

/* How many bends come no later than a cell, or than an angle. */
static uint32_t bends_until(const struct rb_track *track, int64_t value, bool by_angle)
{
    uint32_t low = 0;
    for (uint32_t high = track->bends; low < high;) {
        uint32_t middle = (low + high) / 2;
        if ((int32_t)rb_load_le32(rb_track_bend(track, middle) + (by_angle ? 4 : 0)) <= value)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct rb_bend bend_before(const struct rb_track *track, uint32_t index)
{
    return index ? rb_bend_at(track, index - 1) : (struct rb_bend){0, 0};
}

int64_t rb_cell_angle(const struct rb_track *track, int64_t cell)
{
    uint32_t index = bends_until(track, cell, false);
    struct rb_bend from = bend_before(track, index);
    struct rb_bend to = rb_bend_at(track, index);
    int64_t cells = to.cell > from.cell ? to.cell - from.cell : 1;
    return from.angle + ((cell - from.cell) * (to.angle - from.angle) + cells - 1) / cells;
}

/* The angle must be within the track's turn. */
static int64_t cell_at(const struct rb_track *track, int64_t angle)
{
    uint32_t index = bends_until(track, angle, true);
    struct rb_bend from = bend_before(track, index);
    struct rb_bend to = rb_bend_at(track, index);
    int64_t arc = to.angle > from.angle ? to.angle - from.angle : 1;
    return from.cell + (angle - from.angle) * (to.cell - from.cell) / arc;
}

bool rb_track_suits(const struct rb_track *track, const struct rb_config *config)
{
    if (track->count < RB_MIN_TRACK_CELLS || track->count > rb_track_capacity(config) ||
        track->bends > track->count || rb_track_bytes(track) > rb_track_room(config))
        return false;
    if (track->bends && (config->model->bus->nrz || rb_bend_at(track, 0).cell ||
                         origin_of(track) > 0 || origin_of(track) < EARLIEST_START))
        return false;
    for (uint32_t i = 0; i < track->bends; i++) {
        struct rb_bend from = rb_bend_at(track, i);
        struct rb_bend to = rb_bend_at(track, i + 1);
        if (to.cell <= from.cell ||
            to.angle - from.angle < (to.cell - from.cell) * RB_NARROWEST / 4)
            return false;
    }
    return true;
}

uint64_t rb_bent_slot_at(const struct rb_track *track, struct rb_spindle spindle, ribbon_time time)
{
    uint64_t run = (uint64_t)time + spindle.phase;
    int64_t origin = origin_of(track);
    int64_t angle =
        (int64_t)(run % spindle.period * RB_TURNS * RB_FULL_TURN / spindle.period) - origin;
    uint64_t turn = run / spindle.period * RB_TURNS + (uint64_t)(angle / RB_FULL_TURN);
    return turn * track->count + (uint64_t)cell_at(track, angle % RB_FULL_TURN + origin);
}

ribbon_time rb_bent_slot_start(const struct rb_track *track, struct rb_spindle spindle,
                               uint64_t slot)
{
    const uint64_t per_period = RB_TURNS * RB_FULL_TURN;
    uint64_t turn = slot / track->count;
    /* From the period before, since cell 0 may start before its turn does. */
    uint64_t angle = per_period + turn % RB_TURNS * RB_FULL_TURN +
                     (uint64_t)rb_cell_angle(track, (int64_t)(slot % track->count));
    uint64_t within = (angle * spindle.period + per_period - 1) / per_period;
    return (ribbon_time)(turn / RB_TURNS * spindle.period + within) - spindle.period -
           spindle.phase;
}

static void put_bend(struct rb_track *track, uint32_t index, struct rb_bend bend)
{
    rb_store_le32(rb_track_bend(track, index), (uint32_t)bend.cell);
    rb_store_le32(rb_track_bend(track, index) + 4, (uint32_t)bend.angle);
}

/* Puts some bends in place of those from the cell `first` to `last`; later ones move by `shift`. */
static void replace_bends(struct rb_track *track, int64_t first, int64_t last,
                          const struct rb_bend *bends, uint32_t count, int64_t shift)
{
    uint32_t from = bends_until(track, first - 1, false);
    uint32_t to = bends_until(track, last, false);
    __builtin_memmove(rb_track_bend(track, from + count), rb_track_bend(track, to),
                      (size_t)(track->bends - to) * RB_BEND_SIZE);
    track->bends = track->bends - to + from + count;
    for (uint32_t i = 0; i < count; i++)
        put_bend(track, from + i, bends[i]);
    for (uint32_t i = from + count; shift && i < track->bends; i++)
        rb_store_le32(rb_track_bend(track, i), (uint32_t)(rb_bend_at(track, i).cell + shift));
}

/* Fixes a cell where it is, whatever happens on one side of it. */
static void pin(struct rb_track *track, int64_t cell)
{
    if (cell < track->count)
        replace_bends(track, cell, cell, &(struct rb_bend){cell, rb_cell_angle(track, cell)}, 1, 0);
}

static void move_cells(uint8_t *cells, size_t to, size_t from, size_t count)
{
    uint8_t piece[MOVE_CELLS / 8];
    for (size_t done = 0, size; to != from && done < count; done += size) {
        size = count - done < MOVE_CELLS ? count - done : MOVE_CELLS;
        size_t at = to < from ? done : count - done - size;
        rb_bits_copy(piece, 0, cells, from + at, size);
        rb_bits_copy(cells, to + at, piece, 0, size);
    }
}

/* Puts the cells from `start` to `end`, empty, in place of those from `start` up to `old_end`. */
static void replace_cells(struct rb_track *track, struct rb_bend start, struct rb_bend end,
                          int64_t old_end)
{
    int64_t shift = end.cell - old_end;
    size_t rest = track->count - (size_t)old_end;
    uint32_t bends = end.cell == start.cell ? 0 : rest ? 2 : 1;
    replace_bends(track, start.cell, old_end, (struct rb_bend[]){start, end}, bends, shift);
    const uint8_t *table = rb_track_bend(track, 0);
    track->count = (uint32_t)(track->count + shift);
    if (shift < 0)
        move_cells(track->cells, (size_t)end.cell, (size_t)old_end, rest);
    __builtin_memmove(rb_track_bend(track, 0), table, (size_t)track->bends * RB_BEND_SIZE);
    if (shift > 0)
        move_cells(track->cells, (size_t)end.cell, (size_t)old_end, rest);
    rb_bits_fill(track->cells, (size_t)start.cell, (size_t)(end.cell - start.cell), 0);
    track->changed = true;
}

/* The first cell that outlasts a write that ends at `angle`; or the count. */
static int64_t survivor(const struct rb_track *track, int64_t angle)
{
    int64_t origin = origin_of(track);
    if (angle >= origin + RB_FULL_TURN)
        return track->count;
    int64_t cell = cell_at(track, rb_max(origin, angle));
    for (; cell < track->count; cell++) {
        int64_t end = rb_cell_angle(track, cell + 1);
        if (rb_cell_angle(track, cell) + end > 2 * angle && end - angle >= RB_NARROWEST)
            break;
    }
    return cell;
}

static bool has_room(const struct rb_track *track, const struct rb_config *config, uint32_t more)
{
    return rb_track_bytes(track) + rb_bits_size(more) + (size_t)MOST_ADDED * RB_BEND_SIZE <=
           rb_track_room(config);
}

uint64_t rb_track_respace(struct rb_track *track, const struct rb_config *config, uint64_t slot,
                          uint32_t count, int64_t width)
{
    uint64_t turn = slot / track->count;
    int64_t first = (int64_t)(slot % track->count);
    struct rb_bend start = {first, rb_cell_angle(track, first)};
    struct rb_bend end = {first + count, start.angle + width};
    int64_t old_end = survivor(track, end.angle);
    /* Across INDEX, the cell that is passing then becomes cell 0. */
    bool crosses = old_end == track->count;
    int64_t before = crosses ? rb_min(count - 1, (RB_FULL_TURN - start.angle) * count / width) : 0;
    struct rb_bend seam = {first + before, start.angle + width * before / count};
    if (crosses) {
        end = (struct rb_bend){count - before, end.angle - RB_FULL_TURN};
        old_end = survivor(track, end.angle);
    }
    int64_t total = crosses ? first - old_end + count : track->count - old_end + end.cell;
    if (total < RB_MIN_TRACK_CELLS || total > rb_track_capacity(config) ||
        !has_room(track, config, count) ||
        (crosses && (old_end + 1 >= first || seam.angle - RB_FULL_TURN < EARLIEST_START)))
        return 0;
    pin(track, 0);
    pin(track, old_end + 1);
    if (crosses) {
        replace_cells(track, start, seam, track->count);
        start = (struct rb_bend){0, seam.angle - RB_FULL_TURN};
    }
    replace_cells(track, start, end, old_end);
    return (turn + crosses) * track->count + (uint64_t)end.cell;
}

static void even_out(struct rb_track *track, const struct rb_config *config, int64_t first,
                     int64_t end)
{
    if (end <= first || bends_until(track, first, false) == bends_until(track, end - 1, false))
        return;
    struct rb_bend ends[] = {{first, rb_cell_angle(track, first)},
                             {end, rb_cell_angle(track, end)}};
    if (rb_track_bytes(track) + RB_BEND_SIZE <= rb_track_room(config))
        replace_bends(track, first, end, ends, end < track->count ? 2 : 1, 0);
}

void rb_track_even_out(struct rb_track *track, const struct rb_config *config, uint64_t slot,
                       uint64_t end)
{
    if (!track->bends || end <= slot)
        return;
    if (end - slot >= track->count) {
        track->bends = 0;
        return;
    }
    int64_t first = (int64_t)(slot % track->count);
    int64_t last = first + (int64_t)(end - slot);
    even_out(track, config, first, rb_min(last, track->count));
    even_out(track, config, 0, last - track->count);
}
