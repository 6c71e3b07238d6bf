/*
 * Opens the input as an image and reads some tracks. Each format has a run, with seeds of its own.
 */
#include "tests/fuzz/fuzz.h"

#include "media/convert/disk.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct rb_disk disk;
    struct rb_error error;
    char path[64];
    int fd = memfd_create("image", 0);
    if (fd < 0 || write(fd, data, size) != (ssize_t)size)
        abort();
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    if (rb_disk_open(&disk, path, NULL, getenv("FUZZ_LAYOUT"), NULL, &error) == RIBBON_OK) {
        const struct rb_geometry *g = &disk.source.geometry;
        for (uint32_t i = 0; i < 3; i++)
            if (rb_source_read(&disk.source,
                               (struct rb_place){(g->cylinders - 1) * i / 2, i % g->heads},
                               &error) == RIBBON_OK)
                rb_scan_any(disk.source.scan, g->bus, (struct rb_place){0}, &disk.source.track);
    }
    rb_disk_close(&disk);
    close(fd);
    return 0;
}
