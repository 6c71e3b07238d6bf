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
    &rb_format_emu, &rb_format_transitions, &rb_format_chd, &rb_format_hfe,
    &rb_format_imd, &rb_format_scp,         &rb_format_raw};

const struct rb_image_format *rb_image_format_at(size_t index)
{
    return index < RB_COUNT(formats) ? formats[index] : NULL;
}

const struct rb_image_format *rb_image_format_named(const char *path)
{
    for (size_t i = 0; i < RB_COUNT(formats); i++) {
        char list[32];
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

/* For a file that has no known signature and is not raw sectors either. */
static ribbon_status explain_unknown(const struct rb_image *image, const uint8_t *start,
                                     struct rb_error *error)
{
    const struct rb_image_format *named = rb_image_format_named(image->path);
    if (memcmp(start, "\3757zXZ", 5) == 0 || memcmp(start, "\x1f\x8b", 2) == 0 ||
        memcmp(start, "PK\3\4", 4) == 0)
        return rb_fail(error, RIBBON_ERR_IMAGE, "the file is compressed; unpack it first");
    if (named && named->probe)
        return rb_fail(
            error, RIBBON_ERR_IMAGE,
            "not a disk image of a known format: it lacks the signature of the %s format",
            named->name);
    return RIBBON_ERR_IMAGE;
}

static const struct rb_image_format *find_format(const uint8_t *start)
{
    for (size_t i = 0; i < RB_COUNT(formats); i++)
        if (formats[i]->probe && formats[i]->probe(start))
            return formats[i];
    return NULL;
}

bool rb_image_probe(const char *path)
{
    uint8_t start[RB_PROBE_SIZE];
    rb_peek_file(path, start, sizeof start);
    return find_format(start) != NULL;
}

static ribbon_status open_file(struct rb_image *image, const struct rb_image_hints *hints,
                               struct rb_error *error)
{
    image->fd = open(image->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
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
    image->format = find_format(start);
    if (image->format)
        return image->format->open(image, hints, error);
    image->format = &rb_format_raw;
    ribbon_status status = image->format->open(image, hints, error);
    return status == RIBBON_ERR_IMAGE ? explain_unknown(image, start, error) : status;
}

ribbon_status rb_image_open(const char *path, const struct rb_image_hints *hints,
                            struct rb_image **out, struct rb_error *error)
{
    struct rb_image *image = calloc(1, sizeof *image);
    if (!image)
        return rb_no_memory(error);
    image->fd = -1;
    image->path = strdup(path);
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
    place.cylinder *= image->double_step ? 2 : 1;
    ribbon_status status =
        image->format->read(image->unpacked ? image->unpacked : image, config, place, track, error);
    track->changed = false;
    if (status != RIBBON_OK)
        rb_error_prefix(error, "%s", image->path);
    return status;
}

void rb_origin_free(struct rb_origin *origin)
{
    free(origin->options);
    free(origin->note);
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
