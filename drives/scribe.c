#include "drives/scribe.h"

#define LOOK_AHEAD 16   /* reversals that help to tell the clock, and are laid with the next lot */
#define GAP_CELLS 48    /* after so many without a reversal, those that wait are laid */
#define ERASE_LAG 8     /* cells, which the next reversal may need to be placed exactly */
#define LONG_PIECE 24   /* reversals, whose jitter then averages out */
#define SPARE_BENDS 256 /* are kept for following the clock, and not spent on single reversals */

/* Scores are sums of squared misses, so that one of a whole cell would count this much. */
#define WHOLE_MISS 65536
#define BAD_MISS 60 /* in 256ths of a cell */

/* Finding the clock */

struct trial {
    int64_t score, worst;
    int64_t cell; /* on average */
};

/* A trial that is `impatient` ends, with the worst score, as soon as it goes badly. */
static struct trial try_clock(const struct rb_scribe *s, struct rb_pll pll, bool impatient)
{
    struct trial trial = {0};
    int64_t time = 0;
    int64_t cells = 0;
    for (uint32_t i = !s->adjacent; i < s->waiting; i++) {
        cells += rb_pll_cells(&pll, s->intervals[i]);
        time += s->intervals[i];
        int64_t miss = rb_pll_miss(&pll);
        trial.score += miss * miss;
        trial.worst = rb_max(trial.worst, miss);
        if (impatient && trial.score > WHOLE_MISS / 3 + (int64_t)i * WHOLE_MISS / 25)
            return (struct trial){INT64_MAX, 0, pll.cell};
    }
    trial.cell = cells ? rb_max(time * RB_PLL_NS / cells, pll.nominal / 2) : pll.cell;
    return trial;
}

static int64_t nominal_cell(const struct rb_slate *slate)
{
    return rb_cell_time(slate->spindle.period, slate->config->track_cells);
}

/* Another clock has to fit far better, or a write splice would lead the loop astray. */
static bool tune(struct rb_scribe *s, const struct rb_slate *slate)
{
    struct trial present = try_clock(s, s->pll, false);
    if (present.worst < BAD_MISS && present.score < (int64_t)s->waiting * WHOLE_MISS / 50)
        return true;
    int64_t nominal = nominal_cell(slate);
    int64_t old_cell = s->pll.cell;
    int64_t bar = (present.score - WHOLE_MISS / 4) / 3;
    for (int64_t cell = nominal * 4 / 3; bar > 0 && cell > nominal / 2; cell -= cell / 40) {
        struct trial trial = try_clock(s, rb_pll_start(cell), true);
        if (trial.score == INT64_MAX || trial.cell < nominal / 2 || trial.cell > nominal * 3 / 2)
            continue;
        struct rb_pll pll = rb_pll_start(trial.cell);
        /* Longer cells make the same jitter look smaller, which is no merit. */
        int64_t ratio = rb_max(16, pll.cell * 16 / old_cell);
        if ((trial = try_clock(s, pll, true)).score >= bar * 256 / ratio / ratio)
            continue;
        s->pll = pll;
        present = trial;
        bar = (trial.score - WHOLE_MISS / 16) / 2;
    }
    return present.score < (int64_t)s->waiting * WHOLE_MISS / 25;
}

/* Laying reversals */

/* Some of those that wait. */
struct lot {
    const uint32_t *intervals;
    uint32_t *cells; /* in each interval */
    uint32_t count;
    bool clocked;      /* they follow the loop's clock, give or take their jitter */
    int64_t tolerance; /* of an interval, in the loop's units */
};

static int64_t distance(int64_t a, int64_t b)
{
    return a < b ? b - a : a - b;
}

/* Whether every reversal is within an eighth of a cell of a steady clock at the drive's rate. */
static bool is_precompensated(const struct rb_scribe *s, struct lot lot, int64_t nominal)
{
    int64_t at = 0;
    int64_t earliest = 0;
    int64_t latest = 0;
    for (uint32_t i = !s->adjacent; i < lot.count; i++) {
        at += (int64_t)lot.intervals[i] * RB_PLL_NS - lot.cells[i] * nominal;
        earliest = rb_min(earliest, at);
        latest = rb_max(latest, at);
    }
    return latest - earliest <= nominal / 4;
}

/*
 * Jitter of up to a quarter of a cell is taken out. But the loop may have mistaken a faster clock
 * for its own, so the tolerance is no wider than the jitter, and narrower away from the drive's
 * rate.
 */
static int64_t tolerance_of(const struct rb_scribe *s, const struct rb_slate *slate, struct lot lot)
{
    int64_t nominal = nominal_cell(slate);
    int64_t time = 0;
    int64_t cells = 0;
    for (uint32_t i = !s->adjacent; i < lot.count; i++) {
        time += lot.intervals[i];
        cells += lot.cells[i];
    }
    bool exact = is_precompensated(s, lot, nominal);
    bool known = exact || (lot.clocked && lot.count >= LOOK_AHEAD);
    int64_t cell = cells && !exact ? time * RB_PLL_NS / cells : nominal;
    int64_t tolerance = nominal / 8;
    for (uint32_t i = !s->adjacent; i < lot.count && known; i++) {
        int64_t jitter = distance((int64_t)lot.intervals[i] * RB_PLL_NS, lot.cells[i] * cell);
        tolerance = rb_max(tolerance, jitter + cell / 32);
    }
    if (distance(cell, nominal) > nominal / 16)
        tolerance = rb_min(tolerance, nominal * 3 / 20);
    return rb_min(tolerance, cell / 4);
}

static uint64_t slot_at(const struct rb_slate *slate, ribbon_time time)
{
    return rb_track_slot_at(slate->track, slate->spindle, rb_max(0, time));
}

static void erase_to(struct rb_scribe *s, struct rb_track *track, uint64_t slot)
{
    if (slot <= s->next)
        return;
    rb_track_erase(track, s->next, slot - s->next);
    s->next = slot;
    s->adjacent = false;
}

static void set_cell(struct rb_scribe *s, struct rb_track *track, uint64_t slot, uint32_t interval)
{
    rb_bit_put(track->cells, (size_t)(slot % track->count), true);
    track->changed = s->adjacent = true;
    s->laid += interval;
}

static void note_slip(struct rb_scribe *s, const struct rb_slate *slate)
{
    int64_t slip = rb_track_flux_time(slate->track, slate->spindle, s->next - 1) - s->laid;
    s->slip = rb_max(-RB_SCRIBE_LONGEST, rb_min(slip, RB_SCRIBE_LONGEST));
}

/* Into whichever cell is passing. */
static void lay_one(struct rb_scribe *s, const struct rb_slate *slate, uint32_t interval)
{
    uint64_t slot = slot_at(slate, s->laid + interval);
    erase_to(s, slate->track, slot + 1);
    set_cell(s, slate->track, slot, interval);
    s->next = slot + 1;
    s->widest = 0;
    note_slip(s, slate);
}

static bool lay_in_old_cells(struct rb_scribe *s, const struct rb_slate *slate, struct lot lot)
{
    uint64_t first = s->adjacent ? s->next - 1 + lot.cells[0] : slot_at(slate, s->laid + s->slip);
    uint64_t slot = first;
    ribbon_time time = s->laid;
    int64_t slip = s->slip;
    for (uint32_t i = 0; i < lot.count; i++) {
        int64_t before = slip;
        slot += i ? lot.cells[i] : 0;
        time += lot.intervals[i];
        slip = rb_track_flux_time(slate->track, slate->spindle, slot) - time;
        if (distance(slip, before) * RB_PLL_NS > lot.tolerance ||
            distance(slip, 0) * RB_PLL_NS > s->pll.cell * 3 / 5 || first < s->next)
            return false;
    }
    erase_to(s, slate->track, slot + 1);
    for (uint32_t i = 0; i < lot.count; i++)
        set_cell(s, slate->track, first += i ? lot.cells[i] : 0, lot.intervals[i]);
    s->slip = slip;
    return true;
}

/* New, even cells for the first reversals of a lot. */
struct piece {
    uint32_t reversals, cells;
    int64_t cell;  /* as in the loop */
    uint32_t good; /* how many of its intervals are right, from the first on */
};

/*
 * The spacing that fits a long piece best. A short one keeps its intervals instead, and takes up
 * only a little of the slip. `edge` is from the last reversal to the first new cell.
 */
static int64_t spacing_for(const struct rb_scribe *s, struct lot lot, uint32_t count, int64_t edge)
{
    int64_t time = -edge;
    int64_t halves = -1; /* of cells, to the middle of the reversal's own */
    int64_t moment = 0;
    int64_t squares = 0;
    for (uint32_t i = 0; i < count; i++) {
        time += lot.intervals[i];
        halves += 2 * (int64_t)lot.cells[i];
        moment += halves * time;
        squares += halves * halves;
    }
    if (count >= LONG_PIECE)
        return moment / squares * 2 * RB_PLL_NS + moment % squares * 2 * RB_PLL_NS / squares;
    int64_t most = s->pll.cell * count / 64 / RB_PLL_NS;
    return (time + s->slip - rb_max(-most, rb_min(s->slip, most))) * 2 * RB_PLL_NS / halves;
}

static struct piece plan(const struct rb_scribe *s, struct lot lot, uint32_t count, int64_t edge)
{
    struct piece piece = {count, 0, spacing_for(s, lot, count, edge), count};
    int64_t before = (s->slip - edge) * RB_PLL_NS + piece.cell / 2;
    for (uint32_t i = 0; i < count; i++, before = 0) {
        piece.cells += lot.cells[i];
        if (distance(lot.cells[i] * piece.cell - before, (int64_t)lot.intervals[i] * RB_PLL_NS) >
            lot.tolerance)
            piece.good = (uint32_t)rb_min(piece.good, i);
    }
    return piece;
}

static bool has_bends_to_spare(const struct rb_scribe *s, const struct rb_slate *slate)
{
    int64_t turn = (int64_t)slate->spindle.period * RB_PLL_NS / RB_TURNS / s->pll.cell;
    return rb_bits_size((size_t)rb_max(turn, slate->track->count)) +
               (size_t)(slate->track->bends + SPARE_BENDS) * RB_BEND_SIZE <
           rb_track_room(slate->config);
}

/* Joins the newest cells to the stretch before them, if no reversal moves far for that. */
static void straighten(struct rb_scribe *s, const struct rb_slate *slate, uint32_t cells)
{
    const int64_t unit = 65536;
    struct rb_track *track = slate->track;
    int64_t end = (int64_t)(s->next % track->count);
    int64_t first = rb_max(0, end - cells);
    int64_t angle = rb_cell_angle(track, end);
    int64_t own = (angle - rb_cell_angle(track, first)) * unit / rb_max(1, end - first);
    int64_t spacing = s->stretch < first
                          ? (angle - rb_cell_angle(track, s->stretch)) * unit / (end - s->stretch)
                          : INT64_MAX;
    if (spacing >= s->narrowest && spacing <= s->widest && distance(spacing, own) <= own / 256) {
        rb_track_even_out(track, slate->config, (uint64_t)s->stretch, (uint64_t)end);
    } else {
        s->stretch = first;
        s->narrowest = 0;
        s->widest = INT64_MAX;
        spacing = own;
    }
    int64_t play = own / 4 / rb_max(1, end - s->stretch);
    s->narrowest = rb_max(s->narrowest, rb_max(spacing - play, own - own / 256));
    s->widest = rb_min(s->widest, rb_min(spacing + play, own + own / 256));
}

/* Returns how many reversals it has laid; 0 if it cannot lay the first. */
static uint32_t lay_in_new_cells(struct rb_scribe *s, const struct rb_slate *slate, struct lot lot)
{
    int64_t edge = rb_track_slot_start(slate->track, slate->spindle, s->next) - s->laid;
    if (distance(edge, 0) > RB_SCRIBE_LONGEST)
        return 0;
    if (!s->adjacent)
        lot.cells[0] = (uint32_t)rb_max(0, (s->slip - edge) * RB_PLL_NS / s->pll.cell) + 1;
    struct piece piece = plan(s, lot, lot.count, edge);
    while (piece.good < piece.reversals && piece.reversals > 1 && has_bends_to_spare(s, slate))
        piece = plan(s, lot, piece.good ? piece.good : 1, edge);
    int64_t width = piece.cell * piece.cells * RB_TURNS / 256;
    if (width <= 0 || width > (int64_t)slate->spindle.period * (RB_PLL_NS / 256) / 4)
        return 0;
    width = width * (RB_FULL_TURN / (RB_PLL_NS / 256)) / slate->spindle.period;
    uint64_t next =
        width / piece.cells < RB_NARROWEST
            ? 0
            : rb_track_respace(slate->track, slate->config, s->next, piece.cells, width);
    if (!next)
        return 0;
    s->spoilt |= piece.good < piece.reversals && !lot.clocked;
    s->next = next;
    uint64_t slot = next + slate->track->count - piece.cells - 1;
    for (uint32_t i = 0; i < piece.reversals; i++)
        set_cell(s, slate->track, slot += lot.cells[i], lot.intervals[i]);
    straighten(s, slate, piece.cells);
    note_slip(s, slate);
    return piece.reversals;
}

static void lay(struct rb_scribe *s, const struct rb_slate *slate, uint32_t count)
{
    uint32_t cells[RB_SCRIBE_WAITING];
    struct lot lot = {s->intervals, cells, count, tune(s, slate), 0};
    cells[0] = 1;
    for (uint32_t i = !s->adjacent; i < count; i++) {
        cells[i] = rb_pll_cells(&s->pll, s->intervals[i]);
        s->pll.error = cells[i] ? s->pll.error : 0;
        cells[i] += !cells[i];
    }
    lot.tolerance = tolerance_of(s, slate, lot);
    /* Once the writer's clock has left the track's, it would only drift in and out of step. */
    if (!s->widest && lay_in_old_cells(s, slate, lot))
        lot.count = 0;
    while (lot.count) {
        uint32_t done = lay_in_new_cells(s, slate, lot);
        if (!done) {
            lay_one(s, slate, lot.intervals[done++]);
            s->spoilt = true;
        }
        lot.intervals += done;
        lot.cells += done;
        lot.count -= done;
    }
    for (uint32_t i = 0; i < RB_SCRIBE_WAITING; i++)
        s->intervals[i] = i + count < s->waiting ? s->intervals[i + count] : 0;
    s->waiting -= count;
}

/* The loop starts with the clock of the last write here, which is most likely the same. */
static void lock(struct rb_scribe *s, const struct rb_slate *slate, ribbon_time time)
{
    struct rb_track *track = slate->track;
    uint32_t blank = slate->config->track_cells;
    /* Single-density cells are too coarse for flux that may be of double density. */
    while (track->count * 2 <= blank + blank / 8 &&
           rb_track_bytes(track) + track->count / 8 + 1 <= rb_track_room(slate->config)) {
        rb_track_double(track);
        s->next = s->next * 2 + (slot_at(slate, time) > s->next * 2);
    }
    const uint32_t sample = RB_MIN_TRACK_CELLS;
    uint64_t slot = slot_at(slate, time);
    int64_t cell = (rb_track_slot_start(track, slate->spindle, slot + sample) -
                    rb_track_slot_start(track, slate->spindle, slot)) *
                   RB_PLL_NS / sample;
    int64_t nominal = nominal_cell(slate);
    s->pll = rb_pll_start(rb_max(nominal / 2, rb_min(cell, nominal * 2)));
    s->locked = true;
    s->laid = s->last = time;
    lay_one(s, slate, 0);
}

void rb_scribe_erase(struct rb_scribe *s, const struct rb_slate *slate, ribbon_time time)
{
    int64_t gap = rb_min(time - s->last, RB_SCRIBE_LONGEST);
    bool in_step = s->locked && (s->adjacent || s->waiting);
    if (in_step && gap < RB_SCRIBE_LONGEST && gap * RB_PLL_NS <= GAP_CELLS * s->pll.cell)
        return;
    if (s->waiting)
        lay(s, slate, s->waiting);
    uint64_t slot = slot_at(slate, time);
    erase_to(s, slate->track, s->locked && slot > ERASE_LAG ? slot - ERASE_LAG : slot);
    s->adjacent = false;
    s->widest = 0;
}

void rb_scribe_put(struct rb_scribe *s, const struct rb_slate *slate, ribbon_time time)
{
    rb_scribe_erase(s, slate, time);
    if (!s->locked) {
        lock(s, slate, time);
        return;
    }
    /* After a gap, the first reversal goes by the disk, and not by the one before it. */
    if (!s->adjacent && !s->waiting) {
        s->laid = s->last = time;
        s->pll.error = 0;
    }
    s->intervals[s->waiting++] = (uint32_t)rb_max(0, time - s->last);
    s->last = time;
    slate->track->changed = true;
    if (s->waiting == RB_SCRIBE_WAITING)
        lay(s, slate, RB_SCRIBE_WAITING - LOOK_AHEAD);
}

void rb_scribe_finish(struct rb_scribe *s, const struct rb_slate *slate, ribbon_time time)
{
    if (s->waiting)
        lay(s, slate, s->waiting);
    erase_to(s, slate->track, slot_at(slate, time));
    *s = (struct rb_scribe){.next = s->next, .spoilt = s->spoilt};
}
