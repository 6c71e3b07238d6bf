/*
 * The transition files of David Gesswein's MFM tools: for each track, the ticks between its flux
 * reversals. A count takes one byte, or 254 and two more, or 255 and three more, low byte first.
 */
#include "media/images/image.h"

#include "drives/bits.h"
#include "drives/rotation.h"
#include "drives/units.h"
#include "media/images/capture.h"
#include "media/images/fit.h"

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
#define SAMPLES 8 /* tracks that may be looked at for the rate */

struct transitions {
    struct rb_crc check;
    uint32_t rate;
    uint32_t samples;
    /* A track is read again until it can be decoded, so its readings follow one another. */
    struct {
        uint64_t first, end; /* 0 if it was not captured */
    } tracks[];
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
    capture->end = TRACK_HEADER + (size_t)rb_min(rb_load_le32(header + 8), MAX_TRACK_BYTES);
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

/* The intervals are to be freed. */
static ribbon_status take_reading(const struct rb_image *image, struct capture *capture,
                                  uint32_t turn, struct rb_reading *reading, struct rb_error *error)
{
    uint32_t *intervals = malloc(capture->end * sizeof *intervals);
    *reading = (struct rb_reading){intervals, .turn = turn};
    while (intervals && capture->at < capture->end)
        intervals[reading->count++] =
            (uint32_t)rb_min((int64_t)next_interval(image, capture), seconds(1));
    reading->in_turn = reading->count;
    return intervals ? RIBBON_OK : rb_no_memory(error);
}

/* Sets the turn and the cell rate from a track, unless a better one has done so. */
static ribbon_status measure(struct rb_image *image, struct rb_reading *reading,
                             struct rb_error *error)
{
    struct transitions *t = image->state;
    struct rb_config config;
    uint64_t turn = 0;
    uint32_t cells;
    bool sure;
    rb_config_init(&config, rb_model_for(&(struct rb_geometry){.bus = &rb_bus_st506}));
    for (size_t i = 0; i < reading->count; i++)
        turn += reading->intervals[i];
    const uint64_t usual = config.period / RB_TURNS;
    bool slow = turn > usual * 103 / 100 && turn < usual * 5 / 4;
    config.period = slow ? (uint32_t)turn * RB_TURNS : config.period;
    reading->turn = config.period / RB_TURNS;
    config.track_cells = reading->turn / 100 / 32 * 32;
    RB_TRY(rb_capture_rate(reading, &config, &cells, &sure, error));
    /* The loop may have found sectors far from its own rate. */
    uint32_t exact = rb_flux_find_clock(reading, rb_track_capacity(&config), 2);
    cells = sure && exact > cells - cells / 8 && exact < cells + cells / 8 ? exact : cells;
    bool near = cells > config.track_cells - config.track_cells / 16 &&
                cells < config.track_cells + config.track_cells / 16;
    t->samples = sure ? SAMPLES : t->samples + (cells > 0);
    if (cells >= config.track_cells / 2 && (sure || !near || !image->geometry.period)) {
        image->geometry.period = config.period;
        image->geometry.track_cells = near ? config.track_cells : cells / 32 * 32;
    }
    return RIBBON_OK;
}

static ribbon_status index_track(struct rb_image *image, struct capture *capture, uint64_t offset,
                                 struct rb_error *error)
{
    struct transitions *t = image->state;
    const struct rb_geometry *g = &image->geometry;
    uint32_t cylinder = rb_load_le32(capture->bytes);
    uint32_t head = rb_load_le32(capture->bytes + 4);
    struct rb_reading reading;
    if (cylinder >= g->cylinders || head >= g->heads)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "cylinder %u head %u is outside the header's geometry", cylinder, head);
    size_t index = (size_t)cylinder * g->heads + head;
    t->tracks[index].first = t->tracks[index].first ? t->tracks[index].first : offset;
    t->tracks[index].end = offset + capture->end + CHECK;
    if (t->samples >= SAMPLES)
        return RIBBON_OK;
    ribbon_status status = take_reading(image, capture, 0, &reading, error);
    if (status == RIBBON_OK)
        status = measure(image, &reading, error);
    free((void *)reading.intervals);
    return status;
}

static ribbon_status index_tracks(struct rb_image *image, uint64_t offset, struct rb_error *error)
{
    const uint64_t first = offset;
    for (bool ended = false; !ended;) {
        struct capture capture;
        if (offset == (uint64_t)image->info.st_size && offset > first) {
            rb_image_remark(image, "it has no end record, so the capture may have been cut short");
            break;
        }
        ribbon_status status = load(image, offset, &capture, error);
        ended = status == RIBBON_OK && rb_load_be64(capture.bytes) == UINT64_MAX;
        if (status == RIBBON_OK && !ended)
            status = index_track(image, &capture, offset, error);
        free(capture.bytes);
        RB_TRY(status);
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
    for (int string = 0; string < 2 && at + 4 <= size; string++) {
        uint64_t length = rb_load_le32(header + at);
        char **text = string ? &image->origin.note : &image->origin.options;
        if (at + 4 + length <= size &&
            !(*text = strndup((const char *)header + at + 4, (size_t)length)))
            return rb_no_memory(error);
        at += 4 + length;
    }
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

/* Gives a track's readings, whose intervals are to be freed. */
static ribbon_status find_readings(const struct rb_image *image, struct rb_place place,
                                   uint32_t turn, struct rb_reading *readings, size_t *count,
                                   struct rb_error *error)
{
    const struct transitions *t = image->state;
    size_t index = (size_t)place.cylinder * image->geometry.heads + place.head;
    for (uint64_t offset = t->tracks[index].first; offset < t->tracks[index].end;) {
        uint8_t header[TRACK_HEADER];
        struct capture capture;
        RB_TRY(rb_image_read(image, offset, header, sizeof header, error));
        uint64_t next = offset + TRACK_HEADER + rb_load_le32(header + 8) + CHECK;
        bool own = rb_load_le32(header) == place.cylinder && rb_load_le32(header + 4) == place.head;
        /* The last may be the one that could be decoded. */
        if (own && (*count + 1 < RB_MOST_READINGS || next == t->tracks[index].end)) {
            ribbon_status status = load(image, offset, &capture, error);
            if (status == RIBBON_OK)
                status = take_reading(image, &capture, turn, &readings[(*count)++], error);
            free(capture.bytes);
            RB_TRY(status);
        }
        offset = next;
    }
    return RIBBON_OK;
}

static ribbon_status read_track(const struct rb_image *image, const struct rb_config *config,
                                struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    struct rb_reading readings[RB_MOST_READINGS];
    size_t count = 0;
    rb_track_blank(track, config, place);
    ribbon_status status =
        find_readings(image, place, config->period / RB_TURNS, readings, &count, error);
    if (status == RIBBON_OK && count)
        status = rb_capture_track(readings, count, config, image->origin.start_ns, track, error);
    while (count)
        free((void *)readings[--count].intervals);
    return status;
}

const struct rb_image_format rb_format_transitions = {"transitions", ".tr .tran .trans", probe,
                                                      open_transitions, .read = read_track};
