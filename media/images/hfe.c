/*
 * HxC's HFE: for each cylinder, blocks of 256 bytes of cells from each side in turn, first cell in
 * the low bit. In version 3 a byte with four reversals in a row is an opcode.
 */
#include "media/images/image.h"

#include "drives/bits.h"
#include "drives/rotation.h"
#include "drives/units.h"
#include "media/images/capture.h"
#include "media/images/fit.h"
#include "media/images/writer.h"

#include <stdlib.h>
#include <string.h>

#define MAGIC_V1 "HXCPICFE"
#define MAGIC_V3 "HXCHFEV3"
#define BLOCK 512
#define HALF (BLOCK / 2)
#define MAX_SIDE 32768 /* bytes */
#define SAMPLES 8      /* tracks that may be looked at for the rate */
#define MAX_MARKS 33

enum { OP_NOP = 0xf0, OP_INDEX, OP_RATE, OP_SKIP, OP_WEAK };

struct hfe {
    bool opcodes;
    uint8_t table[255 * 4]; /* for each cylinder, its first block and its bytes */
};

struct side {
    uint8_t cells[MAX_SIDE + 8];
    uint32_t count;
    uint32_t marks[MAX_MARKS], mark_count;
    bool weak;
    unsigned shortest, longest; /* of the cells that its opcodes give, in their ticks */
};

static bool probe(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, MAGIC_V1, 8) == 0 || memcmp(start, MAGIC_V3, 8) == 0;
}

static uint8_t reversed(unsigned byte)
{
    byte = (byte & 0x55) << 1 | (byte >> 1 & 0x55);
    byte = (byte & 0x33) << 2 | (byte >> 2 & 0x33);
    return (uint8_t)(byte << 4 | byte >> 4);
}

/* Works in place, since the cells never overtake the bytes. Weak cells come out as no flux. */
static bool run_opcodes(struct side *side, size_t size)
{
    const uint8_t *bytes = side->cells;
    side->count = 0;
    for (size_t at = 0; at < size;) {
        unsigned byte = bytes[at++];
        unsigned cells = byte < OP_NOP || byte == OP_WEAK ? 8 : 0;
        if (byte > OP_WEAK || (byte == OP_SKIP && (at + 2 > size || bytes[at] > 7)))
            return false;
        if (byte == OP_INDEX && side->mark_count < MAX_MARKS)
            side->marks[side->mark_count++] = side->count;
        side->weak |= byte == OP_WEAK;
        if (byte == OP_RATE && at < size) {
            side->shortest = (unsigned)rb_min(side->shortest, bytes[at]);
            side->longest = (unsigned)rb_max(side->longest, bytes[at++]);
        }
        if (byte == OP_SKIP) {
            cells = 8U - bytes[at];
            byte = bytes[at + 1];
            at += 2;
        }
        rb_bits_put(side->cells, side->count, cells,
                    byte == OP_WEAK ? 0 : byte & ((1U << cells) - 1));
        side->count += cells;
    }
    return true;
}

static ribbon_status read_side(const struct rb_image *image, struct rb_place place,
                               struct side *side, struct rb_error *error)
{
    const struct hfe *hfe = image->state;
    uint32_t entry = rb_load_le32(hfe->table + (size_t)place.cylinder * 4);
    size_t size = (entry >> 16) / 2;
    for (size_t at = 0; at < size; at += HALF)
        RB_TRY(rb_image_read(image,
                             (entry & 0xffffULL) * BLOCK + at * 2 + (size_t)place.head * HALF,
                             side->cells + at, (size_t)rb_min(HALF, (int64_t)(size - at)), error));
    for (size_t at = 0; at < size; at++)
        side->cells[at] = reversed(side->cells[at]);
    side->count = (uint32_t)size * 8;
    side->mark_count = side->longest = 0;
    side->shortest = UINT8_MAX;
    side->weak = false;
    if (hfe->opcodes && !run_opcodes(side, size))
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "cylinder %u head %u is corrupt: it has a bad opcode", place.cylinder,
                       place.head);
    return RIBBON_OK;
}

/* Among sector holes, the index hole is the one whose neighbours are closest together. */
static uint32_t find_index(const struct side *side)
{
    uint32_t n = side->mark_count;
    uint32_t best = 0;
    uint32_t least = UINT32_MAX;
    for (uint32_t i = 0; n > 2 && i < n; i++) {
        uint32_t span =
            (side->marks[(i + 1) % n] + side->count - side->marks[(i + n - 1) % n]) % side->count;
        best = span < least ? i : best;
        least = span < least ? span : least;
    }
    return n ? side->marks[best] : 0;
}

/*
 * A side with far more cells than the drive has sampled its flux. Without holes of its own, a
 * hard-sectored side starts at the hole after the index hole.
 */
static ribbon_status read_track(const struct rb_image *image, const struct rb_config *config,
                                struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    struct side side;
    struct rb_reading reading;
    RB_TRY(read_side(image, place, &side, error));
    const struct rb_track cells = {side.cells, .count = side.count};
    rb_track_blank(track, config, place);
    if (side.count < RB_MIN_TRACK_CELLS)
        return RIBBON_OK;
    uint32_t index = config->hard_sectors && side.mark_count <= 2
                         ? side.count - side.count / 2 / config->hard_sectors
                         : 0;
    index = (index + find_index(&side)) % side.count;
    if (side.count <= config->track_cells + config->track_cells / 2) {
        rb_track_read(&cells, index, track->cells, 0, track->count = side.count);
        return RIBBON_OK;
    }
    ribbon_status status = rb_reading_of(&cells, config->period, &reading, error);
    if (status == RIBBON_OK)
        status = rb_capture_track(&reading, 1, config,
                                  (ribbon_time)reading.turn * ((side.count - index) % side.count) /
                                      side.count,
                                  track, error);
    free((void *)reading.intervals);
    return status;
}

/* Of the first few sides that have a recording */
struct density {
    uint32_t samples;
    uint32_t least; /* of their cells to the turn */
};

static ribbon_status sample_density(const struct side *side, struct density *density,
                                    struct rb_error *error)
{
    const struct rb_track track = {(uint8_t *)side->cells, .count = side->count};
    const struct rb_config config =
        rb_diskette_config(&(struct rb_geometry){.track_cells = RB_DENSE_AT_300_RPM});
    struct rb_reading reading = {0};
    uint32_t cells = side->count;
    bool sure;
    if (density->samples == SAMPLES || side->count < RB_MIN_TRACK_CELLS ||
        rb_flux_kind_of(&track, false) != RB_RECORDING)
        return RIBBON_OK;
    ribbon_status status = cells > RB_MOST_DOUBLE_DENSITY
                               ? rb_reading_of(&track, config.period, &reading, error)
                               : RIBBON_OK;
    if (reading.intervals)
        status = rb_capture_rate(&reading, &config, &cells, &sure, error);
    free((void *)reading.intervals);
    cells = cells && cells <= side->count + side->count / 8 ? cells : side->count;
    density->least = density->samples++ ? (uint32_t)rb_min(density->least, cells) : cells;
    return status;
}

static ribbon_status check_side(struct rb_image *image, struct rb_place place,
                                struct density *density, struct rb_error *error)
{
    struct side side;
    RB_TRY(read_side(image, place, &side, error));
    if (side.weak)
        rb_image_lose(image, "weak cells", place);
    if (side.longest > side.shortest + side.shortest / 8)
        rb_image_lose(image, "changes of rate within a track", place);
    if (side.mark_count > 2 && !image->geometry.marks)
        image->geometry.marks = side.mark_count - 1;
    density->least = density->samples ? density->least : side.count;
    return sample_density(&side, density, error);
}

static ribbon_status open_hfe(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    uint8_t header[20];
    struct density density = {0};
    RB_TRY(rb_image_read(image, 0, header, sizeof header, error));
    struct rb_geometry *g = &image->geometry;
    *g = (struct rb_geometry){&rb_bus_floppy, .cylinders = header[9], .heads = header[10]};
    if (header[8] > 1)
        return rb_fail(error, RIBBON_ERR_IMAGE, "HFE revision %u is not supported", header[8]);
    RB_TRY(rb_image_check_extent(image, 255, 2, error));
    struct hfe *hfe = image->state = calloc(1, sizeof *hfe);
    if (!hfe)
        return rb_no_memory(error);
    hfe->opcodes = memcmp(header, MAGIC_V3, 8) == 0;
    RB_TRY(rb_image_read(image, (uint64_t)(rb_load_le32(header + 16) >> 16) * BLOCK, hfe->table,
                         (size_t)g->cylinders * 4, error));
    for (uint32_t i = 0; i < g->cylinders * g->heads; i++)
        RB_TRY(check_side(image, (struct rb_place){i / g->heads, i % g->heads}, &density, error));
    rb_set_density(g, density.least);
    return rb_image_fold(image, hints, error);
}

struct writer {
    uint8_t front[2 * BLOCK]; /* the header and the table */
    uint8_t sides[2][MAX_SIDE];
    size_t sizes[2];
    uint8_t cells[MAX_SIDE + 8];
    uint32_t turn; /* nanoseconds */
    bool opcodes;
};

/* Puts cells as version 3 does. Four reversals in a row are split, lest they be an opcode. */
static uint8_t *put_cells(uint8_t *out, const uint8_t *limit, const uint8_t *cells, uint32_t at,
                          uint32_t end)
{
    for (unsigned count; at < end && out + 8 < limit; at += count) {
        count = (unsigned)rb_min(8, end - at);
        count = count == 8 && rb_bits_get(cells, at, 4) == 0xf ? 7 : count;
        if (count < 8) {
            *out++ = OP_SKIP;
            *out++ = (uint8_t)(8 - count);
        }
        *out++ = (uint8_t)rb_bits_get(cells, at, count);
    }
    return out;
}

/* A hard-sectored track starts at the hole after the index hole, as other tools expect. */
static size_t encode_v3(struct writer *w, uint8_t *start, const struct rb_track *track,
                        uint32_t holes)
{
    uint32_t count = track->count;
    uint8_t *out = start;
    *out++ = OP_RATE;
    *out++ = (uint8_t)rb_min(UINT8_MAX, ((int64_t)w->turn * 36 / 1000 + count / 2) /
                                            count); /* 36 MHz ticks in a cell */
    rb_track_read(track, holes ? count / (2 * holes) : 0, w->cells, 0, count);
    for (uint32_t hole = 0, at = 0; hole <= holes; hole++) {
        uint32_t end = hole == holes       ? count
                       : hole + 1 == holes ? count - count / (2 * holes)
                                           : count * (hole + 1) / holes;
        *out++ = OP_INDEX;
        out = put_cells(out, start + MAX_SIDE - BLOCK, w->cells, at, end);
        at = end;
    }
    return (size_t)(out - start);
}

/* FM is written with its cells doubled. */
static ribbon_status read_doubled(struct rb_export *job, struct rb_place place, bool final,
                                  struct rb_error *error)
{
    uint32_t usual = job->disk->config->track_cells;
    RB_TRY(rb_export_read_even(job, place, final, error));
    while (job->disk->track.count * 2 <= usual + usual / 8)
        rb_track_double(&job->disk->track);
    return RIBBON_OK;
}

/* Version 1 pads a side by going round again. */
static ribbon_status encode_side(struct rb_export *job, struct writer *w, struct rb_place place,
                                 struct rb_error *error)
{
    struct rb_track *track = &job->disk->track;
    uint8_t *side = w->sides[place.head];
    RB_TRY(read_doubled(job, place, true, error));
    if (track->count >= MAX_SIDE * 8) {
        rb_export_lose(job, RB_FOUND_UNFIT, place);
        rb_track_blank(track, job->disk->config, place);
    }
    if (w->opcodes)
        w->sizes[place.head] = encode_v3(w, side, track, job->disk->geometry.marks);
    else
        rb_track_read(track, 0, side, 0, (size_t)MAX_SIDE * 8);
    w->sizes[place.head] = w->opcodes ? w->sizes[place.head] : rb_bits_size(track->count);
    if (w->sizes[place.head] >= MAX_SIDE - BLOCK - 8)
        rb_export_lose(job, RB_FOUND_UNFIT, place);
    return RIBBON_OK;
}

/* Version 1 has one rate, and one length for both sides, which a sector across the index may not
 * suit. */
static ribbon_status choose_version(struct rb_export *job, struct writer *w, struct rb_error *error)
{
    struct rb_source *disk = job->disk;
    w->opcodes = job->hfe_v3 || disk->geometry.marks;
    for (uint32_t i = 0, other = 0; i < disk->geometry.cylinders * disk->geometry.heads; i++) {
        RB_TRY(read_doubled(job,
                            (struct rb_place){i / disk->geometry.heads, i % disk->geometry.heads},
                            false, error));
        rb_scan_any(disk->scan, &rb_bus_floppy, (struct rb_place){0}, &disk->track);
        uint32_t count = disk->track.count;
        uint32_t usual = disk->config->track_cells;
        w->opcodes |= count > usual + usual / 16 || count < usual - usual / 16;
        bool crosses =
            disk->scan->count && disk->scan->seen[disk->scan->count - 1].end > disk->scan->length;
        bool second = i % disk->geometry.heads;
        w->opcodes |=
            (crosses && count % 8) || (second && (crosses || other & 1) && count != other >> 1);
        other = count << 1 | crosses;
    }
    return RIBBON_OK;
}

static ribbon_status write_cylinder(struct rb_export *job, struct writer *w, uint32_t cylinder,
                                    uint32_t *block, struct rb_error *error)
{
    memset(w->sides, w->opcodes ? OP_NOP : 0x11, sizeof w->sides);
    w->sizes[1] = 0;
    for (uint32_t head = 0; head < job->disk->geometry.heads; head++)
        RB_TRY(encode_side(job, w, (struct rb_place){cylinder, head}, error));
    size_t size = w->sizes[0] > w->sizes[1] ? w->sizes[0] : w->sizes[1];
    rb_store_le32(w->front + BLOCK + (size_t)cylinder * 4, (uint32_t)size * 2 << 16 | *block);
    for (size_t at = 0; at < size; at += HALF, ++*block) {
        uint8_t bytes[BLOCK];
        for (size_t i = 0; i < BLOCK; i++)
            bytes[i] = reversed(w->sides[i / HALF][at + i % HALF]);
        RB_TRY(rb_output_write(&job->output, bytes, sizeof bytes, error));
    }
    return RIBBON_OK;
}

static ribbon_status write_all(struct rb_export *job, struct writer *w, struct rb_error *error)
{
    const struct rb_geometry *g = &job->disk->geometry;
    w->turn = job->disk->config->period / RB_TURNS;
    unsigned rate =
        (unsigned)(((int64_t)job->disk->config->track_cells * 500000 + w->turn / 2) / w->turn);
    unsigned rpm = (unsigned)((seconds(60) + w->turn / 2) / w->turn);
    /* IBM MFM, a Shugart interface, and the table in block 1 */
    const uint8_t header[] = {0,
                              (uint8_t)g->cylinders,
                              (uint8_t)g->heads,
                              0,
                              (uint8_t)rate,
                              (uint8_t)(rate >> 8),
                              (uint8_t)rpm,
                              (uint8_t)(rpm >> 8),
                              7,
                              1,
                              1,
                              0};
    uint32_t block = 2;
    RB_TRY(choose_version(job, w, error));
    memset(w->front, 0xff, sizeof w->front);
    memcpy(w->front, w->opcodes ? MAGIC_V3 : MAGIC_V1, 8);
    memcpy(w->front + 8, header, sizeof header);
    RB_TRY(rb_output_write(&job->output, w->front, sizeof w->front, error));
    for (uint32_t cylinder = 0; cylinder < g->cylinders; cylinder++)
        RB_TRY(write_cylinder(job, w, cylinder, &block, error));
    RB_TRY(rb_output_rewind(&job->output, error));
    return rb_output_write(&job->output, w->front, sizeof w->front, error);
}

static ribbon_status write_hfe(struct rb_export *job, struct rb_error *error)
{
    RB_TRY(rb_export_needs(job, true, "an HFE file", error));
    struct writer *w = calloc(1, sizeof *w);
    ribbon_status status = w ? write_all(job, w, error) : rb_no_memory(error);
    free(w);
    return status;
}

const struct rb_image_format rb_format_hfe = {"hfe",    ".hfe",     probe,
                                              open_hfe, read_track, .write = write_hfe};
