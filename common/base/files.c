#include "common/base/files.h"

#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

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

static ribbon_status cannot_write(const char *path, struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_IO, "cannot write %s: %s", path, strerror(errno));
}

/* To be freed; or NULL. */
static char *folder_of(const char *path)
{
    size_t length = strlen(path);
    while (length > 1 && path[length - 1] == '/')
        length--;
    while (length > 0 && path[length - 1] != '/')
        length--;
    return rb_format("%.*s.", (int)length, path);
}

ribbon_status rb_check_writable(const char *path, struct rb_error *error)
{
    char *folder = folder_of(path);
    if (!folder)
        return rb_no_memory(error);
    bool can = access(path, W_OK) == 0 || (errno == ENOENT && access(folder, W_OK | X_OK) == 0);
    ribbon_status status = can ? RIBBON_OK : cannot_write(path, error);
    free(folder);
    return status;
}

ribbon_status rb_sync_folder_of(const char *path, struct rb_error *error)
{
    char *folder = folder_of(path);
    if (!folder)
        return rb_no_memory(error);
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* Some file systems cannot sync a folder, and some folders cannot be read. */
    ribbon_status status =
        fd >= 0 && fsync(fd) != 0 && errno != EINVAL ? cannot_write(path, error) : RIBBON_OK;
    if (fd >= 0)
        close(fd);
    free(folder);
    return status;
}

static int open_temporary(struct rb_output *output, const struct stat *old)
{
    if (old && access(output->path, W_OK) != 0)
        return -1;
    for (unsigned attempt = 0; attempt < 100; attempt++) {
        char *name =
            rb_format("%.*s.ribbon-%ld-%u.part", (int)(rb_file_name(output->path) - output->path),
                      output->path, (long)getpid(), attempt);
        int fd = name ? open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                             old ? old->st_mode & 0777 : 0666)
                      : -1;
        if (fd >= 0) {
            output->temporary = name;
            return fd;
        }
        free(name);
        if (errno != EEXIST)
            break;
    }
    return -1;
}

ribbon_status rb_output_open(struct rb_output *output, const char *path, struct rb_error *error)
{
    struct stat old;
    bool standard = strcmp(path, "-") == 0;
    bool exists = !standard && stat(path, &old) == 0;
    bool direct = standard || (exists && !S_ISREG(old.st_mode));
    /* Through a symbolic link, it is the target that is replaced. */
    *output = (struct rb_output){.path = exists && !direct ? realpath(path, NULL) : strdup(path)};
    int fd = -1;
    if (output->path && direct)
        fd = standard ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3) : open(path, O_WRONLY | O_CLOEXEC);
    else if (output->path)
        fd = open_temporary(output, exists ? &old : NULL);
    if (fd >= 0 && (output->file = fdopen(fd, "wb")))
        return RIBBON_OK;
    cannot_write(path, error);
    if (fd >= 0)
        close(fd);
    rb_output_close(output, RIBBON_ERR_IO, error);
    return RIBBON_ERR_IO;
}

ribbon_status rb_output_write(struct rb_output *output, const void *data, size_t size,
                              struct rb_error *error)
{
    return fwrite(data, 1, size, output->file) == size ? RIBBON_OK
                                                       : cannot_write(output->path, error);
}

ribbon_status rb_output_rewind(struct rb_output *output, struct rb_error *error)
{
    if (!output->temporary)
        return rb_fail(error, RIBBON_ERR_IO, "cannot write %s: this format needs a regular file",
                       output->path);
    return fseek(output->file, 0, SEEK_SET) == 0 ? RIBBON_OK : cannot_write(output->path, error);
}

static ribbon_status keep(struct rb_output *output, struct rb_error *error)
{
    if (fflush(output->file) != 0 || ferror(output->file))
        return cannot_write(output->path, error);
    if (!output->temporary)
        return RIBBON_OK;
    if (fsync(fileno(output->file)) != 0 || rename(output->temporary, output->path) != 0)
        return cannot_write(output->path, error);
    return rb_sync_folder_of(output->path, error);
}

ribbon_status rb_output_close(struct rb_output *output, ribbon_status status,
                              struct rb_error *error)
{
    if (status == RIBBON_OK)
        status = keep(output, error);
    if (output->file)
        fclose(output->file);
    if (status != RIBBON_OK && output->temporary)
        unlink(output->temporary);
    free(output->temporary);
    free(output->path);
    *output = (struct rb_output){0};
    return status;
}
