/*
 * MAME's hard disks, version 5: a big-endian header, a map with the place of each hunk of sectors
 * in units of a hunk (0 if it is all zeros), and a chain of tagged notes. Other kinds of CHD are
 * first copied to this one by chdman.
 */
#include "media/images/image.h"

#include "common/base/text.h"
#include "drives/bits.h"
#include "drives/units.h"
#include "media/images/chdman.h"
#include "media/images/frame.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAGIC "MComprHD"
#define VERSION 5
#define HEADER 124
#define NOTE_HEADER 16
#define MAX_NOTES 256
#define MAX_BYTES ((uint64_t)1 << 30)
#define HUNK 4096
#define GEOMETRY_TAG "GDDD"
#define LAYOUT_TAG "RBLY" /* our own: the layout that the sectors were read with */

struct chd {
    uint64_t bytes, map;
    uint32_t hunk;
};

struct notes {
    char geometry[128], layout[RB_LAYOUT_SIZE];
};

static bool probe(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, MAGIC, strlen(MAGIC)) == 0;
}

static ribbon_status read_notes(const struct rb_image *image, uint64_t offset, struct notes *notes,
                                struct rb_error *error)
{
    for (int count = 0; offset; count++) {
        uint8_t header[NOTE_HEADER];
        if (count == MAX_NOTES)
            return rb_fail(error, RIBBON_ERR_IMAGE,
                           "its metadata is corrupt: the chain does not end");
        RB_TRY(rb_image_read(image, offset, header, sizeof header, error));
        size_t size = rb_load_be32(header + 4) & 0xffffff;
        if (memcmp(header, GEOMETRY_TAG, 4) == 0 && size < sizeof notes->geometry)
            RB_TRY(rb_image_read(image, offset + NOTE_HEADER, notes->geometry, size, error));
        if (memcmp(header, LAYOUT_TAG, 4) == 0 && size < sizeof notes->layout)
            RB_TRY(rb_image_read(image, offset + NOTE_HEADER, notes->layout, size, error));
        offset = rb_load_be64(header + 8);
    }
    return RIBBON_OK;
}

static ribbon_status take_number(const char *geometry, const char *key, uint32_t *field,
                                 struct rb_error *error)
{
    const char *at = strstr(geometry, key);
    unsigned long value = at ? strtoul(at + strlen(key), NULL, 10) : 0;
    if (value < 1 || value > UINT16_MAX)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "its geometry is '%s', where %s should be from 1 to %u", geometry, key,
                       UINT16_MAX);
    *field = (uint32_t)value;
    return RIBBON_OK;
}

static ribbon_status take_geometry(const struct chd *chd, const char *geometry,
                                   struct rb_layout *own, struct rb_error *error)
{
    if (!*geometry)
        return rb_fail(error, RIBBON_ERR_IMAGE, "this CHD is not a hard disk: it has no geometry");
    RB_TRY(take_number(geometry, "CYLS:", &own->cylinders, error));
    RB_TRY(take_number(geometry, "HEADS:", &own->heads, error));
    RB_TRY(take_number(geometry, "SECS:", &own->sectors, error));
    RB_TRY(take_number(geometry, "BPS:", &own->size, error));
    if (own->size < 128 || own->size & (own->size - 1) ||
        (uint64_t)own->cylinders * own->heads * own->sectors * own->size > chd->bytes)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "its geometry '%s' is corrupt, or more than its %" PRIu64 " bytes", geometry,
                       chd->bytes);
    return RIBBON_OK;
}

static bool agrees(uint32_t *field, uint32_t own, uint32_t most)
{
    *field = *field == RB_UNSET ? own : *field;
    return *field == own && own <= most;
}

/* chdman makes a geometry up if it is given none, so any other of the same size will do. */
static ribbon_status regroup(struct rb_image *image, struct rb_layout layout,
                             const struct rb_layout *own, const struct rb_image_hints *hints,
                             struct rb_error *error)
{
    uint64_t sectors = (uint64_t)own->cylinders * own->heads * own->sectors;
    struct rb_image_hints exact = *hints;
    exact.exact = true;
    if (layout.size == RB_UNSET && own->size <= layout.scheme->max_size)
        layout.size = own->size;
    if (layout.heads == RB_UNSET && layout.cylinders == RB_UNSET && !layout.scheme->bus->nrz &&
        layout.size != RB_UNSET)
        layout.heads = rb_guess_heads(
            sectors / (layout.sectors != RB_UNSET
                           ? layout.sectors
                           : layout.scheme->default_sectors[rb_size_code(layout.size)]));
    return rb_image_set_size(image, layout, sectors * own->size, &exact, error);
}

/* MAME's own MFM drives have sectors of 256 bytes, for the HDC9234. */
static const char *customary_layout(const struct rb_config *drive, const char *geometry)
{
    const struct rb_bus *bus = drive ? drive->model->bus : &rb_bus_st506;
    return bus == &rb_bus_wren           ? "wren"
           : bus == &rb_bus_priam        ? "priam-soft"
           : bus == &rb_bus_floppy       ? "ibm-mfm"
           : strstr(geometry, "BPS:256") ? "hdc9234"
                                         : "wd1010-ecc";
}

static ribbon_status take_layout(struct rb_image *image, const struct notes *notes,
                                 const struct rb_image_hints *hints, struct rb_error *error)
{
    const char *given = hints->layout ? hints->layout : *notes->layout ? notes->layout : NULL;
    struct rb_layout asked;
    struct rb_layout own;
    struct rb_error ignored;
    RB_TRY(take_geometry(image->state, notes->geometry, &own, error));
    RB_TRY(rb_layout_parse(&asked, given ? given : customary_layout(hints->drive, notes->geometry),
                           error));
    struct rb_layout layout = asked;
    bool same = agrees(&layout.cylinders, own.cylinders, RB_MAX_CYLINDERS) &&
                agrees(&layout.heads, own.heads, RB_MAX_HEADS) &&
                agrees(&layout.sectors, own.sectors, RB_MAX_SECTORS) &&
                agrees(&layout.size, own.size, layout.scheme->max_size);
    if (!same)
        rb_error_set(error, RIBBON_ERR_INCOMPATIBLE, "%s",
                     given ? "the layout has another, of another size" : "no such drive has that");
    if ((!same || rb_image_set_layout(image, layout, hints, error) != RIBBON_OK) &&
        regroup(image, asked, &own, hints, &ignored) != RIBBON_OK) {
        rb_error_prefix(error, "its geometry is '%s'", notes->geometry);
        return error->code = RIBBON_ERR_INCOMPATIBLE;
    }
    if (!given)
        rb_image_remark_guess(image, own.size == 512 && image->geometry.bus == &rb_bus_st506
                                         ? "a PC's disk is numbered from 1, and needs layout=pc"
                                         : "layout= gives another");
    return RIBBON_OK;
}

static ribbon_status check_map(const struct rb_image *image, struct rb_error *error)
{
    const struct chd *chd = image->state;
    size_t hunks = (size_t)((chd->bytes + chd->hunk - 1) / chd->hunk);
    uint8_t *map;
    ribbon_status status = rb_image_load(image, chd->map, hunks * 4, &map, error);
    for (size_t i = 0; i < hunks && status == RIBBON_OK; i++)
        if (rb_load_be32(map + i * 4))
            status = rb_image_has(image, (uint64_t)rb_load_be32(map + i * 4) * chd->hunk, chd->hunk,
                                  error);
    free(map);
    return status;
}

static ribbon_status open_chd(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    static const uint8_t no_parent[20];
    uint8_t header[HEADER];
    struct notes notes = {0};
    RB_TRY(rb_image_read(image, 0, header, sizeof header, error));
    uint32_t version = rb_load_be32(header + 12);
    if (version < 3 || version > VERSION)
        return rb_fail(error, RIBBON_ERR_IMAGE, "CHD version %u is not supported", version);
    uint64_t bytes = rb_load_be64(header + (version == VERSION ? 32 : 28));
    if (bytes > MAX_BYTES)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the header gives %" PRIu64 " bytes; the limit is 1 GiB", bytes);
    if (version == VERSION && memcmp(header + 104, no_parent, sizeof no_parent) != 0)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "it holds only the changes to a parent CHD; join the two with chdman copy "
                       "--inputparent");
    if (version < VERSION || rb_load_be32(header + 16))
        return image->depth < 2 ? rb_chdman_unpack(image, hints, error)
                                : rb_fail(error, RIBBON_ERR_IMAGE, "chdman did not unpack it");
    struct chd *chd = image->state = malloc(sizeof *chd);
    if (!chd)
        return rb_no_memory(error);
    *chd = (struct chd){bytes, rb_load_be64(header + 40), rb_load_be32(header + 56)};
    if (chd->hunk < 128 || chd->hunk > 1U << 20)
        return rb_fail(error, RIBBON_ERR_IMAGE, "the header is corrupt: it gives hunks of %u bytes",
                       chd->hunk);
    RB_TRY(read_notes(image, rb_load_be64(header + 48), &notes, error));
    RB_TRY(take_layout(image, &notes, hints, error));
    return check_map(image, error);
}

static ribbon_status get_bytes(const struct rb_image *image, uint64_t offset, void *data,
                               size_t size, struct rb_error *error)
{
    const struct chd *chd = image->state;
    for (size_t done = 0, piece; done < size; done += piece, offset += piece) {
        uint8_t entry[4];
        uint32_t within = (uint32_t)(offset % chd->hunk);
        piece = (size_t)rb_min(chd->hunk - within, (int64_t)(size - done));
        RB_TRY(rb_image_read(image, chd->map + offset / chd->hunk * 4, entry, sizeof entry, error));
        if (rb_load_be32(entry))
            RB_TRY(rb_image_read(image, (uint64_t)rb_load_be32(entry) * chd->hunk + within,
                                 (uint8_t *)data + done, piece, error));
        else
            memset((uint8_t *)data + done, 0, piece);
    }
    return RIBBON_OK;
}

static ribbon_status read_track(const struct rb_image *image, const struct rb_config *config,
                                struct rb_place place, struct rb_track *track,
                                struct rb_error *error)
{
    return rb_image_lay_track(image, config, place, track, get_bytes, error);
}

struct writer {
    struct rb_output *output;
    const struct rb_layout *layout;
    uint8_t *front; /* the header, the map and the notes */
    size_t front_size;
    uint32_t hunk_size, hunks, next_place;
    size_t filled;
    uint8_t hunk[2 * RB_MAX_SECTOR_SIZE];
};

static ribbon_status end_hunk(struct writer *w, struct rb_error *error)
{
    size_t cells = w->filled * 8;
    bool zeros = rb_bits_find_one(w->hunk, 0, cells) == cells;
    memset(w->hunk + w->filled, 0, w->hunk_size - w->filled);
    if (cells)
        rb_store_be32(w->front + HEADER + (size_t)w->hunks++ * 4, zeros ? 0 : w->next_place++);
    w->filled = 0;
    return zeros ? RIBBON_OK : rb_output_write(w->output, w->hunk, w->hunk_size, error);
}

/* Returns where the next note goes. */
static size_t put_note(uint8_t *front, size_t at, const char *tag, const char *text, bool last)
{
    size_t size = strlen(text) + 1;
    memcpy(front + at, tag, 4);
    rb_store_be32(front + at + 4, (last ? 0 : 1U << 24) | (uint32_t)size);
    rb_store_be64(front + at + 8, last ? 0 : at + NOTE_HEADER + size);
    memcpy(front + at + NOTE_HEADER, text, size);
    return at + NOTE_HEADER + size;
}

static void describe(const struct writer *w, const struct rb_layout *layout, uint64_t bytes,
                     size_t notes_at)
{
    struct notes notes;
    snprintf(notes.geometry, sizeof notes.geometry, "CYLS:%u,HEADS:%u,SECS:%u,BPS:%u",
             layout->cylinders, layout->heads, layout->sectors, layout->size);
    rb_layout_format(layout, notes.layout, sizeof notes.layout);
    memcpy(w->front, MAGIC, sizeof MAGIC);
    rb_store_be32(w->front + 8, HEADER);
    rb_store_be32(w->front + 12, VERSION);
    rb_store_be64(w->front + 32, bytes);
    rb_store_be64(w->front + 40, HEADER);
    rb_store_be64(w->front + 48, notes_at);
    rb_store_be32(w->front + 56, w->hunk_size);
    rb_store_be32(w->front + 60, layout->size);
    put_note(w->front, put_note(w->front, notes_at, GEOMETRY_TAG, notes.geometry, false),
             LAYOUT_TAG, notes.layout, true);
}

/* With an empty map, and room after it for a hunk of zeros. */
static ribbon_status make_front(struct writer *w, const struct rb_layout *layout,
                                struct rb_error *error)
{
    uint64_t bytes = (uint64_t)layout->cylinders * layout->heads * layout->sectors * layout->size;
    w->hunk_size = (uint32_t)rb_max(HUNK, layout->size);
    size_t notes_at = HEADER + (size_t)((bytes + w->hunk_size - 1) / w->hunk_size) * 4;
    w->next_place =
        (uint32_t)((notes_at + sizeof(struct notes) + (size_t)2 * NOTE_HEADER) / w->hunk_size + 1);
    w->front_size = (size_t)w->next_place * w->hunk_size;
    if (!(w->front = calloc(1, w->front_size + w->hunk_size)))
        return rb_no_memory(error);
    describe(w, layout, bytes, notes_at);
    return RIBBON_OK;
}

ribbon_status rb_chd_frame(const struct rb_layout *layout, struct rb_image_frame *frame,
                           struct rb_error *error)
{
    struct writer w = {0};
    RB_TRY(make_front(&w, layout, error));
    *frame = rb_raw_frame(layout);
    uint64_t bytes = rb_frame_file_size(frame);
    for (; (uint64_t)w.hunks * w.hunk_size < bytes; w.hunks++)
        rb_store_be32(w.front + HEADER + (size_t)w.hunks * 4, w.next_place++);
    frame->bytes = w.front;
    frame->front = w.front_size;
    frame->back = (size_t)((uint64_t)w.hunks * w.hunk_size - bytes);
    return RIBBON_OK;
}

static ribbon_status put_sectors(void *context, const uint8_t *data, size_t size,
                                 struct rb_error *error)
{
    struct writer *w = context;
    /* The layout is known by the time that the first sector comes. */
    if (!w->front) {
        RB_TRY(make_front(w, w->layout, error));
        RB_TRY(rb_output_write(w->output, w->front, w->front_size, error));
    }
    for (size_t done = 0, piece; done < size; done += piece) {
        piece = (size_t)rb_min((int64_t)(w->hunk_size - w->filled), (int64_t)(size - done));
        memcpy(w->hunk + w->filled, data + done, piece);
        if ((w->filled += piece) == w->hunk_size)
            RB_TRY(end_hunk(w, error));
    }
    return RIBBON_OK;
}

static ribbon_status write_hunks(struct rb_export *job, struct writer *w, struct rb_error *error)
{
    job->account.uniform = true;
    RB_TRY(rb_export_sectors(job, put_sectors, w, error));
    RB_TRY(rb_account_needs_layout(&job->account, error));
    RB_TRY(end_hunk(w, error));
    RB_TRY(rb_output_rewind(w->output, error));
    return rb_output_write(w->output, w->front, w->front_size, error);
}

static ribbon_status write_chd(struct rb_export *job, struct rb_error *error)
{
    RB_TRY(rb_export_needs(job, false, "a CHD", error));
    struct writer w = {&job->output, .layout = &job->account.layout};
    ribbon_status status = write_hunks(job, &w, error);
    free(w.front);
    return status == RIBBON_OK && job->compress ? rb_chdman_compress(&job->output, error) : status;
}

const struct rb_image_format rb_format_chd = {"chd",    ".chd .hd", probe,
                                              open_chd, read_track, .write = write_chd};
