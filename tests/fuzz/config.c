/* The input is a config file. Its paths count from a folder in which nothing can be made. */
#include "tests/fuzz/fuzz.h"

#include "server/config/settings.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct settings settings;
    struct rb_error error;
    char path[64];
    /* A key file with a whole path could be any file at all. */
    if (memchr(data, '/', size) && (memmem(data, size, "dev", 3) || memmem(data, size, "..", 2)))
        return 0;
    int fd = memfd_create("config", 0);
    if (fd < 0 || write(fd, data, size) != (ssize_t)size)
        abort();
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    settings_init(&settings);
    settings_read(&settings, path, &error);
    settings_free(&settings);
    close(fd);
    return 0;
}
