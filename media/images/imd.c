/*
 * ImageDisk: a comment that ends with 0x1A, then for each track its mode, place, sector count and
 * size code, the sectors' numbers in their order, optional maps, and a record for each sector.
 */
#include "media/images/image.h"

#include "common/base/version.h"
#include "drives/units.h"
#include "media/images/fit.h"
#include "media/images/listing.h"
#include "media/images/writer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define END_OF_COMMENT 0x1a
#define HAS_CYLINDERS 0x80
#define HAS_HEADS 0x40
#define HAS_SIZES 0xff
#define MAX_SIZE_CODE 6

/* Modes 0 and 3 are 500 kbit/s; 1 and 4 are what a drive of 360 rpm makes of 2 and 5. */
enum { FM_250 = 2, FIRST_MFM, MFM_250 = 5 };
/* A record's type is 0 if the data could not be read, and else 1 plus these. */
enum { FILLED = 1, DELETED = 2, BAD = 4 };

struct parser {
    const uint8_t *at, *end;
    struct rb_place place;
    struct rb_listing *listing;
};

static bool probe(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, "IMD ", 4) == 0;
}

static ribbon_status take(struct parser *p, size_t size, const uint8_t **bytes,
                          struct rb_error *error)
{
    if (size > (size_t)(p->end - p->at))
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the file is cut short (truncated) in cylinder %u head %u",
                       p->place.cylinder, p->place.head);
    *bytes = p->at;
    p->at += size;
    return RIBBON_OK;
}

static ribbon_status corrupt(const struct parser *p, const char *what, struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_IMAGE, "cylinder %u head %u is corrupt: %s", p->place.cylinder,
                   p->place.head, what);
}

static ribbon_status parse_record(struct parser *p, size_t index, struct rb_error *error)
{
    struct rb_sector *sector = &p->listing->sectors[index];
    const uint8_t *type;
    RB_TRY(take(p, 1, &type, error));
    if (*type > 1 + (FILLED | DELETED | BAD))
        return corrupt(p, "a sector's record is of an unknown type", error);
    unsigned flags = *type ? *type - 1U : 0;
    sector->no_data = *type == 0;
    sector->mark = flags & DELETED ? RB_DELETED_MARK : 0;
    sector->bad_data = flags & BAD;
    p->listing->given[index] = sector->no_data ? 0 : flags & FILLED ? 1 : sector->id.size;
    return take(p, p->listing->given[index], &sector->data, error);
}

static ribbon_status parse_sectors(struct parser *p, const uint8_t *header, struct rb_error *error)
{
    const uint8_t *numbers;
    const uint8_t *cylinders;
    const uint8_t *heads;
    const uint8_t *sizes;
    size_t count = p->listing->count;
    RB_TRY(take(p, count, &numbers, error));
    RB_TRY(take(p, header[2] & HAS_CYLINDERS ? count : 0, &cylinders, error));
    RB_TRY(take(p, header[2] & HAS_HEADS ? count : 0, &heads, error));
    RB_TRY(take(p, header[4] == HAS_SIZES ? count * 2 : 0, &sizes, error));
    for (size_t i = 0; i < count; i++) {
        uint32_t size = header[4] == HAS_SIZES       ? rb_load_le16(sizes + 2 * i)
                        : header[4] <= MAX_SIZE_CODE ? 128U << header[4]
                                                     : 0;
        if (size > RB_MAX_SECTOR_SIZE || size != 128U << rb_size_code(size))
            return corrupt(p, "a sector has an impossible size", error);
        p->listing->sectors[i] = (struct rb_sector){
            .id = {header[2] & HAS_CYLINDERS ? cylinders[i] : header[1],
                   header[2] & HAS_HEADS ? heads[i] : p->place.head, numbers[i], .size = size}};
        RB_TRY(parse_record(p, i, error));
    }
    return RIBBON_OK;
}

static ribbon_status parse_track(struct parser *p, struct rb_error *error)
{
    const uint8_t *header;
    RB_TRY(take(p, 5, &header, error));
    p->place = (struct rb_place){header[1], header[2] & 0x3fU};
    p->listing->count = header[3];
    p->listing->fm = header[0] < FIRST_MFM;
    p->listing->dense = header[0] % FIRST_MFM == 0;
    if (header[0] > MFM_250 || p->place.head > 1)
        return corrupt(p, "its mode or its head is unknown", error);
    return parse_sectors(p, header, error);
}

static ribbon_status list_track(const struct rb_image *image, struct rb_place place,
                                struct rb_listing *listing, struct rb_error *error)
{
    const struct rb_listed *imd = image->state;
    struct parser p = {imd->bytes + imd->tracks[place.cylinder][place.head], imd->bytes + imd->size,
                       place, listing};
    return parse_track(&p, error);
}

/* It follows the line with the version and the date. */
static ribbon_status take_comment(struct rb_image *image, const uint8_t *end,
                                  struct rb_error *error)
{
    const struct rb_listed *imd = image->state;
    const uint8_t *start = end ? memchr(imd->bytes, '\n', (size_t)(end - imd->bytes)) : NULL;
    if (!start)
        return RIBBON_OK;
    start++;
    while (end > start && (end[-1] == '\n' || end[-1] == '\r'))
        end--;
    image->origin.note =
        strndup((const char *)start, (size_t)rb_min(end - start, RB_MAX_ORIGIN_TEXT - 1));
    return image->origin.note ? RIBBON_OK : rb_no_memory(error);
}

static ribbon_status open_imd(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    struct rb_listing listing;
    RB_TRY(rb_listed_load(image, error));
    struct rb_listed *imd = image->state;
    const uint8_t *end_of_comment = memchr(imd->bytes, END_OF_COMMENT, imd->size);
    struct parser p = {.end = imd->bytes + imd->size, .listing = &listing};
    imd->list = list_track;
    RB_TRY(take_comment(image, end_of_comment, error));
    for (p.at = end_of_comment ? end_of_comment + 1 : p.end; p.at < p.end;) {
        uint32_t start = (uint32_t)(p.at - imd->bytes);
        RB_TRY(parse_track(&p, error));
        if (imd->tracks[p.place.cylinder][p.place.head])
            return corrupt(&p, "it is in the file twice", error);
        imd->tracks[p.place.cylinder][p.place.head] = start;
    }
    return rb_listed_finish(image, hints, error);
}

static void put_record(FILE *file, const struct rb_sector *sector)
{
    if (sector->no_data) {
        fputc(0, file);
        return;
    }
    bool filled = memcmp(sector->data, sector->data + 1, sector->id.size - 1) == 0;
    fputc(1 + (filled ? FILLED : 0) + (sector->mark == RB_DELETED_MARK ? DELETED : 0) +
              (sector->bad_data ? BAD : 0),
          file);
    fwrite(sector->data, 1, filled ? 1 : sector->id.size, file);
}

/* The file remembers an error until it is closed. */
static void put_track(FILE *file, const struct rb_scan *scan, struct rb_place place,
                      bool dense_drive)
{
    bool fm = scan->count && scan->scheme->coding == RB_FM;
    bool dense =
        dense_drive && (!scan->count || scan->length * (fm ? 2 : 1) > RB_MOST_DOUBLE_DENSITY);
    const struct rb_seen *end = scan->seen + scan->count;
    unsigned maps = 0;
    unsigned size = scan->count ? rb_size_code(scan->seen[0].sector.id.size) : 0;
    for (const struct rb_seen *s = scan->seen; s < end; s++) {
        maps |= (s->sector.id.cylinder != place.cylinder ? HAS_CYLINDERS : 0U) |
                (s->sector.id.head != place.head ? HAS_HEADS : 0U);
        size = rb_size_code(s->sector.id.size) == size ? size : HAS_SIZES;
    }
    fprintf(file, "%c%c%c%c%c", (fm ? 0 : FIRST_MFM) + (dense ? 0 : FM_250), place.cylinder,
            place.head | maps, (int)scan->count, size);
    for (const struct rb_seen *s = scan->seen; s < end; s++)
        fputc((int)s->sector.id.sector, file);
    for (const struct rb_seen *s = scan->seen; maps & HAS_CYLINDERS && s < end; s++)
        fputc((int)s->sector.id.cylinder, file);
    for (const struct rb_seen *s = scan->seen; maps & HAS_HEADS && s < end; s++)
        fputc((int)s->sector.id.head, file);
    for (const struct rb_seen *s = scan->seen; size == HAS_SIZES && s < end; s++)
        fprintf(file, "%c%c", s->sector.id.size & 0xff, s->sector.id.size >> 8);
    for (const struct rb_seen *s = scan->seen; s < end; s++)
        put_record(file, &s->sector);
}

static bool fits(const struct rb_scan *scan)
{
    size_t bytes = 0;
    for (size_t i = 0; i < scan->count; i++)
        bytes += scan->seen[i].sector.id.size + rb_scheme_overhead(scan->scheme);
    return bytes * 16 <= scan->length + scan->length / 16;
}

static ribbon_status write_imd(struct rb_export *job, struct rb_error *error)
{
    struct rb_source *disk = job->disk;
    char date[32] = "";
    struct tm parts;
    time_t now = time(NULL);
    RB_TRY(rb_export_needs(job, true, "an ImageDisk file", error));
    if (localtime_r(&now, &parts))
        strftime(date, sizeof date, "%d/%m/%Y %H:%M:%S", &parts);
    const char *note =
        disk->origin.note && *disk->origin.note ? disk->origin.note : "Ribbon " RB_VERSION;
    fprintf(job->output.file, "IMD 1.18: %s\r\n%.*s\r\n%c", date, (int)strcspn(note, "\x1a"), note,
            END_OF_COMMENT);
    /* Its records have bad sectors and twins as they are, whatever layout they are given in. */
    disk->laid = NULL;
    disk->layout = NULL;
    RB_TRY(rb_export_sectors(job, NULL, NULL, error));
    job->matters =
        RB_FOUND_UNDECODED | RB_FOUND(OTHER_CODING) | RB_FOUND(ODD_MARK) | RB_FOUND(NOISE_LEFT);
    for (uint32_t i = 0; i < disk->geometry.cylinders * disk->geometry.heads; i++) {
        struct rb_place place = {i / disk->geometry.heads, i % disk->geometry.heads};
        RB_TRY(rb_source_read(disk, place, error));
        rb_scan_any(disk->scan, &rb_bus_floppy, place, &disk->track);
        if (disk->scan->count && !fits(disk->scan)) {
            rb_export_lose(job, RB_FOUND_UNFIT, place);
            disk->scan->count = 0;
        }
        /* Other tools take empty tracks at the end for part of the geometry. */
        if (disk->scan->count || i == 0)
            put_track(job->output.file, disk->scan, place,
                      disk->config->track_cells > RB_MOST_DOUBLE_DENSITY);
    }
    return RIBBON_OK;
}

const struct rb_image_format rb_format_imd = {"imd",    ".imd",         probe,
                                              open_imd, rb_listed_read, .write = write_imd};
