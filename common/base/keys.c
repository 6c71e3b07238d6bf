#include "common/base/keys.h"

#include "common/base/files.h"
#include "common/base/lines.h"
#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define DIGITS (2 * sizeof(struct rb_key))
#define MAX_LINES 100

/* Blank lines and comments may come with it. */
static bool parse(struct rb_lines *lines, struct rb_key *key)
{
    struct rb_error ignored;
    unsigned found = 0;
    char *line;
    while (lines->number < MAX_LINES && rb_lines_next(lines, &line, &ignored) == RIBBON_OK) {
        if (!line)
            return found == 1;
        line = rb_trim(line);
        if (!*line || *line == '#')
            continue;
        if (strlen(line) != DIGITS ||
            sodium_hex2bin(key->bytes, sizeof key->bytes, line, DIGITS, NULL, NULL, NULL) != 0)
            break;
        sodium_memzero(line, DIGITS);
        found++;
    }
    return false;
}

ribbon_status rb_key_read(const char *path, struct rb_key *key, struct rb_error *error)
{
    if (sodium_init() < 0)
        return rb_fail(error, RIBBON_ERR_IO, "libsodium cannot start");
    struct rb_lines lines = {.file = fopen(path, "rbe")};
    if (!lines.file && strspn(path, "0123456789abcdefABCDEF") >= DIGITS / 2)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "expected the name of a key file, and not the key itself");
    if (!lines.file)
        return rb_fail(error, RIBBON_ERR_INVALID, "cannot read the key file %s: %s", path,
                       strerror(errno));
    bool sound = parse(&lines, key);
    rb_lines_free(&lines);
    fclose(lines.file);
    return sound ? RIBBON_OK
                 : rb_fail(error, RIBBON_ERR_INVALID,
                           "%s is not a key file: expected one line of 64 hexadecimal digits, as "
                           "ribbon keygen writes",
                           path);
}

ribbon_status rb_key_create(const char *path, struct rb_error *error)
{
    struct rb_key key;
    char line[DIGITS + 1];
    if (sodium_init() < 0)
        return rb_fail(error, RIBBON_ERR_IO, "libsodium cannot start");
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return rb_fail(error, RIBBON_ERR_IO, "cannot write %s: %s", path,
                       errno == EEXIST ? "it exists, and a key is never overwritten"
                                       : strerror(errno));
    randombytes_buf(&key, sizeof key);
    sodium_bin2hex(line, sizeof line, key.bytes, sizeof key.bytes);
    line[DIGITS] = '\n';
    errno = ENOSPC;
    int cause = write(fd, line, sizeof line) == sizeof line && fsync(fd) == 0 ? 0 : errno;
    close(fd);
    sodium_memzero(&key, sizeof key);
    sodium_memzero(line, sizeof line);
    if (!cause)
        return rb_sync_folder_of(path, error);
    unlink(path);
    return rb_fail(error, RIBBON_ERR_IO, "cannot write %s: %s", path, strerror(cause));
}
