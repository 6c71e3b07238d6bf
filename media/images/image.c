#include "media/images/image.h"

#include "common/base/files.h"
#include "common/base/locks.h"
#include "common/base/text.h"
#include "drives/units.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const struct rb_image_format *const formats[] = {
    &rb_format_emu, &rb_format_transitions, &rb_format_chd, &rb_format_hfe,    &rb_format_imd,
    &rb_format_scp, &rb_format_teledisk,    &rb_format_cpc, &rb_format_copyqm, &rb_format_gzip,
    &rb_format_xz,  &rb_format_zip,         &rb_format_jv3, &rb_format_raw};

const struct rb_image_format *rb_image_format_at(size_t index)
{
    return index < RB_COUNT(formats) ? formats[index] : NULL;
}

const struct rb_image_format *rb_image_format_named(const char *path)
{
    for (size_t i = 0; rb_image_format_at(i); i++) {
        char list[64];
        snprintf(list, sizeof list, "%s", formats[i]->extensions);
        for (char *rest = list; rest;)
            if (rb_has_suffix(path, strsep(&rest, " ")))
                return formats[i];
    }
    return NULL;
}

static ribbon_status cut_short(uint64_t end, struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_IMAGE,
                   "the file is cut short (truncated) or corrupt: it ends before byte %" PRIu64,
                   end);
}

ribbon_status rb_image_has(const struct rb_image *image, uint64_t offset, uint64_t size,
                           struct rb_error *error)
{
    uint64_t length = (uint64_t)image->info.st_size;
    return offset <= length && size <= length - offset ? RIBBON_OK
                                                       : cut_short(offset + size, error);
}

ribbon_status rb_image_load(const struct rb_image *image, uint64_t offset, size_t size,
                            uint8_t **data, struct rb_error *error)
{
    *data = NULL;
    RB_TRY(rb_image_has(image, offset, size, error));
    *data = calloc(1, size + 1);
    return *data ? rb_image_read(image, offset, *data, size, error) : rb_no_memory(error);
}

ribbon_status rb_image_check_extent(const struct rb_image *image, uint32_t cylinders,
                                    uint32_t heads, struct rb_error *error)
{
    const struct rb_geometry *g = &image->geometry;
    if (g->cylinders < 1 || g->cylinders > cylinders || g->heads < 1 || g->heads > heads)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "the header gives %u cylinders and %u heads; the limits are %u and %u",
                       g->cylinders, g->heads, cylinders, heads);
    return RIBBON_OK;
}

ribbon_status rb_image_read(const struct rb_image *image, uint64_t offset, void *data, size_t size,
                            struct rb_error *error)
{
    RB_TRY(rb_image_has(image, offset, size, error));
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(image->fd, (char *)data + done, size - done, (off_t)(offset + done));
        if (got == 0)
            return cut_short(offset + size, error);
        if (got < 0 && errno != EINTR)
            return rb_fail(error, RIBBON_ERR_IO, "cannot read: %s", strerror(errno));
        done += got > 0 ? (size_t)got : 0;
    }
    return RIBBON_OK;
}

void rb_image_remark(struct rb_image *image, const char *format, ...)
{
    struct rb_error line;
    va_list args;
    va_start(args, format);
    rb_error_setv(&line, RIBBON_OK, format, args);
    va_end(args);
    rb_append(image->remarks, sizeof image->remarks, "%s%s", *image->remarks ? "; " : "",
              line.message);
}

void rb_image_lose(struct rb_image *image, const char *what, struct rb_place place)
{
    if (!strstr(image->lost, what))
        rb_append(image->lost, sizeof image->lost, "%s%s (first on cylinder %u head %u)",
                  *image->lost ? "; " : "", what, place.cylinder, place.head);
}

/* With a name, a weak format needs its extension too. */
static const struct rb_image_format *find_format(const uint8_t *start, const char *name)
{
    for (size_t i = 0; i < RB_COUNT(formats); i++)
        if (formats[i]->probe && formats[i]->probe(start) &&
            (!formats[i]->weak || !name || rb_image_format_named(name) == formats[i]))
            return formats[i];
    return NULL;
}

bool rb_image_probe(const char *path)
{
    uint8_t start[RB_PROBE_SIZE];
    rb_peek_file(path, start, sizeof start);
    return find_format(start, path) != NULL;
}

bool rb_image_suspect(const char *path)
{
    uint8_t start[RB_PROBE_SIZE];
    rb_peek_file(path, start, sizeof start);
    return find_format(start, NULL) || rb_image_is_foreign(start, path);
}

static ribbon_status open_as(struct rb_image *image, const struct rb_image_format *format,
                             const struct rb_image_hints *hints, struct rb_error *error)
{
    free(image->state);
    free(image->codec);
    image->state = image->codec = NULL;
    image->geometry = (struct rb_geometry){0};
    *image->remarks = '\0';
    image->format = format;
    return format->open(image, hints, error);
}

/* Any bytes at all may be raw sectors, but only those that are nothing else are padded. */
static ribbon_status open_unsigned(struct rb_image *image, const uint8_t *start,
                                   const struct rb_image_hints *hints, struct rb_error *error)
{
    const struct rb_image_format *named = rb_image_format_named(image->name);
    struct rb_image_hints exact = *hints;
    exact.exact = true;
    /* Its size is whole pages, which is often that of some diskette. */
    if (rb_has_suffix(image->name, ".rbn"))
        return rb_fail(
            error, RIBBON_ERR_IMAGE,
            "not a disk image, or corrupt: it is named .rbn, and does not start as one does");
    ribbon_status status = open_as(image, &rb_format_raw, &exact, error);
    if (status != RIBBON_ERR_IMAGE)
        return status;
    if (find_format(start, NULL))
        return open_as(image, find_format(start, NULL), hints, error);
    RB_TRY(rb_image_refuse_foreign(image, start, error));
    if (named && named->probe)
        return rb_fail(
            error, RIBBON_ERR_IMAGE,
            "not a disk image of a known format: it lacks the signature of the %s format",
            named->name);
    return open_as(image, &rb_format_raw, hints, error);
}

static ribbon_status open_file(struct rb_image *image, const struct rb_image_hints *hints,
                               struct rb_error *error)
{
    if (image->fd < 0 || fstat(image->fd, &image->info) != 0)
        return rb_fail(error, RIBBON_ERR_IMAGE, "cannot open: %s", strerror(errno));
    if (!S_ISREG(image->info.st_mode))
        return rb_fail(error, RIBBON_ERR_IMAGE, "not a regular file");
    if (image->info.st_size == 0)
        return rb_fail(error, RIBBON_ERR_IMAGE, "the file is empty");
    /* So that no output takes its place. Where that cannot be said, it can still be read. */
    rb_lock_file(image->fd, false);

    uint8_t start[RB_PROBE_SIZE] = {0};
    RB_TRY(
        rb_image_read(image, 0, start, (size_t)rb_min(image->info.st_size, sizeof start), error));
    const struct rb_image_format *format =
        image->format ? image->format : find_format(start, image->name);
    return format ? open_as(image, format, hints, error)
                  : open_unsigned(image, start, hints, error);
}

ribbon_status rb_image_scratch(int *fd, struct rb_error *error)
{
    char *inside = rb_format("%s/image", rb_temporary_folder());
    *fd = inside ? rb_nameless_file(inside) : -1;
    free(inside);
    if (*fd < 0)
        return rb_fail(error, RIBBON_ERR_IO,
                       "cannot make a file in %s to unpack it to: %s; set TMPDIR",
                       rb_temporary_folder(), strerror(errno));
    return RIBBON_OK;
}

ribbon_status rb_image_unpack(struct rb_image *image, int fd, const char *name,
                              const struct rb_image_format *format,
                              const struct rb_image_hints *hints, struct rb_error *error)
{
    struct rb_image *inner = image->unpacked = calloc(1, sizeof *inner);
    if (!inner) {
        close(fd);
        return rb_no_memory(error);
    }
    *inner = (struct rb_image){format, malloc(RB_DESCRIPTOR_PATH_SIZE), name, image->depth + 1,
                               .fd = fd};
    if (!inner->path)
        return rb_no_memory(error);
    rb_descriptor_path(fd, inner->path);
    ribbon_status status = open_file(inner, hints, error);
    inner->name = NULL;
    RB_TRY(status);
    image->geometry = inner->geometry;
    image->codec = inner->codec;
    image->origin = inner->origin;
    inner->origin = (struct rb_origin){0};
    if (*inner->remarks)
        rb_image_remark(image, "%s", inner->remarks);
    memcpy(image->lost, inner->lost, sizeof image->lost);
    return RIBBON_OK;
}

const char *rb_image_format_name(const struct rb_image *image)
{
    return (image->format->archive ? image->unpacked : image)->format->name;
}

ribbon_status rb_image_open(const char *path, const struct rb_image_hints *hints,
                            struct rb_image **out, struct rb_error *error)
{
    struct rb_image *image = calloc(1, sizeof *image);
    if (!image)
        return rb_no_memory(error);
    image->name = image->path = strdup(path);
    image->fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    ribbon_status status = image->path ? open_file(image, hints, error) : rb_no_memory(error);
    if (status != RIBBON_OK) {
        rb_error_prefix(error, "%s", path);
        rb_image_close(image);
        return status;
    }
    *out = image;
    return RIBBON_OK;
}

ribbon_status rb_image_read_track(const struct rb_image *image, const struct rb_config *config,
                                  struct rb_place place, struct rb_track *track,
                                  struct rb_error *error)
{
    track->bends = 0;
    const struct rb_image *inner = image;
    while (inner->unpacked)
        inner = inner->unpacked;
    place.cylinder *= inner->double_step ? 2 : 1;
    ribbon_status status = inner->format->read(inner, config, place, track, error);
    track->changed = false;
    if (status != RIBBON_OK)
        rb_error_prefix(error, "%s", image->path);
    return status;
}

void rb_image_close(struct rb_image *image)
{
    if (!image)
        return;
    if (image->fd >= 0)
        close(image->fd);
    if (image->unpacked)
        rb_image_close(image->unpacked);
    else
        free(image->codec);
    rb_origin_free(&image->origin);
    free(image->state);
    free(image->path);
    free(image);
}
