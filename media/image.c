#include "media/image.h"

#include "common/files.h"
#include "common/text.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const struct rb_image_format *const formats[] = {&rb_format_emu, NULL};

ribbon_status rb_image_read(const struct rb_image *image, uint64_t offset, void *data, size_t size,
                            struct rb_error *error)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(image->fd, (char *)data + done, size - done, (off_t)(offset + done));
        if (got == 0)
            return rb_fail(error, RIBBON_IMAGE,
                           "the file is cut short (truncated): it ends before byte %" PRIu64,
                           offset + size);
        if (got < 0 && errno != EINTR)
            return rb_fail(error, RIBBON_IO, "cannot read: %s", strerror(errno));
        done += got > 0 ? (size_t)got : 0;
    }
    return RIBBON_OK;
}

static ribbon_status unknown_format(const uint8_t *start, struct rb_error *error)
{
    if (memcmp(start, "\3757zXZ", 5) == 0 || memcmp(start, "\x1f\x8b", 2) == 0 ||
        memcmp(start, "PK\3\4", 4) == 0)
        return rb_fail(error, RIBBON_IMAGE, "the file is compressed; unpack it first");
    char known[256] = "";
    for (size_t i = 0; formats[i]; i++)
        rb_append_item(known, sizeof known, formats[i]->name);
    return rb_fail(error, RIBBON_IMAGE, "not a disk image of a known format (rbn, %s)", known);
}

static const struct rb_image_format *find_format(const uint8_t *start)
{
    for (size_t i = 0; formats[i]; i++)
        if (formats[i]->probe(start))
            return formats[i];
    return NULL;
}

bool rb_image_probe(const char *path)
{
    uint8_t start[RB_PROBE_SIZE];
    rb_peek_file(path, start, sizeof start);
    return find_format(start) != NULL;
}

static ribbon_status open_file(struct rb_image *image, struct rb_error *error)
{
    image->fd = open(image->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (image->fd < 0 || fstat(image->fd, &image->info) != 0)
        return rb_fail(error, RIBBON_IMAGE, "cannot open: %s", strerror(errno));
    if (!S_ISREG(image->info.st_mode))
        return rb_fail(error, RIBBON_IMAGE, "not a regular file");
    if (image->info.st_size == 0)
        return rb_fail(error, RIBBON_IMAGE, "the file is empty");

    uint8_t start[RB_PROBE_SIZE] = {0};
    RB_TRY(
        rb_image_read(image, 0, start, (size_t)rb_min(image->info.st_size, sizeof start), error));
    image->format = find_format(start);
    return image->format ? image->format->open(image, error) : unknown_format(start, error);
}

ribbon_status rb_image_open(const char *path, struct rb_image **out, struct rb_error *error)
{
    struct rb_image *image = calloc(1, sizeof *image);
    if (!image)
        return rb_no_memory(error);
    image->fd = -1;
    image->path = strdup(path);
    ribbon_status status = image->path ? open_file(image, error) : rb_no_memory(error);
    if (status != RIBBON_OK) {
        rb_error_prefix(error, "%s", path);
        rb_image_close(image);
        return status;
    }
    *out = image;
    return RIBBON_OK;
}

static ribbon_status check_unchanged(const struct rb_image *image, struct rb_error *error)
{
    struct stat now;
    if (fstat(image->fd, &now) != 0 || now.st_size != image->info.st_size ||
        now.st_mtim.tv_sec != image->info.st_mtim.tv_sec ||
        now.st_mtim.tv_nsec != image->info.st_mtim.tv_nsec)
        return rb_fail(error, RIBBON_IO, "the file has changed while it was in use");
    return RIBBON_OK;
}

ribbon_status rb_image_read_track(const struct rb_image *image, const struct rb_config *config,
                                  struct rb_place place, struct rb_track *track,
                                  struct rb_error *error)
{
    ribbon_status status = image->format->read(image, config, place, track, error);
    track->changed = false;
    if (status == RIBBON_OK)
        status = check_unchanged(image, error);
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
    free(image->state);
    free(image->path);
    free(image);
}
