/*
 * TeleDisk, CPC DSK and EDSK, and CopyQM, by way of libdsk. It trusts its files, so it runs in a
 * child process with limits on its time and its files, on a copy in a folder of its own.
 */
#include "media/images/listing.h"

#include "common/base/text.h"
#include "ribbon_features.h"

#include <stdlib.h>
#include <string.h>

#ifdef RB_HAVE_LIBDSK

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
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
                             ribbon_status (*prepare)(struct rb_image *image,
                                                      struct rb_error *error),
                             const struct rb_image_hints *hints, struct rb_error *error)
{
    int fd = -1;
    RB_TRY(rb_listed_load(image, error));
    if (prepare)
        RB_TRY(prepare(image, error));
    RB_TRY(unpack(image->state, type, &fd, error));
    return rb_image_unpack(image, fd, image->name, &rb_format_ldbs, hints, error);
}

static bool probe_teledisk(const uint8_t start[RB_PROBE_SIZE])
{
    return (memcmp(start, "TD", 3) == 0 || memcmp(start, "td", 3) == 0) && start[4] >= 10 &&
           start[4] <= 21;
}

/* libdsk takes the end of the file for the end of the disk. A packed one is seldom cut just so. */
static ribbon_status check_teledisk(struct rb_image *image, struct rb_error *error)
{
    enum { HEADER = 12, HAS_COMMENT = 0x80, SKIPPED = 0x10, NO_DATA = 0x20, END = 0xff };
    const struct rb_listed *file = image->state;
    const uint8_t *bytes = file->bytes;
    size_t at = HEADER;
    size_t skipped = 0;
    if (*bytes == 't')
        return RIBBON_OK;
    if (file->size > HEADER + 4 && bytes[7] & HAS_COMMENT)
        at += 10 + rb_load_le16(bytes + at + 2);
    while (at < file->size && bytes[at] != END) {
        unsigned sectors = bytes[at];
        for (at += 4; sectors > 0 && at + 6 < file->size; sectors--) {
            unsigned flags = bytes[at + 4];
            skipped += (flags & SKIPPED) != 0;
            at += 6;
            if (!(flags & (SKIPPED | NO_DATA)))
                at += at + 2 <= file->size ? 2 + rb_load_le16(bytes + at) : 2;
        }
    }
    if (skipped)
        rb_image_remark(image, "TeleDisk skipped %zu sectors as unused, and they are filled in",
                        skipped);
    return rb_image_has(image, at, 1, error);
}

static ribbon_status open_teledisk(struct rb_image *image, const struct rb_image_hints *hints,
                                   struct rb_error *error)
{
    return open_as(image, "tele", check_teledisk, hints, error);
}

static bool probe_cpc(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, "MV - CPC", 8) == 0 || memcmp(start, "EXTENDED CPC", 12) == 0;
}

/* libdsk refuses a track that an EDSK leaves out as unformatted, so that gets an empty one. */
static ribbon_status fill_edsk(struct rb_image *image, struct rb_error *error)
{
    enum { BLOCK = 256, CYLINDERS_AT = 48, HEADS_AT, SIZES_AT = 52 };
    RB_TRY(rb_image_has(image, 0, BLOCK, error));
    struct rb_listed *file =
        realloc(image->state, sizeof *file + (size_t)image->info.st_size + (size_t)BLOCK * BLOCK);
    if (!file)
        return rb_no_memory(error);
    image->state = file;
    uint8_t *bytes = file->bytes;
    size_t at = BLOCK;
    for (int i = 0;
         i < bytes[CYLINDERS_AT] * bytes[HEADS_AT] && SIZES_AT + i < BLOCK && at <= file->size;
         i++) {
        if (!bytes[SIZES_AT + i]) {
            memmove(bytes + at + BLOCK, bytes + at, file->size - at);
            strncpy((char *)bytes + at, "Track-Info\r\n", BLOCK);
            bytes[at + 16] = (uint8_t)(i / bytes[HEADS_AT]);
            bytes[at + 17] = (uint8_t)(i % bytes[HEADS_AT]);
            bytes[SIZES_AT + i] = 1;
            file->size += BLOCK;
        }
        at += (size_t)bytes[SIZES_AT + i] * BLOCK;
    }
    return RIBBON_OK;
}

static ribbon_status open_cpc(struct rb_image *image, const struct rb_image_hints *hints,
                              struct rb_error *error)
{
    char first;
    RB_TRY(rb_image_read(image, 0, &first, 1, error));
    return first == 'E' ? open_as(image, "edsk", fill_edsk, hints, error)
                        : open_as(image, "dsk", NULL, hints, error);
}

static bool probe_copyqm(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, "CQ\x14", 3) == 0;
}

static ribbon_status open_copyqm(struct rb_image *image, const struct rb_image_hints *hints,
                                 struct rb_error *error)
{
    return open_as(image, "copyqm", NULL, hints, error);
}

const struct rb_image_format rb_format_teledisk = {"teledisk", ".td0", probe_teledisk,
                                                   open_teledisk, .weak = true};
const struct rb_image_format rb_format_cpc = {"cpc-dsk", ".edsk", probe_cpc, .open = open_cpc};
const struct rb_image_format rb_format_copyqm = {"copyqm", ".cqm", probe_copyqm, open_copyqm,
                                                 .weak = true};
