/*
 * SuperCard Pro flux images: a table of tracks, each with some revolutions of 16-bit big-endian
 * times between reversals, where 0 adds 65536 to the next. The rest is little-endian.
 */
#include "media/images/image.h"

#include "drives/bits.h"
#include "drives/rotation.h"
#include "drives/units.h"
#include "media/images/capture.h"
#include "media/images/fit.h"
#include "media/sectors/scan.h"

#include <stdlib.h>
#include <string.h>

#define HEADER 16
#define TRACKS (2 * RB_DISKETTE_CYLINDERS)
#define REVOLUTION 12
#define MAX_REVERSALS (1U << 20)
#define MAX_TRACK_REVERSALS (1U << 22)
#define MAX_TURNS 16 /* of a track, that are read */
#define SAMPLES 8    /* tracks that may be looked at for the rate */
#define INDEXED 1
#define WRITABLE 16 /* the file has no checksum */
#define EXTENDED 64
#define TURN ms(200)
#define LONGEST_HOLE ms(60) /* from one sector hole to the next */

struct scp {
    uint32_t revolutions;
    uint32_t tick_ns;
    bool indexed;            /* its first revolution starts at an index pulse */
    uint32_t tracks[TRACKS]; /* where each starts; 0 if it is absent */
};

struct revolution {
    uint32_t ticks, count;
    uint64_t offset;
};

static bool probe(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, "SCP", 3) == 0;
}

static ribbon_status find_revolution(const struct rb_image *image, uint32_t track, uint32_t index,
                                     struct revolution *r, struct rb_error *error)
{
    uint8_t entry[REVOLUTION];
    RB_TRY(rb_image_read(image, (uint64_t)track + 4 + (uint64_t)index * REVOLUTION, entry,
                         sizeof entry, error));
    *r = (struct revolution){rb_load_le32(entry), rb_load_le32(entry + 4),
                             (uint64_t)track + rb_load_le32(entry + 8)};
    if (r->count > MAX_REVERSALS)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the track at byte %u is corrupt: it gives %u reversals in a turn", track,
                       r->count);
    return rb_image_has(image, r->offset, (uint64_t)r->count * 2, error);
}

/* A track's flux. With sector holes, a turn is made of several of the file's revolutions. */
struct turns {
    struct revolution parts[255];
    size_t count;
    struct {
        size_t first, end;
        uint64_t ticks;
    } turns[MAX_TURNS];
    size_t turn_count;
    uint32_t holes;
    uint32_t *intervals;
    struct rb_reading readings[MAX_TURNS];
};

static void add_turn(struct turns *t, size_t first, size_t end)
{
    if (t->turn_count == MAX_TURNS)
        return;
    t->turns[t->turn_count].first = first;
    t->turns[t->turn_count].end = end;
    for (size_t i = first; i < end; i++)
        t->turns[t->turn_count].ticks += t->parts[i].ticks;
    t->turn_count++;
}

/* The index hole lies between two short parts, and may be where the capture starts or ends. */
static void group_by_holes(struct turns *t, uint32_t longest)
{
    size_t start = SIZE_MAX;
    for (size_t i = 0; i <= t->count; i++) {
        bool before = i > 0 && t->parts[i - 1].ticks < longest / 4 * 3;
        bool after = i < t->count && t->parts[i].ticks < longest / 4 * 3;
        bool at_edge = i == 0 ? after && t->parts[1].ticks >= longest / 4 * 3
                              : i == t->count && before && t->parts[i - 2].ticks >= longest / 4 * 3;
        if (!(before && after) && !at_edge)
            continue;
        if (start != SIZE_MAX && i > start + 2) {
            add_turn(t, start, i);
            t->holes = (uint32_t)(i - start - 1);
        }
        start = i;
    }
}

/* Some tools fill the table with empty revolutions. */
static ribbon_status find_turns(const struct rb_image *image, uint32_t start, struct turns *t,
                                struct rb_error *error)
{
    const struct scp *scp = image->state;
    uint32_t longest = 0;
    for (uint32_t i = 0; i < scp->revolutions; i++) {
        struct revolution *r = &t->parts[t->count];
        RB_TRY(find_revolution(image, start, i, r, error));
        longest = (uint32_t)rb_max(longest, r->ticks);
        t->count += r->ticks > 0;
    }
    if (t->count > 2 && (int64_t)longest * scp->tick_ns < LONGEST_HOLE) {
        group_by_holes(t, longest);
        return t->turn_count ? RIBBON_OK
                             : rb_fail(error, RIBBON_ERR_IMAGE,
                                       "the track at byte %u has sector holes, but no whole turn "
                                       "from the index hole",
                                       start);
    }
    for (size_t i = !scp->indexed && t->count > 1; i < t->count; i++)
        if (t->parts[i].count || i + 1 == t->count)
            add_turn(t, i, i + 1);
    return RIBBON_OK;
}

/* Each turn is stretched to one at 300 rpm, whatever the speed of the drive that read it. */
static ribbon_status load_turn(const struct rb_image *image, struct turns *t, size_t index,
                               uint32_t *intervals, struct rb_error *error)
{
    struct rb_reading *reading = &t->readings[index];
    uint64_t whole = t->turns[index].ticks;
    uint64_t ticks = 0;
    uint64_t told = 0;
    *reading = (struct rb_reading){intervals, .turn = TURN};
    for (size_t part = t->turns[index].first; part < t->turns[index].end; part++) {
        const struct revolution *r = &t->parts[part];
        uint8_t *bytes;
        ribbon_status status = rb_image_load(image, r->offset, (size_t)r->count * 2, &bytes, error);
        for (size_t i = 0; status == RIBBON_OK && i < r->count; i++) {
            unsigned value = bytes[2 * i] * 256U + bytes[2 * i + 1];
            ticks = (uint64_t)rb_min((int64_t)ticks + (value ? value : 65536), (int64_t)whole * 2);
            if (value)
                told += intervals[reading->count++] =
                    (uint32_t)((uint64_t)((double)ticks * TURN / (double)whole + 0.5) - told);
        }
        free(bytes);
        RB_TRY(status);
    }
    reading->in_turn = reading->count;
    return RIBBON_OK;
}

/* A reading runs on into the next, for a sector that lies across the index. */
static ribbon_status load_turns(const struct rb_image *image, uint32_t start, struct turns *t,
                                struct rb_error *error)
{
    size_t total = 0;
    RB_TRY(find_turns(image, start, t, error));
    for (size_t i = 0; i < t->turn_count; i++)
        for (size_t part = t->turns[i].first; part < t->turns[i].end; part++)
            total += t->parts[part].count;
    if (total > MAX_TRACK_REVERSALS)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the track at byte %u has %zu reversals; the limit is %u", start, total,
                       MAX_TRACK_REVERSALS);
    if (!(t->intervals = malloc((total + 1) * sizeof *t->intervals)))
        return rb_no_memory(error);
    for (size_t i = 0, used = 0; i < t->turn_count; used += t->readings[i++].in_turn) {
        RB_TRY(load_turn(image, t, i, t->intervals + used, error));
        if (i && t->turns[i - 1].end == t->turns[i].first)
            t->readings[i - 1].count += t->readings[i].in_turn / 2;
    }
    return RIBBON_OK;
}

/* Without holes of its own, a hard-sectored capture starts at the hole after the index hole. */
static ribbon_status read_at(const struct rb_image *image, uint32_t start,
                             const struct rb_config *config, struct rb_track *track,
                             struct rb_error *error)
{
    struct turns t = {0};
    ribbon_status status = load_turns(image, start, &t, error);
    ribbon_time delay =
        config->hard_sectors && !t.holes ? config->period / RB_TURNS / 2 / config->hard_sectors : 0;
    if (status == RIBBON_OK && t.turn_count)
        status = rb_capture_track(t.readings, t.turn_count, config, delay, track, error);
    free(t.intervals);
    return status;
}

static ribbon_status read_track(const struct rb_image *image, const struct rb_config *config,
                                struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    const struct scp *scp = image->state;
    uint32_t start = scp->tracks[place.cylinder * 2 + place.head];
    rb_track_blank(track, config, place);
    return start ? read_at(image, start, config, track, error) : RIBBON_OK;
}

static ribbon_status check_sum(const struct rb_image *image, const uint8_t *header,
                               struct rb_error *error)
{
    uint8_t chunk[16384];
    uint32_t sum = 0;
    if (header[8] & WRITABLE || rb_load_le32(header + 12) == 0)
        return RIBBON_OK;
    for (off_t at = HEADER; at < image->info.st_size; at += (off_t)sizeof chunk) {
        size_t size = (size_t)rb_min(sizeof chunk, image->info.st_size - at);
        RB_TRY(rb_image_read(image, (uint64_t)at, chunk, size, error));
        for (size_t i = 0; i < size; i++)
            sum += chunk[i];
    }
    return sum == rb_load_le32(header + 12)
               ? RIBBON_OK
               : rb_fail(error, RIBBON_ERR_IMAGE, "the file is corrupt: its checksum is wrong");
}

static ribbon_status check_track(const struct rb_image *image, uint32_t start, uint32_t number,
                                 struct rb_error *error)
{
    const struct scp *scp = image->state;
    uint8_t mark[4];
    struct revolution r;
    RB_TRY(rb_image_read(image, start, mark, sizeof mark, error));
    if (memcmp(mark, "TRK", 3) != 0 || mark[3] != number)
        return rb_fail(error, RIBBON_ERR_IMAGE, "the header of track %u is corrupt", number);
    for (uint32_t i = 0; i < scp->revolutions; i++)
        RB_TRY(find_revolution(image, start, i, &r, error));
    return RIBBON_OK;
}

/* Some tools end the table early. */
static ribbon_status index_tracks(struct rb_image *image, const uint8_t *header,
                                  struct rb_error *error)
{
    struct scp *scp = image->state;
    uint64_t table = header[8] & EXTENDED ? 0x80 : HEADER;
    uint64_t table_end = UINT64_MAX;
    for (uint32_t i = 0; i < TRACKS && table + (uint64_t)i * 4 < table_end; i++) {
        uint8_t entry[4];
        RB_TRY(rb_image_read(image, table + (uint64_t)i * 4, entry, sizeof entry, error));
        if (!(scp->tracks[i] = rb_load_le32(entry)))
            continue;
        RB_TRY(check_track(image, scp->tracks[i], i, error));
        table_end = scp->tracks[i] < table_end ? scp->tracks[i] : table_end;
    }
    return table_end < UINT64_MAX ? RIBBON_OK
                                  : rb_fail(error, RIBBON_ERR_IMAGE, "it has no tracks");
}

/* The densest of the first few tracks that have a clock gives the rate. One with sectors counts for
 * more. */
static ribbon_status find_density(struct rb_image *image, struct rb_error *error)
{
    const struct scp *scp = image->state;
    const struct rb_config config =
        rb_diskette_config(&(struct rb_geometry){.track_cells = RB_DENSE_AT_300_RPM});
    uint32_t densest[2] = {0};
    for (uint32_t i = 0, samples = 0; i < TRACKS && samples < SAMPLES; i++) {
        struct turns t = {0};
        uint32_t cells = 0;
        bool sure = false;
        ribbon_status status =
            scp->tracks[i] ? load_turns(image, scp->tracks[i], &t, error) : RIBBON_OK;
        if (status == RIBBON_OK && t.turn_count)
            status = rb_capture_rate(t.readings, &config, &cells, &sure, error);
        free(t.intervals);
        RB_TRY(status);
        image->geometry.marks = t.holes ? t.holes : image->geometry.marks;
        densest[sure] = (uint32_t)rb_max(densest[sure], cells);
        samples += cells > 0;
    }
    rb_set_density(&image->geometry, densest[1] ? densest[1] : densest[0]);
    return RIBBON_OK;
}

/* Some tools number the tracks of one side 0, 1, 2. Others say one side, and have two. */
static ribbon_status has_one_side(const struct rb_image *image, const uint8_t *header,
                                  bool *one_side, struct rb_error *error)
{
    const struct scp *scp = image->state;
    const struct rb_config config = rb_diskette_config(&image->geometry);
    if (!(*one_side = header[10] != 0 && scp->tracks[0] && scp->tracks[1]))
        return RIBBON_OK;
    struct rb_scan *scan = rb_scan_new();
    struct rb_track track = {.cells = malloc(rb_track_size(&config))};
    uint32_t cylinders[2] = {0, 1};
    ribbon_status status = scan && track.cells ? RIBBON_OK : rb_no_memory(error);
    for (uint32_t i = 0; i < 2 && status == RIBBON_OK; i++) {
        status = read_track(image, &config, (struct rb_place){0, i}, &track, error);
        rb_scan_any(scan, &rb_bus_floppy, (struct rb_place){0, i}, &track);
        cylinders[i] = scan->count ? scan->seen[0].sector.id.cylinder : i;
    }
    *one_side = cylinders[0] != cylinders[1];
    for (uint32_t i = TRACKS / 2; i < TRACKS; i++)
        *one_side &= !scp->tracks[i];
    free(track.cells);
    free(scan);
    return status;
}

static ribbon_status place_tracks(struct rb_image *image, const uint8_t *header,
                                  struct rb_error *error)
{
    struct scp *scp = image->state;
    uint32_t starts[TRACKS];
    bool one_side;
    RB_TRY(has_one_side(image, header, &one_side, error));
    memcpy(starts, scp->tracks, sizeof starts);
    memset(scp->tracks, 0, sizeof starts);
    for (uint32_t i = 0; i < TRACKS; i++) {
        uint32_t track = one_side ? 2 * i + (header[10] == 2) : i;
        if (!starts[i])
            continue;
        scp->tracks[track] = starts[i];
        image->geometry.cylinders = track / 2 + 1;
        image->geometry.heads = (uint32_t)rb_max(image->geometry.heads, track % 2 + 1);
    }
    return RIBBON_OK;
}

static ribbon_status open_scp(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    uint8_t header[HEADER];
    RB_TRY(rb_image_read(image, 0, header, sizeof header, error));
    if (header[5] == 0 || (header[9] != 0 && header[9] != 16))
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the header gives %u revolutions of %u-bit times; expected some, of 16 bits",
                       header[5], header[9]);
    struct scp *scp = image->state = calloc(1, sizeof *scp);
    if (!scp)
        return rb_no_memory(error);
    scp->revolutions = header[5];
    scp->indexed = header[8] & INDEXED;
    scp->tick_ns = 25 * (header[11] + 1U);
    image->geometry.bus = &rb_bus_floppy;
    RB_TRY(index_tracks(image, header, error));
    RB_TRY(check_sum(image, header, error));
    RB_TRY(find_density(image, error));
    RB_TRY(place_tracks(image, header, error));
    return rb_image_fold(image, hints, error);
}

const struct rb_image_format rb_format_scp = {"scp", ".scp", probe, open_scp, .read = read_track};
