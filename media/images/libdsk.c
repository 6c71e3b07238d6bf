/*
 * TeleDisk, CPC DSK and EDSK, and CopyQM, by way of libdsk. It trusts its files, so it runs in a
 * child process with limits on its time and its files, on a copy in a folder of its own.
 */
#include "media/images/listing.h"

#include "common/base/text.h"
#include "ribbon_features.h"

#include <string.h>

#ifdef RB_HAVE_LIBDSK

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <libdsk.h>

#define MOST_SECONDS 5

/* In the child. Returns its exit status: 0, or the negated error. */
static int convert(const char *folder, const char *type)
{
    DSK_PDRIVER in = NULL;
    DSK_PDRIVER out = NULL;
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    if (chdir(folder) != 0 || setenv("TMPDIR", folder, 1) != 0 ||
        close_range(0, UINT32_MAX, 0) != 0)
        return -DSK_ERR_SYSERR;
    for (int fd = 0; fd < 3; fd++)
        open("/dev/null", O_RDWR);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    setrlimit(RLIMIT_CPU, &(struct rlimit){MOST_SECONDS, MOST_SECONDS});
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){RB_MOST_LISTED_BYTES, RB_MOST_LISTED_BYTES});
    dsk_err_t cause = dsk_open(&in, "in", type, NULL);
    if (!cause && !(cause = dsk_creat(&out, "out", "ldbs", NULL)) &&
        !(cause = dsk_copy(NULL, in, out)))
        cause = dsk_close(&out);
    return -cause;
}

static ribbon_status run_child(const char *folder, const char *type, struct rb_error *error)
{
    int outcome = 0;
    pid_t child = fork();
    if (child == 0)
        _exit(convert(folder, type));
    while (child > 0 && waitpid(child, &outcome, 0) < 0 && errno == EINTR)
        continue;
    if (child < 0)
        return rb_fail(error, RIBBON_ERR_IO, "cannot start a process for libdsk: %s",
                       strerror(errno));
    /* It gives a short read as a system error, with no errno. */
    bool has_cause = WIFEXITED(outcome) && -WEXITSTATUS(outcome) != DSK_ERR_SYSERR;
    if (outcome)
        return rb_fail(error, RIBBON_ERR_IMAGE, "the file is cut short or corrupt: libdsk %s%s",
                       has_cause ? "says: " : "gives up on it",
                       has_cause ? dsk_strerror(-WEXITSTATUS(outcome)) : "");
    return RIBBON_OK;
}

static ribbon_status copy_in(const struct rb_listed *file, DIR *folder, struct rb_error *error)
{
    int fd = openat(dirfd(folder), "in", O_WRONLY | O_CREAT | O_CLOEXEC, 0400);
    bool done = fd >= 0 && write(fd, file->bytes, file->size) == (ssize_t)file->size;
    if (fd >= 0)
        close(fd);
    return done ? RIBBON_OK
                : rb_fail(error, RIBBON_ERR_IO, "there is no room in %s to unpack it; set TMPDIR",
                          rb_temporary_folder());
}

static ribbon_status unpack(const struct rb_listed *file, const char *type, int *fd,
                            struct rb_error *error)
{
    char *path = rb_format("%s/ribbon-XXXXXX", rb_temporary_folder());
    DIR *folder = path && mkdtemp(path) ? opendir(path) : NULL;
    ribbon_status status =
        folder ? copy_in(file, folder, error)
               : rb_fail(error, RIBBON_ERR_IO,
                         "cannot make a folder in %s to unpack it in: %s; set TMPDIR",
                         rb_temporary_folder(), strerror(errno));
    if (status == RIBBON_OK && (status = run_child(path, type, error)) == RIBBON_OK)
        *fd = openat(dirfd(folder), "out", O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    for (struct dirent *entry; folder && (entry = readdir(folder));)
        unlinkat(dirfd(folder), entry->d_name, 0);
    if (folder) {
        closedir(folder);
        rmdir(path);
    }
    free(path);
    return status;
}

#else

static ribbon_status unpack(const struct rb_listed *file, const char *type, int *fd,
                            struct rb_error *error)
{
    (void)file;
    *fd = -1;
    return rb_fail(error, RIBBON_ERR_IMAGE,
                   "this build lacks libdsk, which reads its format; convert it with dsktrans "
                   "-itype %s -otype imd",
                   type);
}

#endif

static ribbon_status open_as(struct rb_image *image, const char *type,
                             const struct rb_image_hints *hints, struct rb_error *error)
{
    int fd = -1;
    RB_TRY(rb_listed_load(image, error));
    RB_TRY(unpack(image->state, type, &fd, error));
    return rb_image_unpack(image, fd, image->name, &rb_format_ldbs, hints, error);
}

static bool probe_teledisk(const uint8_t start[RB_PROBE_SIZE])
{
    return (memcmp(start, "TD", 3) == 0 || memcmp(start, "td", 3) == 0) && start[4] >= 10 &&
           start[4] <= 21;
}

static ribbon_status open_teledisk(struct rb_image *image, const struct rb_image_hints *hints,
                                   struct rb_error *error)
{
    return open_as(image, "tele", hints, error);
}

static bool probe_cpc(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, "MV - CPC", 8) == 0 || memcmp(start, "EXTENDED CPC", 12) == 0;
}

static ribbon_status open_cpc(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    char first;
    RB_TRY(rb_image_read(image, 0, &first, 1, error));
    return open_as(image, first == 'E' ? "edsk" : "dsk", hints, error);
}

static bool probe_copyqm(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, "CQ\x14", 3) == 0;
}

static ribbon_status open_copyqm(struct rb_image *image, const struct rb_image_hints *hints,
                                 struct rb_error *error)
{
    return open_as(image, "copyqm", hints, error);
}

const struct rb_image_format rb_format_teledisk = {"teledisk", ".td0", probe_teledisk,
                                                   open_teledisk, .weak = true};
const struct rb_image_format rb_format_cpc = {"cpc-dsk", ".edsk", probe_cpc, .open = open_cpc};
const struct rb_image_format rb_format_copyqm = {"copyqm", ".cqm", probe_copyqm, open_copyqm,
                                                 .weak = true};
