/*
 * An image in a gzip, xz or zip file, which is unpacked to a temporary one. libarchive does not
 * check gzip's CRC, and would pass a damaged disk as whole, so its own zlib reads those.
 */
#include "media/images/image.h"

#include "common/base/text.h"
#include "ribbon_features.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#ifdef RB_HAVE_LIBARCHIVE

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <locale.h>
#include <zlib.h>

#define MOST_BYTES ((int64_t)1 << 30)
#define MOST_ENTRIES 1000
#define PIECE 65536

struct job {
    const struct rb_image *image;
    int fd;
    char **name;
    struct rb_error *error;
};

static ribbon_status too_large(const struct job *job)
{
    return rb_fail(job->error, RIBBON_ERR_LIMIT, "it unpacks to more than the limit of 1 GiB");
}

static ribbon_status damaged(const struct job *job, const char *cause)
{
    return rb_fail(job->error, RIBBON_ERR_IMAGE, "the archive is cut short or corrupt: %s",
                   cause ? cause : "it cannot be read");
}

/* Zeros become holes. `get` gives how many bytes it has got, 0 at the end, or less after an error.
 */
static ribbon_status copy_out(const struct job *job, ssize_t (*get)(void *source, void *bytes),
                              void *source)
{
    uint8_t bytes[PIECE];
    int64_t size = 0;
    ssize_t got;
    for (; (got = get(source, bytes)) > 0; size += got) {
        bool zeros = !bytes[0] && memcmp(bytes, bytes + 1, (size_t)got - 1) == 0;
        if (size + got > MOST_BYTES)
            return too_large(job);
        if (!zeros && pwrite(job->fd, bytes, (size_t)got, size) != got)
            break;
    }
    if (got > 0 || ftruncate(job->fd, size) != 0)
        return rb_fail(job->error, RIBBON_ERR_IO, "cannot unpack it in %s: %s; set TMPDIR",
                       rb_temporary_folder(), strerror(errno));
    return got < 0 ? RIBBON_ERR_IMAGE : RIBBON_OK;
}

static ssize_t get_gzip(void *file, void *bytes)
{
    return gzread(file, bytes, PIECE);
}

static ribbon_status unpack_gzip(const struct job *job)
{
    int cause = Z_OK;
    int fd = dup(job->image->fd);
    gzFile file = fd >= 0 && lseek(fd, 0, SEEK_SET) == 0 ? gzdopen(fd, "rb") : NULL;
    if (!file) {
        close(fd);
        return rb_no_memory(job->error);
    }
    ribbon_status status = copy_out(job, get_gzip, file);
    gzerror(file, &cause);
    if (status == RIBBON_ERR_IMAGE || (status == RIBBON_OK && cause != Z_OK))
        status = damaged(job, cause == Z_BUF_ERROR ? "it ends too soon"
                                                   : "its data or its CRC is wrong");
    gzclose(file);
    return status;
}

static ssize_t get_entry(void *archive, void *bytes)
{
    return archive_read_data(archive, bytes, PIECE);
}

/* What people and their systems put beside an image */
static bool is_litter(struct archive_entry *entry, const char *name)
{
    static const char *const ends[] = {".txt",  ".nfo",      ".diz",      ".md",    ".pdf",
                                       ".jpg",  ".jpeg",     ".png",      ".log",   ".md5",
                                       ".sha1", ".sha256",   ".sfv",      ".xml",   ".htm",
                                       ".html", ".DS_Store", "Thumbs.db", "README", "LICENSE"};
    for (size_t i = 0; i < RB_COUNT(ends); i++)
        if (rb_has_suffix(name, ends[i]) || rb_same_word(name, ends[i]))
            return true;
    return archive_entry_filetype(entry) != AE_IFREG || rb_after_prefix(rb_file_name(name), "._");
}

static ribbon_status take_entry(const struct job *job, struct archive *archive,
                                struct archive_entry *entry, const char *name, bool *found)
{
    if (*found)
        return rb_fail(
            job->error, RIBBON_ERR_IMAGE,
            "it has more than one image, such as %s and %s; unpack the one that you want",
            *job->name, name);
    *found = true;
    if (job->image->format == &rb_format_zip)
        RB_TRY(rb_set_text(job->name, name, job->error));
    if (archive_entry_size(entry) > MOST_BYTES)
        return too_large(job);
    ribbon_status status = copy_out(job, get_entry, archive);
    return status == RIBBON_ERR_IMAGE ? damaged(job, archive_error_string(archive)) : status;
}

static ribbon_status walk(const struct job *job, struct archive *archive)
{
    struct archive_entry *entry;
    bool found = false;
    int result;
    if (lseek(job->image->fd, 0, SEEK_SET) != 0 ||
        archive_read_open_fd(archive, job->image->fd, PIECE) != ARCHIVE_OK)
        return damaged(job, archive_error_string(archive));
    for (int count = 0; (result = archive_read_next_header(archive, &entry)) == ARCHIVE_OK ||
                        result == ARCHIVE_WARN;
         count++) {
        /* A name that the locale cannot spell comes as none. */
        const char *name = archive_entry_pathname(entry) ? archive_entry_pathname(entry) : "?";
        if (count == MOST_ENTRIES)
            return rb_fail(job->error, RIBBON_ERR_LIMIT, "it has more than the limit of %d files",
                           MOST_ENTRIES);
        if (!is_litter(entry, name))
            RB_TRY(take_entry(job, archive, entry, name, &found));
    }
    if (result != ARCHIVE_EOF)
        return damaged(job, archive_error_string(archive));
    return found ? RIBBON_OK : rb_fail(job->error, RIBBON_ERR_IMAGE, "it has no image in it");
}

static ribbon_status unpack(const struct rb_image *image, int fd, char **name,
                            struct rb_error *error)
{
    const struct job job = {image, fd, name, error};
    if (image->format == &rb_format_gzip)
        return unpack_gzip(&job);
    /* Names are in UTF-8, whatever the user's own locale. */
    locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    locale_t before = uselocale(utf8);
    struct archive *archive = archive_read_new();
    if (archive && image->format == &rb_format_zip) {
        archive_read_support_format_zip(archive);
    } else if (archive) {
        archive_read_support_filter_xz(archive);
        archive_read_support_format_raw(archive);
    }
    ribbon_status status = archive ? walk(&job, archive) : rb_no_memory(error);
    archive_read_free(archive);
    uselocale(before);
    if (utf8)
        freelocale(utf8);
    return status;
}

#else

static ribbon_status unpack(const struct rb_image *image, int fd, char **name,
                            struct rb_error *error)
{
    (void)image, (void)fd, (void)name;
    return rb_fail(error, RIBBON_ERR_IMAGE,
                   "the file is compressed, and this build lacks libarchive; unpack it first");
}

#endif

static ribbon_status open_archive(struct rb_image *image, const struct rb_image_hints *hints,
                                  struct rb_error *error)
{
    int fd;
    if (image->depth)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "it is an archive within an archive; unpack it first");
    RB_TRY(rb_image_scratch(&fd, error));
    size_t suffix = rb_has_suffix(image->name, image->format->extensions)
                        ? strlen(image->format->extensions)
                        : 0;
    char *name = strndup(image->name, strlen(image->name) - suffix);
    ribbon_status status = name ? unpack(image, fd, &name, error) : rb_no_memory(error);
    if (status == RIBBON_OK)
        status = rb_image_unpack(image, fd, name, NULL, hints, error);
    else
        close(fd);
    free(name);
    return status;
}

static bool probe_gzip(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, "\x1f\x8b\x08", 3) == 0;
}

static bool probe_xz(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, "\3757zXZ", 6) == 0;
}

static bool probe_zip(const uint8_t start[RB_PROBE_SIZE])
{
    return memcmp(start, "PK\3\4", 4) == 0;
}

#define ARCHIVE open_archive, .weak = true, .archive = true

const struct rb_image_format rb_format_gzip = {"gzip", ".gz", probe_gzip, ARCHIVE};
const struct rb_image_format rb_format_xz = {"xz", ".xz", probe_xz, ARCHIVE};
const struct rb_image_format rb_format_zip = {"zip", ".zip", probe_zip, ARCHIVE};
