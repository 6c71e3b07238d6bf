#include "media/images/capture.h"

#include "drives/scribe.h"
#include "media/sectors/scan.h"

#include <stdlib.h>

#define PATCH_LEAD 8 /* bytes of sync before a sector's ID field, which go with it */

struct workshop {
    const struct rb_config *config;
    struct rb_scan *scan;
    struct rb_track line; /* a reading's cells, with what runs on */
    struct rb_track best, trial;
    struct rb_seen offered[RB_MAX_SECTORS];
};

static void workshop_free(struct workshop *w)
{
    if (w) {
        free(w->scan);
        free(w->line.cells);
    }
    free(w);
}

static struct workshop *workshop_new(const struct rb_config *config)
{
    struct workshop *w = calloc(1, sizeof *w);
    size_t size = rb_track_size(config);
    if (!w || !(w->scan = rb_scan_new()) || !(w->line.cells = calloc(3, size))) {
        workshop_free(w);
        return NULL;
    }
    w->config = config;
    w->best.cells = w->line.cells + size;
    w->trial.cells = w->line.cells + 2 * size;
    return w;
}

static struct rb_separated separate(struct workshop *w, const struct rb_reading *reading,
                                    uint32_t cells)
{
    return rb_flux_separate(reading, cells, &w->line, rb_track_capacity(w->config));
}

static size_t merit(struct workshop *w, const struct rb_track *track)
{
    rb_scan_any(w->scan, w->config->model->bus, (struct rb_place){0}, track);
    size_t points = w->scan->count;
    for (size_t i = 0; i < w->scan->count; i++)
        points += rb_seen_is_good(&w->scan->seen[i]) ? 4 : 0;
    return points;
}

/* Leaves the turn alone in w->line. */
static size_t merit_at(struct workshop *w, const struct rb_reading *reading, uint32_t cells)
{
    w->line.count = separate(w, reading, cells).in_turn;
    return merit(w, &w->line);
}

static uint32_t find_rate(struct workshop *w, const struct rb_reading *reading, bool *sure)
{
    static const uint32_t usual[] = {RB_DOUBLE_DENSITY, RB_DENSE_AT_360_RPM, RB_DENSE_AT_300_RPM};
    bool diskette = w->config->model->bus->removable;
    uint32_t rate = 0;
    size_t most = 0;
    for (size_t i = 0; i < (diskette ? RB_COUNT(usual) : 1); i++) {
        uint32_t cells = diskette ? usual[i] : w->config->track_cells;
        size_t points = merit_at(w, reading, cells);
        /* Flux of one density reads as well on the cells of twice that. */
        rate = points > 2 * most ? cells : rate;
        most = points > 2 * most ? points : most;
    }
    if ((*sure = most))
        return rate;
    rate = rb_flux_find_clock(reading, rb_track_capacity(w->config), diskette ? 1 : 2);
    /* A diskette's single density goes on cells of double, as a drive would write it. */
    for (size_t i = 0; diskette && i < 2; i++)
        if (rate * 2 > usual[i] - usual[i] / 50 && rate * 2 < usual[i] + usual[i] / 50)
            return usual[i];
    *sure = rate && merit_at(w, reading, rate);
    return rate;
}

ribbon_status rb_capture_rate(const struct rb_reading *reading, const struct rb_config *config,
                              uint32_t *cells, bool *sure, struct rb_error *error)
{
    struct workshop *w = workshop_new(config);
    if (!w)
        return rb_no_memory(error);
    *cells = find_rate(w, reading, sure);
    workshop_free(w);
    return RIBBON_OK;
}

static bool same_id(const struct rb_sector_id *a, const struct rb_sector_id *b)
{
    return a->cylinder == b->cylinder && a->sector == b->sector && a->size == b->size;
}

/* Puts a good sector of w->line on the best track, where that has it bad or not at all. */
static void patch(struct workshop *w, const struct rb_seen *seen, uint32_t in_turn,
                  unsigned doublings, size_t *points)
{
    const struct rb_scan *scan = w->scan;
    uint64_t from = (uint64_t)seen->start << doublings;
    uint64_t to = from * w->best.count / in_turn;
    uint64_t lead = (uint64_t)rb_min(PATCH_LEAD * 16 << doublings, (int64_t)from);
    uint64_t end = (uint64_t)rb_min(((int64_t)seen->end + 2) << doublings, w->line.count);
    for (const struct rb_seen *own = scan->seen; own < scan->seen + scan->count; own++) {
        if (same_id(&own->sector.id, &seen->sector.id) && rb_seen_is_good(own))
            return;
        if (same_id(&own->sector.id, &seen->sector.id))
            to = (uint64_t)own->start << scan->doublings;
    }
    rb_track_copy(&w->trial, &w->best);
    rb_track_write(&w->trial, to + w->best.count - lead, w->line.cells, (size_t)(from - lead),
                   (size_t)(end - from + lead));
    if (merit(w, &w->trial) > *points)
        rb_track_copy(&w->best, &w->trial);
    *points = merit(w, &w->best);
}

static void patch_from(struct workshop *w, const struct rb_reading *reading, uint32_t cells)
{
    uint32_t in_turn = separate(w, reading, cells).in_turn;
    size_t count = 0;
    merit(w, &w->line);
    unsigned doublings = w->scan->doublings;
    for (const struct rb_seen *s = w->scan->seen; s < w->scan->seen + w->scan->count; s++)
        if (rb_seen_is_good(s) && s->end <= w->scan->length && s->start << doublings < in_turn)
            w->offered[count++] = *s;
    size_t points = merit(w, &w->best);
    for (size_t i = 0; i < count; i++)
        patch(w, &w->offered[i], in_turn, doublings, &points);
}

/* For flux that no one clock fits. */
static void lay_as_written(const struct rb_reading *reading, const struct rb_config *config,
                           ribbon_time start, struct rb_track *track)
{
    struct rb_slate slate = {track, config, rb_spindle_start(config->period, 0)};
    struct rb_scribe scribe = {.next = rb_slot_at(slate.spindle, config->track_cells, start)};
    ribbon_time turn = config->period / RB_TURNS;
    ribbon_time time = 0;
    *track = (struct rb_track){track->cells, .count = config->track_cells};
    rb_bits_fill(track->cells, 0, rb_bits_size(track->count) * 8, 0);
    for (size_t i = 0; i < reading->in_turn && (time += reading->intervals[i]) < reading->turn; i++)
        rb_scribe_put(&scribe, &slate, start + time * turn / reading->turn);
    rb_scribe_finish(&scribe, &slate, scribe.locked ? scribe.last : start);
}

/* Leaves it in w->best, from the start of the readings. Returns false if no one clock fits. */
static bool make_best(struct workshop *w, const struct rb_reading *readings, size_t count)
{
    uint32_t cells = w->config->track_cells;
    bool sure = false;
    if (separate(w, readings, cells).misses > readings->in_turn / 200) {
        uint32_t found = 0;
        for (size_t i = 0; i < count && !sure; i++)
            found = find_rate(w, &readings[i], &sure);
        cells = found >= RB_MIN_TRACK_CELLS ? found : cells;
    } else if (count == 1 && readings->count == readings->in_turn) {
        rb_track_copy(&w->best, &w->line);
        return true;
    }
    size_t most = 0;
    size_t fewest = SIZE_MAX;
    for (size_t i = 0; i < count; i++) {
        struct rb_separated turn = separate(w, &readings[i], cells);
        w->line.count = turn.in_turn;
        size_t points = merit(w, &w->line);
        if (points < most || (points == most && turn.misses >= fewest))
            continue;
        most = points;
        fewest = turn.misses;
        rb_track_copy(&w->best, &w->line);
    }
    for (size_t i = 0; i < count && most; i++)
        patch_from(w, &readings[i], cells);
    return most || fewest <= readings->in_turn / 200;
}

ribbon_status rb_capture_track(const struct rb_reading *readings, size_t count,
                               const struct rb_config *config, ribbon_time start,
                               struct rb_track *track, struct rb_error *error)
{
    struct workshop *w = workshop_new(config);
    if (!w)
        return rb_no_memory(error);
    if (make_best(w, readings, count) && w->best.count >= RB_MIN_TRACK_CELLS) {
        *track = (struct rb_track){track->cells, .count = w->best.count};
        rb_track_write(track, rb_slot_at(rb_spindle_start(config->period, 0), track->count, start),
                       w->best.cells, 0, track->count);
    } else {
        lay_as_written(readings, config, start, track);
    }
    workshop_free(w);
    return RIBBON_OK;
}

ribbon_status rb_reading_of(const struct rb_track *track, uint32_t period,
                            struct rb_reading *reading, struct rb_error *error)
{
    struct rb_spindle spindle = rb_spindle_start(period, 0);
    uint32_t *intervals = malloc(((size_t)track->count + 1) * sizeof *intervals);
    *reading = (struct rb_reading){intervals, .turn = period / RB_TURNS};
    if (!intervals)
        return rb_no_memory(error);
    /* From the last reversal of the turn before, so that the circle closes. */
    size_t last = rb_bits_trim(track->cells, 0, track->count);
    ribbon_time before =
        rb_track_flux_time(track, spindle, last + 16 > track->count ? last - 1 : track->count - 1);
    for (size_t at = 0; (at = rb_bits_find_one(track->cells, at, track->count)) < track->count;
         at++) {
        ribbon_time time = rb_track_flux_time(track, spindle, track->count + at);
        intervals[reading->count++] = (uint32_t)(time - before);
        before = time;
    }
    reading->in_turn = reading->count;
    return RIBBON_OK;
}

static bool is_uneven(const struct rb_track *track)
{
    for (uint32_t i = 0; i < track->bends; i++) {
        struct rb_bend from = rb_bend_at(track, i);
        struct rb_bend to = rb_bend_at(track, i + 1);
        int64_t even = (to.cell - from.cell) * RB_FULL_TURN / track->count;
        if (to.cell - from.cell >= 32 && llabs(to.angle - from.angle - even) > even / 16)
            return true;
    }
    return false;
}

ribbon_status rb_track_flatten(struct rb_track *track, const struct rb_config *config,
                               struct rb_error *error)
{
    struct rb_reading reading;
    if (!is_uneven(track) || rb_flux_kind_of(track, false) != RB_RECORDING) {
        track->bends = 0;
        return RIBBON_OK;
    }
    ribbon_status status = rb_reading_of(track, config->period, &reading, error);
    if (status == RIBBON_OK)
        status = rb_capture_track(&reading, 1, config, 0, track, error);
    free((void *)reading.intervals);
    return status;
}
