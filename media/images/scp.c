/*
 * SuperCard Pro flux images: a table of tracks, each with some revolutions of 16-bit big-endian
 * times between reversals, where 0 adds 65536 to the next. The rest is little-endian.
 */
#include "media/images/image.h"

#include "drives/bits.h"
#include "drives/rotation.h"
#include "drives/units.h"
#include "media/codec/flux.h"
#include "media/sectors/scan.h"

#include <stdlib.h>
#include <string.h>

#define HEADER 16
#define TRACKS (2 * RB_DISKETTE_CYLINDERS)
#define REVOLUTION 12
#define MAX_REVERSALS (1U << 20)
#define MAX_TRIED 8 /* revolutions of a track */
#define INDEXED 1
#define WRITABLE 16 /* the file has no checksum */
#define EXTENDED 64
#define TURN ms(200)
#define DOUBLE_DENSITY_CELLS 100000

struct scp {
    uint32_t revolutions, skipped;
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

/*
 * The revolution is stretched to a turn at 300 rpm, whatever the speed of the drive that read it.
 */
static ribbon_status decode(const struct rb_image *image, const struct revolution *r,
                            struct rb_flux_reader *reader, struct rb_error *error)
{
    uint8_t *bytes;
    ribbon_status status = rb_image_load(image, r->offset, (size_t)r->count * 2, &bytes, error);
    uint64_t ticks = 0;
    for (size_t i = 0; status == RIBBON_OK && r->ticks && i < r->count; i++) {
        unsigned value = bytes[2 * i] * 256U + bytes[2 * i + 1];
        ticks += value ? value : 65536;
        if (value) {
            rb_flux_put(reader, (uint64_t)rb_min((int64_t)ticks, r->ticks) * TURN / r->ticks);
            ticks = 0;
        }
    }
    rb_flux_finish(reader, DOUBLE_DENSITY_CELLS);
    free(bytes);
    return status;
}

static ribbon_status read_revolution(const struct rb_image *image, uint32_t start, uint32_t index,
                                     struct rb_flux_reader *reader, struct rb_track *track,
                                     struct rb_error *error)
{
    struct revolution r;
    RB_TRY(find_revolution(image, start, index, &r, error));
    rb_flux_start(reader, track, DOUBLE_DENSITY_CELLS * 9 / 8, TURN * RB_TURNS,
                  DOUBLE_DENSITY_CELLS);
    return decode(image, &r, reader, error);
}

static size_t merit(struct rb_scan *scan, const struct rb_track *track)
{
    rb_scan_any(scan, &rb_bus_floppy, (struct rb_place){0}, track);
    size_t points = scan->count;
    for (size_t i = 0; i < scan->count; i++)
        points += scan->seen[i].sector.no_data || scan->seen[i].sector.bad_data ? 0 : 4;
    return points;
}

/* Takes the revolution in which the most sectors can be read. */
static ribbon_status read_track(const struct rb_image *image, const struct rb_config *config,
                                struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    const struct scp *scp = image->state;
    uint32_t start = scp->tracks[place.cylinder * 2 + place.head];
    rb_track_blank(track, config, place);
    if (!start)
        return RIBBON_OK;
    struct rb_scan *scan = rb_scan_new();
    struct rb_track turn = {.cells = malloc(rb_track_size(config))};
    ribbon_status status = scan && turn.cells ? RIBBON_OK : rb_no_memory(error);
    size_t best = 0;
    for (uint32_t i = scp->skipped; status == RIBBON_OK && i < scp->revolutions; i++) {
        struct rb_flux_reader reader;
        status = read_revolution(image, start, i, &reader, &turn, error);
        size_t points = status == RIBBON_OK ? merit(scan, &turn) + 1 : 0;
        if (points > best) {
            best = points;
            memcpy(track->cells, turn.cells, rb_bits_size(track->count = turn.count));
        }
    }
    free(turn.cells);
    free(scan);
    return status;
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

/* Some tools end the table early, and some number the tracks of one side 0, 1, 2. */
static ribbon_status index_tracks(struct rb_image *image, const uint8_t *header,
                                  struct rb_error *error)
{
    struct scp *scp = image->state;
    uint32_t starts[TRACKS] = {0};
    uint64_t table = header[8] & EXTENDED ? 0x80 : HEADER;
    uint64_t table_end = UINT64_MAX;
    for (uint32_t i = 0; i < TRACKS && table + (uint64_t)i * 4 < table_end; i++) {
        uint8_t entry[4];
        RB_TRY(rb_image_read(image, table + (uint64_t)i * 4, entry, sizeof entry, error));
        if (!(starts[i] = rb_load_le32(entry)))
            continue;
        RB_TRY(check_track(image, starts[i], i, error));
        table_end = starts[i] < table_end ? starts[i] : table_end;
    }
    bool one_side = header[10] != 0 && starts[0] && starts[1];
    for (uint32_t i = 0; i < (one_side ? TRACKS / 2 : TRACKS); i++) {
        uint32_t track = one_side ? 2 * i + (header[10] == 2) : i;
        if (!(scp->tracks[track] = starts[i]))
            continue;
        image->geometry.cylinders = track / 2 + 1;
        image->geometry.heads = (uint32_t)rb_max(image->geometry.heads, track % 2 + 1);
    }
    return image->geometry.cylinders ? RIBBON_OK
                                     : rb_fail(error, RIBBON_ERR_IMAGE, "it has no tracks");
}

/* Noise is dense too, so only a disk on which every sample is dense is refused. */
static ribbon_status check_density(const struct rb_image *image, struct rb_error *error)
{
    const struct scp *scp = image->state;
    uint8_t cells[DOUBLE_DENSITY_CELLS / 7];
    for (uint32_t i = 0; i < TRACKS; i++) {
        struct rb_flux_reader reader;
        if (!scp->tracks[i])
            continue;
        RB_TRY(read_revolution(image, scp->tracks[i], scp->skipped, &reader,
                               &(struct rb_track){.cells = cells}, error));
        if (i < 80 && reader.crowded < reader.reversals / 8 + 1)
            return RIBBON_OK;
    }
    return rb_fail(
        error, RIBBON_ERR_INCOMPATIBLE,
        "its flux is denser than cdc-9409's 250 kbit/s: it is a high-density diskette, or noise");
}

static ribbon_status open_scp(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    uint8_t header[HEADER];
    (void)hints;
    RB_TRY(rb_image_read(image, 0, header, sizeof header, error));
    if (header[5] == 0 || (header[9] != 0 && header[9] != 16))
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the header gives %u revolutions of %u-bit times; expected some, of 16 bits",
                       header[5], header[9]);
    struct scp *scp = image->state = calloc(1, sizeof *scp);
    if (!scp)
        return rb_no_memory(error);
    scp->revolutions = (uint32_t)rb_min(header[5], MAX_TRIED);
    scp->skipped = !(header[8] & INDEXED) && scp->revolutions > 1;
    image->geometry.bus = &rb_bus_floppy;
    RB_TRY(index_tracks(image, header, error));
    RB_TRY(check_sum(image, header, error));
    RB_TRY(check_density(image, error));
    return rb_image_fold(image, error);
}

const struct rb_image_format rb_format_scp = {"scp", ".scp", probe, open_scp, read_track, NULL};
