/*
 * The transition files of David Gesswein's MFM tools: for each track, the ticks between its flux
 * reversals. A count takes one byte, or 254 and two more, or 255 and three more, low byte first.
 */
#include "media/images/image.h"

#include "drives/bits.h"
#include "drives/rotation.h"
#include "drives/units.h"
#include "media/codec/flux.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define MAGIC "\xee\x4d\x46\x4d\x0d\x0a\x1a"
#define FILE_TYPE 1
#define FIXED_HEADER 32
#define TRACK_HEADER 12
#define CHECK 4
#define MAX_HEADER 65536
#define MAX_TRACK_BYTES (1U << 20)
#define CELL_NS 100

struct transitions {
    struct rb_crc check;
    uint32_t rate;
    uint64_t tracks[]; /* where each starts; 0 if it was not captured */
};

struct capture {
    uint8_t *bytes;
    size_t at, end;
};

static bool probe(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, MAGIC, sizeof MAGIC) == 0 && start[11] == FILE_TYPE;
}

static bool checks(const struct rb_image *image, const uint8_t *bytes, size_t size)
{
    const struct transitions *t = image->state;
    return rb_crc(&t->check, bytes, size) == rb_load_le32(bytes + size);
}

/* The bytes are to be freed after a failure too. */
static ribbon_status load(const struct rb_image *image, uint64_t offset, struct capture *capture,
                          struct rb_error *error)
{
    uint8_t header[TRACK_HEADER];
    *capture = (struct capture){.at = TRACK_HEADER};
    RB_TRY(rb_image_read(image, offset, header, sizeof header, error));
    capture->end = TRACK_HEADER + (size_t)rb_load_le32(header + 8);
    if (capture->end <= MAX_TRACK_BYTES)
        RB_TRY(rb_image_load(image, offset, capture->end + CHECK, &capture->bytes, error));
    if (!capture->bytes || !checks(image, capture->bytes, capture->end))
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the track at byte %" PRIu64 " is corrupt: its checksum is wrong", offset);
    return RIBBON_OK;
}

/* The checksum that follows makes it safe to look past the end. */
static uint64_t next_interval(const struct rb_image *image, struct capture *c)
{
    const struct transitions *t = image->state;
    uint32_t word = rb_load_le32(c->bytes + c->at);
    uint32_t first = word & 0xff;
    c->at += first == 255 ? 4 : first == 254 ? 3 : 1;
    return (uint64_t)seconds(first == 255   ? word >> 8
                             : first == 254 ? word >> 8 & 0xffff
                                            : first) /
           t->rate;
}

/*
 * Sets the cell rate and the turn from a track. Sync fields make the shortest interval of MFM, two
 * cells, a common one.
 */
static void measure(struct rb_image *image, struct capture *capture)
{
    uint32_t counts[512] = {0};
    uint32_t total = 0;
    uint64_t turn = 0;
    for (uint64_t interval; capture->at < capture->end; total++, turn += interval)
        counts[rb_min((int64_t)(interval = next_interval(image, capture)), RB_COUNT(counts) - 1)]++;
    uint32_t low = 0;
    for (uint32_t below = 0; (below += counts[low]) < total / 50;)
        low++;
    uint64_t sum = 0;
    uint64_t count = 0;
    for (uint32_t i = low; i < low * 13 / 10 && i < RB_COUNT(counts); count += counts[i++])
        sum += (uint64_t)i * counts[i];
    if (total < 10000 || count == 0 || sum < 100 * count || sum > 400 * count)
        return;
    uint64_t pair_ps = sum * 1000 / count;
    pair_ps = pair_ps > 185000 && pair_ps < 215000 ? 2000 * CELL_NS : pair_ps;
    uint64_t usual = RB_PERIOD_AT_RPM(3600) / RB_TURNS;
    turn = turn > usual * 103 / 100 && turn < usual * 5 / 4 ? turn : usual;
    image->geometry.period = turn == usual ? RB_PERIOD_AT_RPM(3600) : (uint32_t)turn * RB_TURNS;
    image->geometry.track_cells = (uint32_t)(turn * 2000 / pair_ps / 32 * 32);
}

static ribbon_status index_tracks(struct rb_image *image, uint64_t offset, struct rb_error *error)
{
    struct transitions *t = image->state;
    struct rb_geometry *g = &image->geometry;
    for (bool ended = false; !ended;) {
        struct capture capture;
        ribbon_status status = load(image, offset, &capture, error);
        uint32_t cylinder = status == RIBBON_OK ? rb_load_le32(capture.bytes) : 0;
        uint32_t head = status == RIBBON_OK ? rb_load_le32(capture.bytes + 4) : 0;
        if (status == RIBBON_OK && !g->period)
            measure(image, &capture);
        free(capture.bytes);
        RB_TRY(status);
        ended = cylinder == UINT32_MAX && head == UINT32_MAX;
        if (!ended && (cylinder >= g->cylinders || head >= g->heads))
            return rb_fail(error, RIBBON_ERR_IMAGE,
                           "cylinder %u head %u is outside the header's geometry", cylinder, head);
        /* A track is captured again when it could not be read, so the last try is the best. */
        if (!ended)
            t->tracks[cylinder * g->heads + head] = offset;
        offset += capture.end + CHECK;
    }
    return RIBBON_OK;
}

/* The start time follows two strings, from version 2.2 on. */
static ribbon_status finish_header(struct rb_image *image, const uint8_t *header, size_t size,
                                   struct rb_error *error)
{
    uint64_t at = FIXED_HEADER;
    if (!checks(image, header, size - CHECK))
        return rb_fail(error, RIBBON_ERR_IMAGE, "the header is corrupt: its checksum is wrong");
    for (int string = 0; string < 2 && at + 4 <= size; string++)
        at += 4 + (uint64_t)rb_load_le32(header + at);
    if (header[10] * 256 + header[9] >= 0x0202 && at + 4 + CHECK <= size)
        image->origin.start_ns = rb_load_le32(header + at);
    return index_tracks(image, size, error);
}

static ribbon_status open_transitions(struct rb_image *image, const struct rb_image_hints *hints,
                                      struct rb_error *error)
{
    uint8_t fixed[FIXED_HEADER];
    (void)hints;
    RB_TRY(rb_image_read(image, 0, fixed, sizeof fixed, error));
    struct rb_geometry *g = &image->geometry;
    *g = (struct rb_geometry){&rb_bus_st506, .cylinders = rb_load_le32(fixed + 20),
                              .heads = rb_load_le32(fixed + 24)};
    uint32_t size = rb_load_le32(fixed + 12);
    uint32_t rate = rb_load_le32(fixed + 28);
    RB_TRY(rb_image_check_extent(image, RB_MAX_CYLINDERS, RB_MAX_HEADS, error));
    if (fixed[10] > 2 || size < FIXED_HEADER + CHECK || size > MAX_HEADER || rate < 20000000)
        return rb_fail(error, RIBBON_ERR_IMAGE, "the header is corrupt, or of a version after 2");
    struct transitions *t = image->state =
        calloc(1, sizeof *t + (size_t)g->cylinders * g->heads * sizeof t->tracks[0]);
    if (!t)
        return rb_no_memory(error);
    t->rate = rate;
    rb_crc_init(&t->check, &rb_crc_ecc32);
    uint8_t *header;
    ribbon_status status = rb_image_load(image, 0, size, &header, error);
    if (status == RIBBON_OK)
        status = finish_header(image, header, size, error);
    free(header);
    return status;
}

static void decode(const struct rb_image *image, const struct rb_config *config,
                   struct capture *capture, struct rb_track *turn)
{
    struct rb_flux_reader reader;
    rb_flux_start(&reader, turn, rb_track_capacity(config), config->period, config->track_cells);
    while (capture->at < capture->end)
        rb_flux_put(&reader, next_interval(image, capture));
    rb_flux_finish(&reader, config->track_cells);
}

static ribbon_status read_track(const struct rb_image *image, const struct rb_config *config,
                                struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    const struct transitions *t = image->state;
    uint64_t offset = t->tracks[place.cylinder * image->geometry.heads + place.head];
    rb_track_blank(track, config, place);
    if (!offset)
        return RIBBON_OK;
    struct capture capture = {0};
    struct rb_track turn = {.cells = malloc(rb_track_size(config))};
    ribbon_status status = turn.cells ? load(image, offset, &capture, error) : rb_no_memory(error);
    if (status == RIBBON_OK) {
        decode(image, config, &capture, &turn);
        track->count = turn.count;
        rb_track_write(
            track,
            rb_slot_at(rb_spindle_start(config->period, 0), turn.count, image->origin.start_ns),
            turn.cells, 0, turn.count);
    }
    free(capture.bytes);
    free(turn.cells);
    return status;
}

const struct rb_image_format rb_format_transitions = {"transitions",    ".tr .tran .trans", probe,
                                                      open_transitions, read_track,         NULL};
