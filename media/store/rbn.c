#include "media/store/rbn_db.h"

#include "common/base/files.h"
#include "drives/rotation.h"
#include "media/codec/packing.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#define APPLICATION_ID 0x52424e44 /* "RBND" */
#define FORMAT_VERSION 1

static const char schema[] =
    "CREATE TABLE IF NOT EXISTS disk (id INTEGER PRIMARY KEY CHECK (id = 1), cable TEXT NOT NULL,"
    " cylinders INTEGER NOT NULL, heads INTEGER NOT NULL, track_cells INTEGER NOT NULL,"
    " three_turns_ns INTEGER NOT NULL, base_name TEXT, base_stamp TEXT, base_blake2b BLOB,"
    " base_layout TEXT, marks INTEGER NOT NULL);"
    "CREATE TABLE IF NOT EXISTS tracks (cylinder INTEGER NOT NULL, head INTEGER NOT NULL,"
    " cell_count INTEGER NOT NULL, cells BLOB NOT NULL, PRIMARY KEY (cylinder, head));"
    "CREATE TABLE IF NOT EXISTS snapshots (name TEXT PRIMARY KEY, created INTEGER NOT NULL);"
    "CREATE TABLE IF NOT EXISTS snapshot_tracks (cylinder INTEGER NOT NULL, head INTEGER NOT NULL,"
    " snapshot TEXT NOT NULL, cell_count INTEGER, cells BLOB,"
    " PRIMARY KEY (cylinder, head, snapshot));";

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
    if (flock(rbn->lock, (rbn->writable ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0)
        return RIBBON_OK;
    if (errno == EWOULDBLOCK)
        return rb_fail(error, RIBBON_ERR_BUSY,
                       "%s: the file is locked: it is already in use by another server or drive",
                       rbn->path);
    return rb_fail(error, RIBBON_ERR_IO, "%s: cannot lock: %s", rbn->path, strerror(errno));
}

static const struct rb_bus *find_bus(const char *name)
{
    const struct rb_model *model;
    for (size_t i = 0; name && (model = rb_model_at(i)); i++)
        if (strcmp(name, model->bus->name) == 0)
            return model->bus;
    return NULL;
}

/* 0 if the column is out of range. */
static uint32_t column_in(sqlite3_stmt *row, int column, int64_t min, int64_t max)
{
    int64_t value = sqlite3_column_int64(row, column);
    return value >= min && value <= max ? (uint32_t)value : 0;
}

static void column_text(sqlite3_stmt *row, int column, char *text, size_t size)
{
    const char *value = (const char *)sqlite3_column_text(row, column);
    snprintf(text, size, "%s", value ? value : "");
}

static bool parse_header(sqlite3_stmt *row, struct rb_rbn_header *header)
{
    struct rb_geometry *g = &header->geometry;
    struct rb_base_id *base = &header->base;
    g->bus = find_bus((const char *)sqlite3_column_text(row, 0));
    g->cylinders = column_in(row, 1, 1, RB_MAX_CYLINDERS);
    g->heads = column_in(row, 2, 1, RB_MAX_HEADS);
    g->track_cells = column_in(row, 3, RB_MIN_TRACK_CELLS, RB_MAX_TRACK_CELLS);
    g->period = column_in(row, 4, RB_PERIOD_AT_RPM(6000), RB_PERIOD_AT_RPM(200));
    column_text(row, 5, base->name, sizeof base->name);
    column_text(row, 6, base->stamp, sizeof base->stamp);
    column_text(row, 8, base->layout, sizeof base->layout);
    g->marks = column_in(row, 9, 1, 4096);
    const void *hash = sqlite3_column_blob(row, 7);
    if (hash && sqlite3_column_bytes(row, 7) == sizeof base->hash)
        memcpy(base->hash, hash, sizeof base->hash);
    return g->bus && g->cylinders && g->heads && g->track_cells && g->period &&
           !strchr(base->name, '/');
}

static ribbon_status read_header(struct rb_rbn *rbn, struct rb_rbn_header *header,
                                 struct rb_error *error)
{
    int64_t tables;
    int64_t id;
    int64_t version;
    RB_TRY(rb_db_number(rbn, "SELECT count(*) FROM sqlite_schema", &tables, error));
    RB_TRY(rb_db_number(rbn, "PRAGMA application_id", &id, error));
    RB_TRY(rb_db_number(rbn, "PRAGMA user_version", &version, error));
    if (tables == 0 && id == 0)
        return RIBBON_OK;
    if (id != APPLICATION_ID)
        return rb_fail(error, RIBBON_ERR_IMAGE, "%s: an SQLite database, but not a Ribbon disk",
                       rbn->path);
    if (version != FORMAT_VERSION)
        return rb_fail(error, RIBBON_ERR_VERSION,
                       "%s: format version %d needs a newer Ribbon; this one reads version %d",
                       rbn->path, (int)version, FORMAT_VERSION);

    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(rbn,
                         "SELECT cable, cylinders, heads, track_cells, three_turns_ns, base_name,"
                         " base_stamp, base_blake2b, base_layout, marks FROM disk",
                         &row, error));
    int result = sqlite3_step(row);
    bool sound = result == SQLITE_ROW && parse_header(row, header);
    RB_TRY(rb_db_finish(rbn, row, result, error));
    return sound ? RIBBON_OK
                 : rb_fail(error, RIBBON_ERR_IMAGE, "%s: its disk table is corrupt", rbn->path);
}

ribbon_status rb_rbn_open(const char *path, bool writable, struct rb_rbn **out,
                          struct rb_rbn_header *header, struct rb_error *error)
{
    *header = (struct rb_rbn_header){0};
    struct rb_rbn *rbn = calloc(1, sizeof *rbn);
    if (!rbn)
        return rb_no_memory(error);
    *rbn = (struct rb_rbn){.path = strdup(path), .lock = -1, .writable = writable};
    ribbon_status status = rbn->path ? take_lock(rbn, error) : rb_no_memory(error);
    if (status == RIBBON_OK)
        status = read_header(rbn, header, error);
    if (status != RIBBON_OK) {
        rb_rbn_close(rbn);
        return status;
    }
    *out = rbn;
    return RIBBON_OK;
}

static ribbon_status write_header(struct rb_rbn *rbn, const struct rb_rbn_header *header,
                                  struct rb_error *error)
{
    const struct rb_geometry *g = &header->geometry;
    sqlite3_stmt *row = NULL;
    char identity[80];
    snprintf(identity, sizeof identity, "PRAGMA application_id = %d; PRAGMA user_version = %d",
             APPLICATION_ID, FORMAT_VERSION);
    RB_TRY(rb_db_exec(rbn, identity, error));
    RB_TRY(rb_db_exec(rbn, schema, error));
    RB_TRY(rb_db_prepare(rbn, "REPLACE INTO disk VALUES (1, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", &row,
                         error));
    sqlite3_bind_text(row, 1, g->bus->name, -1, SQLITE_STATIC);
    sqlite3_bind_int64(row, 2, g->cylinders);
    sqlite3_bind_int64(row, 3, g->heads);
    sqlite3_bind_int64(row, 4, g->track_cells);
    sqlite3_bind_int64(row, 5, g->period);
    sqlite3_bind_int64(row, 10, g->marks);
    if (header->base.layout[0])
        sqlite3_bind_text(row, 9, header->base.layout, -1, SQLITE_STATIC);
    if (header->base.name[0]) {
        sqlite3_bind_text(row, 6, header->base.name, -1, SQLITE_STATIC);
        sqlite3_bind_text(row, 7, header->base.stamp, -1, SQLITE_STATIC);
        sqlite3_bind_blob(row, 8, header->base.hash, sizeof header->base.hash, SQLITE_STATIC);
    }
    return rb_db_finish(rbn, row, sqlite3_step(row), error);
}

ribbon_status rb_rbn_set_header(struct rb_rbn *rbn, const struct rb_rbn_header *header,
                                struct rb_error *error)
{
    RB_TRY(rb_db_exec(rbn, "PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; BEGIN IMMEDIATE",
                      error));
    RB_TRY(rb_db_end(rbn, write_header(rbn, header, error), error));
    return rb_sync_folder_of(rbn->path, error);
}

ribbon_status rb_rbn_list(struct rb_rbn *rbn, void (*found)(void *context, struct rb_place place),
                          void *context, struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(rbn, "SELECT cylinder + 1, head + 1 FROM tracks", &row, error));
    int result;
    while ((result = sqlite3_step(row)) == SQLITE_ROW) {
        uint32_t cylinder = column_in(row, 0, 1, RB_MAX_CYLINDERS);
        uint32_t head = column_in(row, 1, 1, RB_MAX_HEADS);
        if (!cylinder || !head)
            break;
        found(context, (struct rb_place){cylinder - 1, head - 1});
    }
    RB_TRY(rb_db_finish(rbn, row, result, error));
    return result == SQLITE_DONE
               ? RIBBON_OK
               : rb_fail(error, RIBBON_ERR_IMAGE, "%s: its tracks table is corrupt", rbn->path);
}

static bool parse_track(sqlite3_stmt *row, struct rb_track *track, uint32_t capacity)
{
    uint32_t count = column_in(row, 0, RB_MIN_TRACK_CELLS, capacity);
    const void *cells = sqlite3_column_blob(row, 1);
    if (!count || !cells ||
        !rb_unpack(cells, (size_t)sqlite3_column_bytes(row, 1), count, track->cells))
        return false;
    track->count = count;
    track->changed = false;
    return true;
}

ribbon_status rb_rbn_read(struct rb_rbn *rbn, struct rb_place place, struct rb_track *track,
                          uint32_t capacity, struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(
        rbn, "SELECT cell_count, cells FROM tracks WHERE cylinder = ? AND head = ?", &row, error));
    sqlite3_bind_int64(row, 1, place.cylinder);
    sqlite3_bind_int64(row, 2, place.head);
    int result = sqlite3_step(row);
    bool sound = result == SQLITE_ROW && parse_track(row, track, capacity);
    RB_TRY(rb_db_finish(rbn, row, result, error));
    return sound ? RIBBON_OK
                 : rb_fail(error, RIBBON_ERR_IMAGE,
                           "%s: cylinder %u head %u is corrupt, or has more cells than the drive",
                           rbn->path, place.cylinder, place.head);
}

/* Runs a statement for each track. */
static ribbon_status for_tracks(struct rb_rbn *rbn, const char *sql,
                                const struct rb_saved_track *tracks, size_t count,
                                struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(rbn, sql, &row, error));
    int result = SQLITE_DONE;
    for (size_t i = 0; i < count && result == SQLITE_DONE; i++) {
        sqlite3_reset(row);
        sqlite3_bind_int64(row, 1, tracks[i].place.cylinder);
        sqlite3_bind_int64(row, 2, tracks[i].place.head);
        sqlite3_bind_int64(row, 3, tracks[i].count);
        sqlite3_bind_blob(row, 4, tracks[i].packed, (int)tracks[i].size, SQLITE_STATIC);
        result = sqlite3_step(row);
    }
    return rb_db_finish(rbn, row, result, error);
}

/* A snapshot shares a track with the disk until the track is written. */
static ribbon_status write_tracks(struct rb_rbn *rbn, const struct rb_saved_track *tracks,
                                  size_t count, struct rb_error *error)
{
    RB_TRY(for_tracks(rbn,
                      "UPDATE snapshot_tracks SET (cell_count, cells) = (SELECT cell_count, cells "
                      "FROM tracks WHERE cylinder = ?1 AND head = ?2) WHERE cylinder = ?1 AND head "
                      "= ?2 AND cell_count IS NULL",
                      tracks, count, error));
    return for_tracks(rbn,
                      "INSERT INTO tracks VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE SET "
                      "cell_count = ?3, cells = ?4",
                      tracks, count, error);
}

ribbon_status rb_rbn_has_snapshots(struct rb_rbn *rbn, bool *any, struct rb_error *error)
{
    int64_t count = 0;
    RB_TRY(rb_db_number(rbn, "SELECT EXISTS (SELECT 1 FROM snapshot_tracks)", &count, error));
    *any = count;
    return RIBBON_OK;
}

ribbon_status rb_rbn_has_writes(const char *path, bool exclusive, bool *written,
                                struct rb_error *error)
{
    struct rb_rbn *rbn;
    struct rb_rbn_header header;
    int64_t count = 0;
    RB_TRY(rb_rbn_open(path, exclusive, &rbn, &header, error));
    ribbon_status status =
        header.geometry.bus
            ? rb_db_number(
                  rbn,
                  "SELECT EXISTS (SELECT 1 FROM tracks) OR EXISTS (SELECT 1 FROM snapshot_tracks)",
                  &count, error)
            : RIBBON_OK;
    *written = count;
    rb_rbn_close(rbn);
    return status;
}

ribbon_status rb_rbn_write(struct rb_rbn *rbn, const struct rb_saved_track *tracks, size_t count,
                           struct rb_error *error)
{
    RB_TRY(rb_db_exec(rbn, "BEGIN IMMEDIATE", error));
    return rb_db_end(rbn, write_tracks(rbn, tracks, count, error), error);
}

void rb_rbn_close(struct rb_rbn *rbn)
{
    if (!rbn)
        return;
    rb_rbn_rest(rbn);
    if (rbn->lock >= 0)
        close(rbn->lock);
    free(rbn->path);
    free(rbn);
}
