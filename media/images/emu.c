/*
 * The emulator files of David Gesswein's MFM tools: a header, then every track as a small header
 * and 32-bit little-endian words of cells, bit 31 first. Tracks start some time after INDEX.
 */
#include "drives/rotation.h"
#include "media/images/frame.h"
#include "media/images/image.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define MAGIC "\xee\x4d\x46\x4d\x0d\x0a\x1a"
#define FILE_TYPE 2
#define MAJOR_VERSION 2
#define FIXED_HEADER 36
#define TRACK_MARK 0x12345678
#define TRACK_HEADER 12

struct emu {
    uint32_t first_track, data_size, header_size;
    uint32_t rate; /* cells a second */
};

static bool probe(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, MAGIC, sizeof MAGIC) == 0 && start[11] == FILE_TYPE;
}

static uint64_t track_offset(const struct rb_image *image, uint64_t index)
{
    const struct emu *emu = image->state;
    return emu->first_track + index * ((uint64_t)emu->header_size + emu->data_size);
}

static ribbon_status read_word(const struct rb_image *image, uint64_t offset, uint32_t *word,
                               struct rb_error *error)
{
    const struct emu *emu = image->state;
    uint8_t bytes[4];
    if (offset + sizeof bytes > emu->first_track)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the header is corrupt: it runs into the first track");
    RB_TRY(rb_image_read(image, offset, bytes, sizeof bytes, error));
    *word = rb_load_le32(bytes);
    return RIBBON_OK;
}

static ribbon_status read_string(struct rb_image *image, uint64_t *offset, char **text,
                                 struct rb_error *error)
{
    uint32_t length;
    RB_TRY(read_word(image, *offset, &length, error));
    if (length > RB_MAX_ORIGIN_TEXT)
        return rb_fail(error, RIBBON_ERR_IMAGE, "the header is corrupt: it has a note of %u bytes",
                       length);
    *offset += 4 + (uint64_t)length;
    return rb_image_load(image, *offset - length, length, (uint8_t **)text, error);
}

/* Two strings and the start time, from version 2.2 on. */
static ribbon_status read_origin(struct rb_image *image, unsigned version, struct rb_error *error)
{
    uint64_t offset = FIXED_HEADER;
    if (version < 0x0202)
        return RIBBON_OK;
    RB_TRY(read_string(image, &offset, &image->origin.options, error));
    RB_TRY(read_string(image, &offset, &image->origin.note, error));
    return read_word(image, offset, &image->origin.start_ns, error);
}

static ribbon_status check_header(const struct rb_image *image, struct rb_error *error)
{
    const struct emu *emu = image->state;
    RB_TRY(rb_image_check_extent(image, RB_MAX_CYLINDERS, RB_MAX_HEADS, error));
    if (emu->data_size % 4 || emu->data_size < 4 || emu->data_size > RB_MAX_TRACK_CELLS / 8)
        return rb_fail(
            error, RIBBON_ERR_IMAGE,
            "the header gives tracks of %u bytes; expected whole words, %u bytes at most",
            emu->data_size, RB_MAX_TRACK_CELLS / 8);
    if (emu->rate < 2000000 || emu->rate > 30000000)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the header gives a cell rate of %u Hz; expected 2 to 30 MHz", emu->rate);
    if (emu->header_size < TRACK_HEADER || emu->first_track < FIXED_HEADER)
        return rb_fail(error, RIBBON_ERR_IMAGE, "the header is corrupt: its sizes are too small");
    return RIBBON_OK;
}

static ribbon_status check_tracks(const struct rb_image *image, struct rb_error *error)
{
    uint32_t heads = image->geometry.heads;
    uint32_t tracks = image->geometry.cylinders * heads;
    if (track_offset(image, tracks) > (uint64_t)image->info.st_size)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the file is cut short (truncated): %u cylinders of %u heads need %" PRIu64
                       " bytes, and it has %" PRIu64,
                       image->geometry.cylinders, heads, track_offset(image, tracks),
                       (uint64_t)image->info.st_size);
    for (uint32_t i = 0; i < tracks; i++) {
        uint8_t header[TRACK_HEADER];
        RB_TRY(rb_image_read(image, track_offset(image, i), header, sizeof header, error));
        if (rb_load_le32(header) != TRACK_MARK || rb_load_le32(header + 4) != i / heads ||
            rb_load_le32(header + 8) != i % heads)
            return rb_fail(error, RIBBON_ERR_IMAGE,
                           "the track header of cylinder %u head %u, at byte %" PRIu64
                           ", is corrupt",
                           i / heads, i % heads, track_offset(image, i));
    }
    return RIBBON_OK;
}

static ribbon_status open_emu(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    uint8_t header[FIXED_HEADER];
    (void)hints;
    RB_TRY(rb_image_read(image, 0, header, sizeof header, error));
    if (header[10] > MAJOR_VERSION)
        return rb_fail(error, RIBBON_ERR_IMAGE, "emu version %u is newer than the supported %u",
                       header[10], MAJOR_VERSION);
    struct emu *emu = image->state = calloc(1, sizeof *emu);
    if (!emu)
        return rb_no_memory(error);
    emu->first_track = rb_load_le32(header + 12);
    emu->data_size = rb_load_le32(header + 16);
    emu->header_size = rb_load_le32(header + 20);
    emu->rate = rb_load_le32(header + 32);
    struct rb_geometry *geometry = &image->geometry;
    geometry->bus = &rb_bus_st506;
    geometry->cylinders = rb_load_le32(header + 24);
    geometry->heads = rb_load_le32(header + 28);
    RB_TRY(check_header(image, error));
    geometry->track_cells = emu->data_size * 8;
    geometry->period = (uint32_t)(seconds(RB_TURNS) * geometry->track_cells / emu->rate);
    RB_TRY(read_origin(image, header[10] * 256U + header[9], error));
    return check_tracks(image, error);
}

/* Between the file's words and a track's bytes, either way. */
static void swap_words(uint8_t *cells, size_t size)
{
    for (uint8_t *word = cells; word < cells + size; word += 4)
        rb_store_be32(word, rb_load_le32(word));
}

/* The cell of a track that the file starts with. */
static uint64_t first_cell(const struct rb_config *config, uint32_t count, uint32_t start_ns)
{
    return rb_slot_at(rb_spindle_start(config->period, 0), count, start_ns) % count;
}

static ribbon_status read_cells(const struct rb_image *image, struct rb_place place, uint8_t *cells,
                                struct rb_error *error)
{
    const struct emu *emu = image->state;
    uint64_t offset = track_offset(image, place.cylinder * image->geometry.heads + place.head);
    RB_TRY(rb_image_read(image, offset + emu->header_size, cells, emu->data_size, error));
    swap_words(cells, emu->data_size);
    return RIBBON_OK;
}

static ribbon_status read_track(const struct rb_image *image, const struct rb_config *config,
                                struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    const struct emu *emu = image->state;
    track->count = config->track_cells;
    if (image->origin.start_ns == 0 && image->geometry.track_cells == track->count)
        return read_cells(image, place, track->cells, error);

    uint8_t *cells = malloc(emu->data_size);
    if (!cells)
        return rb_no_memory(error);
    ribbon_status status = read_cells(image, place, cells, error);
    if (status == RIBBON_OK) {
        uint64_t first = first_cell(config, track->count, image->origin.start_ns);
        rb_track_blank(track, config, place);
        rb_track_write(track, first, cells, 0, image->geometry.track_cells);
    }
    free(cells);
    return status;
}

/* A shorter track goes round again, which spoils its seam, and a longer one loses its end. */
ribbon_status rb_emu_content(struct rb_export *job, struct rb_place place, uint8_t *content,
                             size_t size, struct rb_error *error)
{
    struct rb_source *disk = job->disk;
    const struct rb_track *track = &disk->track;
    RB_TRY(rb_export_read_even(job, place, true, error));
    if ((track->count < size * 8 - size / 4 || track->count > size * 8 + size / 32) &&
        rb_flux_kind_of(track, false) == RB_RECORDING)
        rb_export_lose(job, RB_FOUND_UNEVEN, place);
    uint64_t first = first_cell(disk->config, track->count, disk->origin.start_ns);
    if (track->count != size * 8) {
        uint64_t seam = first + (uint64_t)rb_min(track->count, (int64_t)size * 8);
        rb_scan_any(disk->scan, &rb_bus_st506, place, track);
        for (size_t i = 0; i < disk->scan->count; i++)
            if (disk->scan->seen[i].start < first + track->count && disk->scan->seen[i].end > seam)
                rb_export_lose(job, RB_FOUND_SEAM, place);
    }
    rb_track_read(track, first, content, 0, size * 8);
    swap_words(content, size);
    return RIBBON_OK;
}

void rb_emu_track(struct rb_source *disk, uint8_t *content, size_t size)
{
    struct rb_track *track = &disk->track;
    *track = (struct rb_track){track->cells, .count = (uint32_t)size * 8};
    swap_words(content, size);
    rb_track_write(track, first_cell(disk->config, track->count, disk->origin.start_ns), content, 0,
                   track->count);
}

/* These give where the next goes. */
static uint8_t *put_words(uint8_t *at, const uint32_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++, at += 4)
        rb_store_le32(at, words[i]);
    return at;
}

/* With its NUL, in whole words. */
static uint32_t string_size(const char *text)
{
    return (uint32_t)(text ? strlen(text) : 0) / 4 * 4 + 4;
}

static uint8_t *put_string(uint8_t *at, const char *text)
{
    uint32_t size = string_size(text);
    strncpy((char *)put_words(at, &size, 1), text ? text : "", size);
    return at + 4 + size;
}

static void fill_frame(const struct rb_source *disk, uint32_t rate,
                       const struct rb_image_frame *frame)
{
    uint32_t heads = disk->geometry.heads;
    const uint32_t header[] = {0x02020200,   (uint32_t)frame->front,   (uint32_t)frame->content,
                               TRACK_HEADER, disk->geometry.cylinders, heads,
                               rate};
    memcpy(frame->bytes, MAGIC, sizeof MAGIC);
    uint8_t *at = put_words(frame->bytes + sizeof MAGIC, header, RB_COUNT(header));
    at = put_string(put_string(at, disk->origin.options), disk->origin.note);
    at = put_words(at, &disk->origin.start_ns, 1);
    for (uint32_t i = 0; i < frame->tracks; i++)
        at = put_words(at, (uint32_t[]){TRACK_MARK, i / heads, i % heads}, 3);
    put_words(at, (uint32_t[]){TRACK_MARK, UINT32_MAX, UINT32_MAX}, 3);
}

ribbon_status rb_emu_frame(const struct rb_source *disk, uint32_t most,
                           struct rb_image_frame *frame, struct rb_error *error)
{
    const struct rb_config *config = disk->config;
    if (disk->geometry.bus != &rb_bus_st506)
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "%s is %s media, which a .emu file cannot hold", disk->name,
                       disk->geometry.bus->name);
    if (most > RB_MAX_TRACK_CELLS)
        return rb_fail(error, RIBBON_ERR_LIMIT,
                       "%s has tracks of %u cells; the limit for a .emu file is %u", disk->name,
                       most, RB_MAX_TRACK_CELLS);
    /* Tracks that were written at another rate than the drive's give the file theirs. */
    uint32_t usual = config->track_cells;
    bool as_usual = !most || (most > usual - usual / 100 && most < usual + usual / 100);
    int64_t rate = seconds(RB_TURNS) * (as_usual ? usual : most) / config->period;
    *frame =
        (struct rb_image_frame){.front = FIXED_HEADER + 12 + string_size(disk->origin.options) +
                                         string_size(disk->origin.note),
                                .label = TRACK_HEADER,
                                .content = ((size_t)(most ? most : usual) + 31) / 32 * 4,
                                .back = TRACK_HEADER,
                                .tracks = disk->geometry.cylinders * disk->geometry.heads};
    if (!(frame->bytes = malloc(frame->front + frame->tracks * frame->label + frame->back)))
        return rb_no_memory(error);
    fill_frame(disk, (uint32_t)((rate + 10000) / 20000 * 20000), frame);
    return RIBBON_OK;
}

/* Every track has the size of the longest recording. */
static ribbon_status write_tracks(struct rb_export *job, struct rb_image_frame *frame,
                                  uint8_t *content, struct rb_error *error)
{
    struct rb_source *disk = job->disk;
    uint32_t heads = disk->geometry.heads;
    uint32_t most = 0;
    for (uint32_t i = 0;
         i < disk->geometry.cylinders * heads && disk->geometry.bus == &rb_bus_st506; i++) {
        RB_TRY(rb_export_read_even(job, (struct rb_place){i / heads, i % heads}, false, error));
        if (rb_flux_kind_of(&disk->track, true) != RB_BLANK)
            most = (uint32_t)rb_max(most, disk->track.count);
    }
    RB_TRY(rb_emu_frame(disk, most, frame, error));
    RB_TRY(rb_output_write(&job->output, frame->bytes, frame->front, error));
    const uint8_t *label = frame->bytes + frame->front;
    for (uint32_t i = 0; i < frame->tracks; i++, label += frame->label) {
        RB_TRY(rb_emu_content(job, (struct rb_place){i / heads, i % heads}, content, frame->content,
                              error));
        RB_TRY(rb_output_write(&job->output, label, frame->label, error));
        RB_TRY(rb_output_write(&job->output, content, frame->content, error));
    }
    return rb_output_write(&job->output, label, frame->back, error);
}

static ribbon_status write_emu(struct rb_export *job, struct rb_error *error)
{
    struct rb_image_frame frame = {0};
    uint8_t *content = calloc(1, rb_track_size(job->disk->config));
    ribbon_status status =
        content ? write_tracks(job, &frame, content, error) : rb_no_memory(error);
    free(content);
    free(frame.bytes);
    return status;
}

const struct rb_image_format rb_format_emu = {"emu",    ".emu",     probe,
                                              open_emu, read_track, .write = write_emu};
