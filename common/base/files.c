#include "common/base/files.h"

#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_LINKS 40

const char *rb_file_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

void rb_peek_file(const char *path, uint8_t *start, size_t size)
{
    struct stat info;
    memset(start, 0, size);
    /* Even opening a pipe would disturb whoever is at its other end. */
    int fd =
        stat(path, &info) == 0 && S_ISREG(info.st_mode) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fd >= 0 && read(fd, start, size) < 0)
        memset(start, 0, size);
    if (fd >= 0)
        close(fd);
}

ribbon_status rb_cannot_write(const char *path, struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_IO, "cannot write %s: %s", path, strerror(errno));
}

char *rb_folder_of(const char *path)
{
    size_t length = strlen(path);
    while (length > 1 && path[length - 1] == '/')
        length--;
    while (length > 0 && path[length - 1] != '/')
        length--;
    return rb_format("%.*s.", (int)length, path);
}

/* What a link leads to, as a path that is to be freed; NULL if it is none. */
static char *follow(const char *path)
{
    char target[PATH_MAX] = "";
    if (readlink(path, target, sizeof target - 1) <= 0)
        return NULL;
    return rb_format("%.*s%s", *target == '/' ? 0 : (int)(rb_file_name(path) - path), path, target);
}

char *rb_real_path(const char *path)
{
    char *real = realpath(path, NULL);
    if (real)
        return real;
    char *last = strdup(path);
    char *next;
    for (int links = 0; last && links < MAX_LINKS && (next = follow(last)); links++) {
        free(last);
        last = next;
    }
    char *folder = last ? rb_folder_of(last) : NULL;
    char *real_folder = folder ? realpath(folder, NULL) : NULL;
    free(folder);
    if (!real_folder)
        return last;
    real = rb_format("%s/%s", real_folder[1] ? real_folder : "", rb_file_name(last));
    free(real_folder);
    free(last);
    return real;
}

bool rb_same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return a && b && stat(a, &first) == 0 && stat(b, &second) == 0 &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

ribbon_status rb_check_writable(const char *path, struct rb_error *error)
{
    char *folder = rb_folder_of(path);
    if (!folder)
        return rb_no_memory(error);
    bool can = access(path, W_OK) == 0 || (errno == ENOENT && access(folder, W_OK | X_OK) == 0);
    ribbon_status status = can ? RIBBON_OK : rb_cannot_write(path, error);
    free(folder);
    return status;
}

ribbon_status rb_sync_folder_of(const char *path, struct rb_error *error)
{
    char *folder = rb_folder_of(path);
    if (!folder)
        return rb_no_memory(error);
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* Some file systems cannot sync a folder, and some folders cannot be read. */
    ribbon_status status =
        fd >= 0 && fsync(fd) != 0 && errno != EINVAL ? rb_cannot_write(path, error) : RIBBON_OK;
    if (fd >= 0)
        close(fd);
    free(folder);
    return status;
}
void rb_hold_standard_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY);
}

const char *rb_temporary_folder(void)
{
    const char *folder = getenv("TMPDIR");
    return folder && *folder ? folder : "/tmp";
}
