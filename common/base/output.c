#include "common/base/output.h"

#include "common/base/files.h"
#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#define BUFFER_SIZE (1 << 17)

/* Names that last for an instant are used with signals held back. */
static sigset_t hold_signals(void)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    return before;
}

/* Calls `make` with names beside `path` until one is free. Gives that, to be freed, or NULL. */
static char *claim_name(const char *path, int (*make)(const char *name, int *fd), int *fd)
{
    for (unsigned attempt = 0; attempt < 100; attempt++) {
        char *name = rb_format("%.*sribbon-%ld-%u.part", (int)(rb_file_name(path) - path), path,
                               (long)getpid(), attempt);
        if (name && make(name, fd) == 0)
            return name;
        free(name);
        if (errno != EEXIST)
            break;
    }
    return NULL;
}

static int create(const char *name, int *fd)
{
    return (*fd = open(name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0666)) < 0;
}

int rb_nameless_file(const char *path)
{
    char *folder = rb_folder_of(path);
    int fd = folder ? open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0666) : -1;
    free(folder);
    if (fd >= 0)
        return fd;
    sigset_t before = hold_signals();
    char *name = claim_name(path, create, &fd);
    if (name)
        unlink(name);
    free(name);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return fd;
}

void rb_descriptor_path(int fd, char path[RB_DESCRIPTOR_PATH_SIZE])
{
    snprintf(path, RB_DESCRIPTOR_PATH_SIZE, "/proc/%ld/fd/%d", (long)getpid(), fd);
}

int rb_output_descriptor(const char *path)
{
    const char *digits = rb_after_prefix(path, "/dev/fd/");
    int64_t number;
    digits = digits ? digits : rb_after_prefix(path, "/proc/self/fd/");
    if (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0)
        return STDOUT_FILENO;
    if (strcmp(path, "/dev/stdin") == 0)
        return STDIN_FILENO;
    if (strcmp(path, "/dev/stderr") == 0)
        return STDERR_FILENO;
    return digits && rb_parse_number(digits, 0, INT32_MAX, &number) ? (int)number : -1;
}

ribbon_status rb_output_open(struct rb_output *output, const char *path, struct rb_error *error)
{
    struct stat old;
    int given = rb_output_descriptor(path);
    bool standard = given >= 0;
    bool exists = !standard && stat(path, &old) == 0;
    bool direct = standard || (exists && !S_ISREG(old.st_mode));
    /* Through a symbolic link, it is the target that is replaced. */
    *output =
        (struct rb_output){NULL, direct ? strdup(path) : rb_real_path(path), .direct = direct};
    int fd = -1;
    if (output->path && direct)
        fd = standard ? fcntl(given, F_DUPFD_CLOEXEC, 3) : open(path, O_WRONLY | O_CLOEXEC);
    else if (output->path && (!exists || access(path, W_OK) == 0))
        fd = rb_nameless_file(output->path);
    if (fd >= 0 && (output->file = fdopen(fd, "wb"))) {
        if (!direct && (output->buffer = malloc(BUFFER_SIZE)))
            setvbuf(output->file, output->buffer, _IOFBF, BUFFER_SIZE);
        return RIBBON_OK;
    }
    rb_cannot_write(path, error);
    if (fd >= 0)
        close(fd);
    rb_output_close(output, RIBBON_ERR_IO, error);
    return RIBBON_ERR_IO;
}

ribbon_status rb_output_write(struct rb_output *output, const void *data, size_t size,
                              struct rb_error *error)
{
    return fwrite(data, 1, size, output->file) == size ? RIBBON_OK
                                                       : rb_cannot_write(output->path, error);
}

ribbon_status rb_output_put(void *output, const uint8_t *data, size_t size, struct rb_error *error)
{
    return rb_output_write(output, data, size, error);
}

void rb_output_hurry(struct rb_output *output)
{
    if (!output->direct)
        sync_file_range(fileno(output->file), 0, 0, SYNC_FILE_RANGE_WRITE);
}

ribbon_status rb_output_rewind(struct rb_output *output, struct rb_error *error)
{
    if (output->direct)
        return rb_fail(error, RIBBON_ERR_IO, "cannot write %s: this format needs a regular file",
                       output->path);
    return fseek(output->file, 0, SEEK_SET) == 0 ? RIBBON_OK : rb_cannot_write(output->path, error);
}

static int link_to(const char *name, int *fd)
{
    char path[RB_DESCRIPTOR_PATH_SIZE];
    rb_descriptor_path(*fd, path);
    return linkat(AT_FDCWD, path, AT_FDCWD, name, AT_SYMLINK_FOLLOW);
}

/* For a file system that cannot give a nameless file a name. */
static int copy_to(const char *name, int *fd)
{
    struct stat info;
    int copy;
    if (fstat(*fd, &info) != 0 || create(name, &copy) != 0)
        return -1;
    fchmod(copy, info.st_mode & 0777);
    off_t done = 0;
    while (done < info.st_size && sendfile(copy, *fd, &done, (size_t)(info.st_size - done)) > 0)
        ;
    int cause = done == info.st_size && fsync(copy) == 0 ? 0 : errno;
    close(copy);
    if (cause)
        unlink(name);
    return (errno = cause) ? -1 : 0;
}

/* Gives an errno. */
static int take_name(int fd, const char *path)
{
    if (link_to(path, &fd) == 0)
        return 0;
    char *name = claim_name(path, link_to, &fd);
    name = name ? name : claim_name(path, copy_to, &fd);
    int cause = name && rename(name, path) == 0 ? 0 : errno;
    if (name && cause)
        unlink(name);
    free(name);
    return cause;
}

static ribbon_status keep(struct rb_output *output, struct rb_error *error)
{
    struct stat old;
    int fd = fileno(output->file);
    if (fflush(output->file) != 0 || ferror(output->file))
        return rb_cannot_write(output->path, error);
    /* A device or a redirection may fail only as it is written back. A pipe cannot be synced. */
    if (output->direct)
        return fsync(fd) == 0 || errno == EINVAL || errno == EROFS || errno == ENOTSUP
                   ? RIBBON_OK
                   : rb_cannot_write(output->path, error);
    if (stat(output->path, &old) == 0)
        fchmod(fd, old.st_mode & 0777);
    if (fsync(fd) != 0)
        return rb_cannot_write(output->path, error);
    sigset_t before = hold_signals();
    int cause = take_name(fd, output->path);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return (errno = cause) ? rb_cannot_write(output->path, error)
                           : rb_sync_folder_of(output->path, error);
}

ribbon_status rb_output_close(struct rb_output *output, ribbon_status status,
                              struct rb_error *error)
{
    if (status == RIBBON_OK)
        status = keep(output, error);
    if (output->file)
        fclose(output->file);
    free(output->buffer);
    free(output->path);
    *output = (struct rb_output){0};
    return status;
}
