#include "media/store/rbn.h"

#include "common/base/files.h"
#include "common/base/locks.h"
#include "media/store/rbn_schema.h"
#include "media/store/rbn_tracks.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool rb_rbn_probe(const char *path)
{
    static const char magic[] = "SQLite format 3";
    uint8_t start[sizeof magic];
    rb_peek_file(path, start, sizeof start);
    return memcmp(start, magic, sizeof magic) == 0;
}

static ribbon_status take_lock(struct rb_rbn *rbn, struct rb_error *error)
{
    rbn->lock = open(rbn->path, (rbn->writable ? O_RDWR | O_CREAT : O_RDONLY) | O_CLOEXEC, 0666);
    if (rbn->lock < 0) {
        bool denied = rbn->writable && (errno == EACCES || errno == EROFS || errno == EPERM);
        return rb_fail(error, RIBBON_ERR_IO, "%s: cannot open%s: %s%s", rbn->path,
                       rbn->writable ? " for writing" : "", strerror(errno),
                       denied ? " (ephemeral=on and write_protect=on need no writes)" : "");
    }
    int cause = rb_lock_file(rbn->lock, rbn->writable);
    if (!cause)
        return RIBBON_OK;
    if (cause == EWOULDBLOCK)
        return rb_fail(error, RIBBON_ERR_BUSY,
                       "%s: the file is locked: it is already in use by another server or drive",
                       rbn->path);
    return rb_fail(error, RIBBON_ERR_IO, "%s: cannot lock: %s", rbn->path, strerror(cause));
}

static ribbon_status open_file(struct rb_rbn *rbn, struct rb_error *error)
{
    struct rb_error ignored;
    if (!rbn->path || !rbn->real_path || sodium_init() < 0)
        return rb_no_memory(error);
    if (access(rbn->path, F_OK) != 0)
        RB_TRY(rb_log_check_absent(rbn->real_path, error));
    RB_TRY(take_lock(rbn, error));
    if (rbn->writable)
        RB_TRY(rb_log_check_folder(rbn->path, error));
    rbn->seen = rbn->first = rbn->last = rb_log_read_cookie(rbn->lock);
    RB_TRY(rb_schema_read(rbn, error));
    /* After a crash, the file alone is the disk again as soon as may be. */
    if (rbn->writable && rbn->log != RB_LOG_NONE && rb_db_begin(rbn, &ignored) == RIBBON_OK)
        rb_db_end(rbn, RIBBON_OK, &ignored);
    return RIBBON_OK;
}

ribbon_status rb_rbn_open(const char *path, bool writable, struct rb_rbn **out,
                          struct rb_error *error)
{
    struct rb_rbn *rbn = calloc(1, sizeof *rbn);
    if (!rbn)
        return rb_no_memory(error);
    *rbn = (struct rb_rbn){strdup(path), rb_real_path(path), .lock = -1, .writable = writable};
    ribbon_status status = open_file(rbn, error);
    if (status == RIBBON_OK)
        *out = rbn;
    else
        rb_rbn_close(rbn);
    return status;
}

void rb_rbn_close(struct rb_rbn *rbn)
{
    if (!rbn)
        return;
    rb_rbn_rest(rbn);
    if (rbn->lock >= 0)
        close(rbn->lock);
    rb_origin_free(&rbn->header.origin);
    free(rbn->path);
    free(rbn->real_path);
    free(rbn);
}

struct rb_rbn_header *rb_rbn_header(struct rb_rbn *rbn)
{
    return &rbn->header;
}

ribbon_status rb_rbn_save_header(struct rb_rbn *rbn, struct rb_error *error)
{
    if (rbn->version == 1)
        return RIBBON_OK;
    RB_TRY(rb_schema_begin(rbn, error));
    return rb_schema_end(rbn, RIBBON_OK, NULL, error);
}

bool rb_rbn_lacks_log(const struct rb_rbn *rbn)
{
    return !rbn->writing && rbn->seen & RB_SERIAL_WRITING && !rb_log_exists(rbn->real_path);
}

void rb_rbn_be_thorough(struct rb_rbn *rbn)
{
    rbn->thorough = true;
}

bool rb_rbn_is_damaged(const struct rb_rbn *rbn)
{
    return rbn->damaged;
}

ribbon_status rb_rbn_check(struct rb_rbn *rbn, struct rb_error *error)
{
    RB_TRY(rb_db_check_integrity(rbn, NULL, error));
    return rbn->damaged
               ? rb_fail(error, RIBBON_ERR_IMAGE, "%s: the file is cut short or corrupt", rbn->path)
               : RIBBON_OK;
}

ribbon_status rb_rbn_compact(struct rb_rbn *rbn, struct rb_error *error)
{
    if (!rbn->version)
        return RIBBON_OK;
    RB_TRY(rb_schema_begin(rbn, error));
    RB_TRY(rb_schema_end(rbn, rb_tracks_sweep(rbn, error), NULL, error));
    return rb_db_compact(rbn, error);
}

ribbon_status rb_rbn_write(struct rb_rbn *rbn, const struct rb_saved_track *tracks, size_t count,
                           const struct rb_revision *revision, struct rb_error *error)
{
    struct rb_revision own = revision ? *revision : rb_new_revision();
    RB_TRY(rb_schema_begin(rbn, error));
    rbn->header.origin.sector_length = 0;
    return rb_schema_end(rbn, rb_tracks_put(rbn, 0, tracks, count, error), &own, error);
}
