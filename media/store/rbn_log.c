#include "media/store/rbn_log.h"

#include "common/base/files.h"
#include "common/base/text.h"
#include "drives/bits.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* "Database File Format" of SQLite, sections 1.3 and 4.1 */
#define DATABASE_HEADER 100
#define COOKIE_AT 40
#define USER_VERSION_AT 60
#define LOG_HEADER 32
#define FRAME_HEADER 24
#define MAX_PAGE 65536

#define COPYING_SECONDS 10

struct database {
    bool exists;
    uint32_t cookie, version;
};

static struct database parse_database(const uint8_t *header)
{
    return (struct database){true, rb_load_be32(header + COOKIE_AT),
                             rb_load_be32(header + USER_VERSION_AT)};
}

static struct database read_database(int file)
{
    uint8_t header[DATABASE_HEADER];
    return pread(file, header, sizeof header, 0) == sizeof header ? parse_database(header)
                                                                  : (struct database){0};
}

uint32_t rb_log_read_cookie(int file)
{
    return read_database(file).cookie;
}

struct reader {
    FILE *log;
    uint8_t header[LOG_HEADER];
    uint32_t page_size, sums[2];
    uint8_t frame[FRAME_HEADER + MAX_PAGE];
};

static void add_up(struct reader *r, const uint8_t *bytes, size_t size)
{
    bool big = r->header[3] & 1;
    for (size_t i = 0; i < size / 4; i++)
        r->sums[i % 2] +=
            r->sums[1 - i % 2] + (big ? rb_load_be32(bytes + i * 4) : rb_load_le32(bytes + i * 4));
}

static bool sums_are(const struct reader *r, const uint8_t *bytes)
{
    return r->sums[0] == rb_load_be32(bytes) && r->sums[1] == rb_load_be32(bytes + 4);
}

static bool start(struct reader *r)
{
    if (fread(r->header, LOG_HEADER, 1, r->log) != 1)
        return false;
    r->page_size = rb_load_be32(r->header + 8);
    add_up(r, r->header, 24);
    return r->page_size >= 512 && r->page_size <= MAX_PAGE && sums_are(r, r->header + 24);
}

static bool next_frame(struct reader *r)
{
    if (fread(r->frame, FRAME_HEADER + r->page_size, 1, r->log) != 1 ||
        memcmp(r->frame + 8, r->header + 16, 8) != 0)
        return false;
    add_up(r, r->frame, 8);
    add_up(r, r->frame + FRAME_HEADER, r->page_size);
    return sums_are(r, r->frame + 16);
}

static enum rb_log judge(struct reader *r, struct database file)
{
    struct database logged = {0};
    enum rb_log log = RB_LOG_NONE;
    for (bool sound = start(r); sound && next_frame(r);) {
        if (rb_load_be32(r->frame) == 1)
            logged = parse_database(r->frame + FRAME_HEADER);
        if (rb_load_be32(r->frame + 4) == 0) /* not the end of a commit */
            continue;
        bool marked = file.version > 1 || logged.cookie & RB_SERIAL_WRITING;
        if (file.exists && logged.exists && marked &&
            ((logged.cookie - file.cookie) & RB_SERIAL_MASK) <= 1)
            return RB_LOG_OWN;
        log = file.exists && file.version <= 1 && logged.version <= 1 ? RB_LOG_UNMARKED
                                                                      : RB_LOG_FOREIGN;
    }
    return log;
}

static ribbon_time between(struct timespec from, struct timespec to)
{
    return seconds(rb_max(-86400, rb_min(to.tv_sec - from.tv_sec, 86400))) + to.tv_nsec -
           from.tv_nsec;
}

/*
 * A file is written only while its log is, so one that is much the newer has been put there since.
 * So has one that mv or cp -p has handled, which keep the time of writing, if the log has lain
 * still.
 */
static bool is_newer(int file, FILE *log)
{
    struct stat own;
    struct stat logs;
    if (fstat(file, &own) != 0 || fstat(fileno(log), &logs) != 0)
        return false;
    return between(logs.st_mtim, own.st_mtim) > seconds(COPYING_SECONDS) ||
           (between(logs.st_mtim, logs.st_ctim) == 0 && between(own.st_mtim, logs.st_mtim) > 0 &&
            between(logs.st_ctim, own.st_ctim) > 0);
}

ribbon_status rb_log_examine(const char *path, int file, enum rb_log *log, struct rb_error *error)
{
    char *name = rb_format("%s-wal", path);
    FILE *stream = name ? fopen(name, "rbe") : NULL;
    int cause = stream ? 0 : errno;
    struct reader *r = stream ? calloc(1, sizeof *r) : NULL;
    free(name);
    *log = RB_LOG_NONE;
    if (r) {
        r->log = stream;
        *log = judge(r, read_database(file));
        *log = *log == RB_LOG_UNMARKED && is_newer(file, stream) ? RB_LOG_OLDER : *log;
    }
    if (stream) {
        cause = !r ? ENOMEM : ferror(stream) ? EIO : 0;
        fclose(stream);
    }
    free(r);
    if (cause && cause != ENOENT && cause != ENAMETOOLONG)
        return rb_fail(error, RIBBON_ERR_IO, "cannot read %s-wal: %s", path, strerror(cause));
    return RIBBON_OK;
}

ribbon_status rb_log_refuse(const char *path, enum rb_log log, struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_IMAGE,
                   "%s-wal is the log of another file that had this name, and has that file's last "
                   "writes. If that file was moved, put the log beside it, named as it is plus "
                   "-wal; otherwise move the log away%s",
                   path,
                   log == RB_LOG_OLDER ? ". That is judged by their times alone: if the two were "
                                         "copied together, touch the log"
                                       : "");
}

ribbon_status rb_log_check_absent(const char *path, struct rb_error *error)
{
    enum rb_log log;
    RB_TRY(rb_log_examine(path, -1, &log, error));
    return log == RB_LOG_NONE ? RIBBON_OK : rb_log_refuse(path, log, error);
}

static bool can_write(const char *path, const char *suffix)
{
    char *name = rb_format("%s%s", path, suffix);
    bool can = name && access(name, W_OK) == 0;
    free(name);
    return can;
}

ribbon_status rb_log_check_folder(const char *path, struct rb_error *error)
{
    char *real = rb_real_path(path);
    char *folder = real ? rb_folder_of(real) : NULL;
    ribbon_status status = folder ? RIBBON_OK : rb_no_memory(error);
    if (folder && !(can_write(real, "-wal") && can_write(real, "-shm")) &&
        access(folder, W_OK | X_OK) != 0)
        status = rb_fail(error, RIBBON_ERR_IO,
                         "%s: its folder must be writable too, for the -wal file: %s: %s", path,
                         folder, strerror(errno));
    free(folder);
    free(real);
    return status;
}

bool rb_log_exists(const char *path)
{
    char *name = rb_format("%s-wal", path);
    bool exists = name && access(name, F_OK) == 0;
    free(name);
    return exists;
}

void rb_log_touch(const char *path)
{
    char *name = rb_format("%s-wal", path);
    int log = name ? open(name, O_WRONLY | O_CLOEXEC) : -1;
    free(name);
    if (log < 0)
        return;
    futimens(log, NULL);
    fsync(log);
    close(log);
}
