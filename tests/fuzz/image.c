/*
 * Opens the input as an image, and reads it all if it is small. Each format has a run, with seeds
 * of its own. What libdsk hands over has one too, since its own child hides it from the fuzzer.
 */
#include "tests/fuzz/fuzz.h"

#include "media/convert/disk.h"
#include "media/images/fit.h"
#include "media/images/listing.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void read_some(struct rb_source *source)
{
    const struct rb_geometry *g = &source->geometry;
    struct rb_account account = {0};
    struct rb_error error;
    if (g->cylinders * g->heads <= 8)
        rb_source_account(source, &account, &error);
    else if (rb_source_read(source, (struct rb_place){g->cylinders - 1, g->heads - 1}, &error) ==
             RIBBON_OK)
        rb_scan_any(source->scan, g->bus, (struct rb_place){0}, &source->track);
    rb_account_free(&account);
}

static void read_ldbs(int fd)
{
    static uint8_t cells[RB_MAX_TRACK_CELLS];
    struct rb_image *image = calloc(1, sizeof *image);
    struct rb_error error;
    image->fd = -1;
    if (rb_image_unpack(image, dup(fd), "", &rb_format_ldbs, &(struct rb_image_hints){0}, &error) ==
        RIBBON_OK) {
        const struct rb_config config = rb_diskette_config(&image->geometry);
        image->path = strdup("");
        rb_image_read_track(image, &config, (struct rb_place){0},
                            &(struct rb_track){.cells = cells}, &error);
    }
    rb_image_close(image);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct rb_disk disk;
    struct rb_error error;
    char path[64];
    int fd = memfd_create("image", 0);
    if (fd < 0 || write(fd, data, size) != (ssize_t)size)
        abort();
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    if (size > 4 && memcmp(data, "LBS\1", 4) == 0)
        read_ldbs(fd);
    if (rb_disk_open(&disk, path, (struct rb_disk_options){.layout = getenv("FUZZ_LAYOUT")},
                     &error) == RIBBON_OK)
        read_some(&disk.source);
    rb_disk_close(&disk);
    close(fd);
    return 0;
}
