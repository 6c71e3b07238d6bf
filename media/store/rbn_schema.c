#include "media/store/rbn_schema.h"

#include "common/base/text.h"
#include "drives/rotation.h"
#include "media/store/rbn_tracks.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>

#define APPLICATION_ID 0x52424e44 /* "RBND" */
#define FORMAT_VERSION 2

static const char tables[] =
    "CREATE TABLE disk (id INTEGER PRIMARY KEY CHECK (id = 1), cable TEXT NOT NULL,"
    " cylinders INTEGER NOT NULL, heads INTEGER NOT NULL, track_cells INTEGER NOT NULL,"
    " three_turns_ns INTEGER NOT NULL, base_name TEXT, base_stamp TEXT, base_blake2b BLOB,"
    " base_layout TEXT, marks INTEGER NOT NULL, start_ns INTEGER NOT NULL, source_options TEXT,"
    " source_note TEXT, writer BLOB, writer_position INTEGER NOT NULL, writer_state BLOB);"
    "CREATE TABLE contents (id INTEGER PRIMARY KEY, hash BLOB NOT NULL UNIQUE,"
    " cell_count INTEGER NOT NULL, cells BLOB NOT NULL);"
    "CREATE TABLE tracks (cylinder INTEGER NOT NULL, head INTEGER NOT NULL,"
    " content INTEGER NOT NULL, seal INTEGER NOT NULL, PRIMARY KEY (cylinder, head)) WITHOUT ROWID;"
    "CREATE TABLE snapshots (id INTEGER PRIMARY KEY, name TEXT UNIQUE, created INTEGER NOT NULL,"
    " undoes TEXT, size INTEGER, track_count INTEGER, start_ns INTEGER, source_options TEXT,"
    " source_note TEXT, sector_length INTEGER);"
    "CREATE TABLE snapshot_tracks (snapshot INTEGER NOT NULL, cylinder INTEGER NOT NULL,"
    " head INTEGER NOT NULL, content INTEGER NOT NULL, seal INTEGER NOT NULL,"
    " PRIMARY KEY (snapshot, cylinder, head)) WITHOUT ROWID;"
    "CREATE INDEX tracks_by_content ON tracks (content);"
    "CREATE INDEX snapshot_tracks_by_content ON snapshot_tracks (content);";

/* Reading */

static void column_text(sqlite3_stmt *row, int column, char *text, size_t size)
{
    const char *value = (const char *)sqlite3_column_text(row, column);
    snprintf(text, size, "%s", value ? value : "");
}

static bool parse_header(sqlite3_stmt *row, struct rb_rbn_header *header)
{
    struct rb_geometry *g = &header->geometry;
    struct rb_base_id *base = &header->base;
    g->bus = rb_bus_named((const char *)sqlite3_column_text(row, 0));
    g->cylinders = rb_column_in(row, 1, 1, RB_MAX_CYLINDERS);
    g->heads = rb_column_in(row, 2, 1, RB_MAX_HEADS);
    g->track_cells = rb_column_in(row, 3, RB_MIN_TRACK_CELLS, RB_MAX_TRACK_CELLS);
    g->period = rb_column_in(row, 4, RB_PERIOD_AT_RPM(6000), RB_PERIOD_AT_RPM(200));
    column_text(row, 5, base->name, sizeof base->name);
    column_text(row, 6, base->stamp, sizeof base->stamp);
    column_text(row, 8, base->layout, sizeof base->layout);
    g->marks = rb_column_in(row, 9, 1, RB_MAX_SECTOR_LENGTH);
    const void *hash = sqlite3_column_blob(row, 7);
    if (hash && sqlite3_column_bytes(row, 7) == sizeof base->hash)
        memcpy(base->hash, hash, sizeof base->hash);
    return g->bus && g->cylinders && g->heads && g->track_cells && g->period &&
           !strchr(base->name, '/');
}

ribbon_status rb_schema_origin(sqlite3_stmt *row, int column, struct rb_origin *origin,
                               struct rb_error *error)
{
    struct rb_origin found = {
        rb_column_in(row, column, 0, UINT32_MAX), (char *)sqlite3_column_text(row, column + 1),
        .note = (char *)sqlite3_column_text(row, column + 2),
        .sector_length = rb_column_in(row, column + 3, 1, RB_MAX_SECTOR_LENGTH)};
    return rb_origin_copy(origin, &found, error);
}

static ribbon_status parse_version_2(sqlite3_stmt *row, struct rb_rbn_header *header,
                                     struct rb_error *error)
{
    struct rb_revision *revision = &header->revision;
    const void *writer = sqlite3_column_blob(row, 13);
    const void *state = sqlite3_column_blob(row, 15);
    if (writer && sqlite3_column_bytes(row, 13) == RB_WRITER_SIZE)
        memcpy(revision->writer, writer, RB_WRITER_SIZE);
    revision->position = (uint64_t)sqlite3_column_int64(row, 14);
    if (state && sqlite3_column_bytes(row, 15) <= RB_MAX_REVISION_STATE)
        memcpy(revision->state, state, revision->size = (size_t)sqlite3_column_bytes(row, 15));
    return rb_schema_origin(row, 16, &header->origin, error);
}

/*
 * Version 1 does not say who wrote it, so its tracks stand for that. Unlike the file's size and
 * time, they are the same after a migration that was cut short.
 */
static void make_up_writer(struct rb_rbn *rbn)
{
    struct rb_error ignored;
    crypto_generichash_state hash;
    sqlite3_stmt *row = NULL;
    crypto_generichash_init(&hash, NULL, 0, RB_WRITER_SIZE);
    rb_db_prepare(rbn, "SELECT cylinder, head, cell_count, cells FROM tracks ORDER BY 1, 2", &row,
                  &ignored);
    while (row && sqlite3_step(row) == SQLITE_ROW) {
        int64_t facts[] = {sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1),
                           sqlite3_column_int64(row, 2)};
        const uint8_t *cells = sqlite3_column_blob(row, 3);
        crypto_generichash_update(&hash, (const uint8_t *)facts, sizeof facts);
        if (cells)
            crypto_generichash_update(&hash, cells, (uint32_t)sqlite3_column_bytes(row, 3));
    }
    sqlite3_finalize(row);
    crypto_generichash_final(&hash, rbn->header.revision.writer, RB_WRITER_SIZE);
}

#define COLUMNS_OF_1                                                                               \
    "cable, cylinders, heads, track_cells, three_turns_ns, base_name, base_stamp, base_blake2b, "  \
    "base_layout, marks"
#define COLUMNS                                                                                    \
    COLUMNS_OF_1 ", start_ns, source_options, source_note, writer, writer_position, writer_state"

static ribbon_status read_header(struct rb_rbn *rbn, struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(rbn,
                         rbn->version == 1 ? "SELECT " COLUMNS_OF_1 " FROM disk"
                                           : "SELECT " COLUMNS ", " RB_DISKS_ORIGIN " FROM disk",
                         &row, error));
    int result = sqlite3_step(row);
    ribbon_status status = RIBBON_OK;
    if (result != SQLITE_ROW || !parse_header(row, &rbn->header))
        status = rb_fail(error, RIBBON_ERR_IMAGE, "%s: its disk table is corrupt", rbn->path);
    else if (rbn->version > 1)
        status = parse_version_2(row, &rbn->header, error);
    else
        make_up_writer(rbn);
    RB_TRY(rb_db_finish(rbn, row, result, error));
    return status;
}

/* The connection ignores triggers, views and checks. These are the other ways to have SQL run. */
static ribbon_status refuse_sql(struct rb_rbn *rbn, struct rb_error *error)
{
    int64_t found;
    RB_TRY(rb_db_number(
        rbn,
        "SELECT count(*) FROM sqlite_schema AS s WHERE type = 'table' COLLATE NOCASE AND ("
        "EXISTS (SELECT 1 FROM pragma_table_xinfo(s.name) WHERE hidden OR dflt_value NOT NULL) OR "
        "EXISTS (SELECT 1 FROM pragma_index_list(s.name) AS i, pragma_index_xinfo(i.name) AS c "
        "WHERE i.partial OR c.cid = -2))",
        &found, error));
    if (found)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "%s: it has SQL of its own, in a generated column, a default or an index, "
                       "which Ribbon never writes and will not run",
                       rbn->path);
    return RIBBON_OK;
}

/* The most that can be told of a log of version 1 is whether it and the file make a sound whole. */
static ribbon_status try_unmarked_log(struct rb_rbn *rbn, struct rb_error *error)
{
    int64_t sound = 0;
    ribbon_status status = rb_db_number(
        rbn, "SELECT integrity_check = 'ok' FROM pragma_integrity_check(1)", &sound, error);
    if (status != RIBBON_OK && status != RIBBON_ERR_IMAGE)
        return status;
    return sound ? RIBBON_OK : rb_log_refuse(rbn->real_path, rbn->log, error);
}

ribbon_status rb_schema_read(struct rb_rbn *rbn, struct rb_error *error)
{
    int64_t count;
    int64_t id;
    int64_t version;
    RB_TRY(rb_db_number(rbn, "SELECT count(*) FROM sqlite_schema", &count, error));
    RB_TRY(rb_db_number(rbn, "PRAGMA application_id", &id, error));
    RB_TRY(rb_db_number(rbn, "PRAGMA user_version", &version, error));
    if (count == 0 && id == 0)
        return RIBBON_OK;
    if (id != APPLICATION_ID || version < 1)
        return rb_fail(error, RIBBON_ERR_IMAGE, "%s: an SQLite database, but not a Ribbon disk",
                       rbn->path);
    if (version > FORMAT_VERSION)
        return rb_fail(error, RIBBON_ERR_VERSION,
                       "%s: format version %" PRId64
                       " needs a newer Ribbon; this one reads up to version %d",
                       rbn->path, version, FORMAT_VERSION);
    rbn->version = (int)version;
    RB_TRY(refuse_sql(rbn, error));
    if (rbn->log == RB_LOG_UNMARKED)
        RB_TRY(try_unmarked_log(rbn, error));
    return read_header(rbn, error);
}

/* Writing */

static void bind_text(sqlite3_stmt *row, int column, const char *text)
{
    if (text && *text)
        sqlite3_bind_text(row, column, text, -1, SQLITE_STATIC);
}

static ribbon_status write_header(struct rb_rbn *rbn, const struct rb_revision *revision,
                                  struct rb_error *error)
{
    const struct rb_rbn_header *header = &rbn->header;
    const struct rb_geometry *g = &header->geometry;
    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(rbn,
                         "REPLACE INTO disk (" COLUMNS ", id) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, "
                         "?, ?, ?, ?, ?, ?, ?, 1)",
                         &row, error));
    bind_text(row, 1, g->bus->name);
    sqlite3_bind_int64(row, 2, g->cylinders);
    sqlite3_bind_int64(row, 3, g->heads);
    sqlite3_bind_int64(row, 4, g->track_cells);
    sqlite3_bind_int64(row, 5, g->period);
    bind_text(row, 6, header->base.name);
    bind_text(row, 7, header->base.stamp);
    if (header->base.name[0])
        sqlite3_bind_blob(row, 8, header->base.hash, sizeof header->base.hash, SQLITE_STATIC);
    bind_text(row, 9, header->base.layout);
    sqlite3_bind_int64(row, 10,
                       header->origin.sector_length ? header->origin.sector_length : g->marks);
    sqlite3_bind_int64(row, 11, header->origin.start_ns);
    sqlite3_bind_text(row, 12, header->origin.options, -1, SQLITE_STATIC);
    bind_text(row, 13, header->origin.note);
    sqlite3_bind_blob(row, 14, revision->writer, RB_WRITER_SIZE, SQLITE_STATIC);
    sqlite3_bind_int64(row, 15, (int64_t)revision->position);
    sqlite3_bind_blob(row, 16, revision->state, (int)revision->size, SQLITE_STATIC);
    return rb_db_finish(rbn, row, sqlite3_step(row), error);
}

static ribbon_status create(struct rb_rbn *rbn, struct rb_error *error)
{
    char identity[80];
    snprintf(identity, sizeof identity, "PRAGMA application_id = %d; PRAGMA user_version = %d",
             APPLICATION_ID, FORMAT_VERSION);
    RB_TRY(rb_db_exec(rbn, identity, error));
    return rb_db_exec(rbn, tables, error);
}

/* A track that is damaged comes along as it is, to fail when it is read. */
static ribbon_status copy_tracks(struct rb_rbn *rbn, struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    RB_TRY(
        rb_db_prepare(rbn,
                      "SELECT 0, cylinder, head, cell_count, cells FROM old_tracks UNION ALL "
                      "SELECT s.rowid, cylinder, head, cell_count, cells FROM old_snapshot_tracks "
                      "JOIN old_snapshots AS s ON name = snapshot WHERE cell_count NOT NULL",
                      &row, error));
    ribbon_status status = RIBBON_OK;
    int result = SQLITE_DONE;
    while (status == RIBBON_OK && (result = sqlite3_step(row)) == SQLITE_ROW) {
        struct rb_saved_track track = {
            {(uint32_t)sqlite3_column_int64(row, 1), (uint32_t)sqlite3_column_int64(row, 2)},
            rb_column_in(row, 3, 0, UINT32_MAX),
            .packed = (uint8_t *)sqlite3_column_blob(row, 4)};
        track.size = (size_t)sqlite3_column_bytes(row, 4);
        status = rb_tracks_put(rbn, sqlite3_column_int64(row, 0), &track, 1, error);
    }
    RB_TRY(rb_db_finish(rbn, row, result, error));
    return status;
}

/* In version 1, a snapshot's track that has no cells is the one that the disk still has. */
static ribbon_status migrate(struct rb_rbn *rbn, struct rb_error *error)
{
    RB_TRY(rb_db_exec(rbn,
                      "DROP TABLE disk; ALTER TABLE tracks RENAME TO old_tracks;"
                      "ALTER TABLE snapshots RENAME TO old_snapshots;"
                      "ALTER TABLE snapshot_tracks RENAME TO old_snapshot_tracks",
                      error));
    RB_TRY(create(rbn, error));
    RB_TRY(copy_tracks(rbn, error));
    return rb_db_exec(
        rbn,
        "INSERT INTO snapshots (id, name, created) SELECT rowid, name, created FROM old_snapshots;"
        "INSERT INTO snapshot_tracks SELECT s.rowid, cylinder, head, content, seal FROM "
        "old_snapshot_tracks JOIN old_snapshots AS s ON name = snapshot JOIN tracks USING "
        "(cylinder, head) WHERE cell_count IS NULL;"
        "DROP TABLE old_tracks; DROP TABLE old_snapshots; DROP TABLE "
        "old_snapshot_tracks;" RB_MEASURE_SNAPSHOTS,
        error);
}

/* One transaction, so that a crash leaves the file whole at one version or the other. */
static ribbon_status upgrade(struct rb_rbn *rbn, struct rb_error *error)
{
    struct rb_error ignored;
    bool old = rbn->version;
    RB_TRY(rb_db_begin(rbn, error));
    RB_TRY(rb_schema_end(rbn, old ? migrate(rbn, error) : create(rbn, error), NULL, error));
    rbn->version = FORMAT_VERSION;
    if (old)
        rb_db_compact(rbn, &ignored);
    return rbn->lock < 0 ? RIBBON_OK : rb_sync_folder_of(rbn->real_path, error);
}

ribbon_status rb_schema_begin(struct rb_rbn *rbn, struct rb_error *error)
{
    if (rbn->version != FORMAT_VERSION)
        RB_TRY(upgrade(rbn, error));
    return rb_db_begin(rbn, error);
}

ribbon_status rb_schema_end(struct rb_rbn *rbn, ribbon_status status,
                            const struct rb_revision *revision, struct rb_error *error)
{
    if (status == RIBBON_OK)
        status = write_header(rbn, revision ? revision : &rbn->header.revision, error);
    RB_TRY(rb_db_end(rbn, status, error));
    if (revision)
        rbn->header.revision = *revision;
    return RIBBON_OK;
}

struct rb_revision rb_new_revision(void)
{
    struct rb_revision revision = {0};
    randombytes_buf(revision.writer, sizeof revision.writer);
    return revision;
}
