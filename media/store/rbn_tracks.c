#include "media/store/rbn_tracks.h"

#include "media/codec/packing.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#define HASH_SIZE 32

#define UNUSED                                                                                     \
    "NOT EXISTS (SELECT 1 FROM tracks WHERE content = contents.id) AND NOT EXISTS (SELECT 1 FROM " \
    "snapshot_tracks WHERE content = contents.id)"

static void hash_track(const struct rb_saved_track *track, uint8_t hash[HASH_SIZE])
{
    crypto_generichash_state state;
    uint8_t count[4];
    rb_store_be32(count, track->count);
    crypto_generichash_init(&state, NULL, 0, HASH_SIZE);
    crypto_generichash_update(&state, count, sizeof count);
    crypto_generichash_update(&state, track->packed, track->size);
    crypto_generichash_final(&state, hash, HASH_SIZE);
}

/* Ties a place to its content, so that damage cannot make a row point at another sound track. */
static int64_t seal_of(const struct rb_saved_track *track, const uint8_t hash[HASH_SIZE])
{
    return (int64_t)track->count << 32 |
           ((rb_load_be32(hash) >> 1) ^ (track->place.cylinder << 4 | track->place.head));
}

bool rb_saved_track_make(struct rb_saved_track *saved, struct rb_place place,
                         const struct rb_track *track)
{
    uint8_t *packed = malloc(rb_packed_track_limit(track));
    *saved = (struct rb_saved_track){place, track->count, packed,
                                     packed ? rb_pack_track(track, packed) : 0};
    uint8_t *smaller = packed ? realloc(packed, saved->size) : NULL;
    saved->packed = smaller ? smaller : packed;
    return saved->packed != NULL;
}

/* Reading */

/* In version 1, a snapshot's track that has no cells is the one that the disk still has. */
const char *rb_tracks_query(const struct rb_rbn *rbn, int64_t snapshot)
{
    static const char *const queries[2][2] = {
        {"SELECT cell_count, cells FROM tracks WHERE cylinder = ?1 AND head = ?2",
         ("SELECT ifnull(s.cell_count, t.cell_count), ifnull(s.cells, t.cells) FROM "
          "snapshot_tracks AS "
          "s LEFT JOIN tracks AS t USING (cylinder, head) WHERE cylinder = ?1 AND head = ?2 "
          "AND " RB_SNAPSHOT_OF_1)},
        {("SELECT cell_count, cells, hash, seal FROM tracks JOIN contents ON id = content WHERE "
          "cylinder = ?1 AND head = ?2"),
         ("SELECT cell_count, cells, hash, seal FROM snapshot_tracks JOIN contents ON id = content "
          "WHERE cylinder = ?1 AND head = ?2 AND snapshot = ?3")}};
    return queries[rbn->version > 1][snapshot != 0];
}

/* Leaves rbn->reader on the track's row, if it has one. `stored` then has the row's bytes. */
static ribbon_status find_row(struct rb_rbn *rbn, int64_t snapshot, const struct rb_config *config,
                              struct rb_saved_track *stored, struct rb_error *error)
{
    const char *sql = rb_tracks_query(rbn, snapshot);
    if (!rbn->reader || strcmp(sqlite3_sql(rbn->reader), sql) != 0) {
        sqlite3_stmt *reader = NULL;
        RB_TRY(rb_db_prepare(rbn, sql, &reader, error));
        sqlite3_finalize(rbn->reader);
        rbn->reader = reader;
    }
    sqlite3_bind_int64(rbn->reader, 1, stored->place.cylinder);
    sqlite3_bind_int64(rbn->reader, 2, stored->place.head);
    sqlite3_bind_int64(rbn->reader, 3, snapshot);
    int result = sqlite3_step(rbn->reader);
    if (result == SQLITE_ROW) {
        stored->count = rb_column_in(rbn->reader, 0, 0, rb_track_capacity(config));
        stored->packed = (uint8_t *)sqlite3_column_blob(rbn->reader, 1);
        stored->size = (size_t)sqlite3_column_bytes(rbn->reader, 1);
    }
    return rb_db_check(rbn, result, error);
}

/* Replaces the row's bytes with the packed cells. */
static bool expand(struct rb_rbn *rbn, const struct rb_config *config, struct rb_saved_track *track)
{
    if (track->count < RB_MIN_TRACK_CELLS || !track->packed || rbn->version == 1)
        return track->count >= RB_MIN_TRACK_CELLS && track->packed;
    const void *hash = sqlite3_column_blob(rbn->reader, 2);
    track->packed =
        (uint8_t *)rb_expand(&rbn->compressor, track->packed, &track->size, rb_most_packed(config));
    if (!track->packed || sqlite3_column_bytes(rbn->reader, 2) != HASH_SIZE ||
        sqlite3_column_int64(rbn->reader, 3) != seal_of(track, hash))
        return false;
    uint8_t actual[HASH_SIZE];
    if (rbn->thorough)
        hash_track(track, actual);
    return !rbn->thorough || memcmp(actual, hash, HASH_SIZE) == 0;
}

static ribbon_status end_read(struct rb_rbn *rbn, struct rb_place place, ribbon_status status,
                              bool sound, struct rb_error *error)
{
    sqlite3_reset(rbn->reader);
    RB_TRY(status);
    if (!sound)
        return rb_fail(error, RIBBON_ERR_IMAGE,
                       "%s: cylinder %u head %u is corrupt: it fails its checksum, or has too "
                       "many or too few cells for the drive",
                       rbn->path, place.cylinder, place.head);
    return RIBBON_OK;
}

ribbon_status rb_rbn_read(struct rb_rbn *rbn, int64_t snapshot, struct rb_place place,
                          struct rb_track *track, const struct rb_config *config,
                          struct rb_error *error)
{
    struct rb_saved_track saved = {.place = place};
    ribbon_status status = find_row(rbn, snapshot, config, &saved, error);
    bool sound = status == RIBBON_OK && expand(rbn, config, &saved) &&
                 rb_unpack_track(saved.packed, saved.size, saved.count, config, track);
    return end_read(rbn, place, status, sound, error);
}

bool rb_saved_track_compress(struct rb_saved_track *saved, struct rb_compressor *compressor)
{
    const uint8_t *frame = rb_compress(compressor, saved->packed, &saved->size);
    free(saved->packed);
    saved->packed = frame ? malloc(saved->size) : NULL;
    return saved->packed && memcpy(saved->packed, frame, saved->size);
}

bool rb_rbn_is_compressed(const struct rb_rbn *rbn)
{
    return rbn->version > 1;
}

ribbon_status rb_rbn_read_compressed(struct rb_rbn *rbn, struct rb_saved_track *track,
                                     const struct rb_config *config, struct rb_error *error)
{
    struct rb_saved_track stored = {.place = track->place};
    ribbon_status status = find_row(rbn, 0, config, &stored, error);
    struct rb_saved_track packed = stored;
    bool sound = status == RIBBON_OK && expand(rbn, config, &packed);
    *track = (struct rb_saved_track){stored.place, stored.count, sound ? malloc(stored.size) : NULL,
                                     stored.size};
    if (track->packed && stored.packed)
        memcpy(track->packed, stored.packed, stored.size);
    else if (sound)
        status = rb_no_memory(error);
    return end_read(rbn, stored.place, status, sound, error);
}

/* Writing */

enum { FIND, ADD, MEND, OLD, POINT, DROP, STATEMENTS };

/* Steps a statement once, and gives its first column, or 0. */
static ribbon_status step(struct rb_rbn *rbn, sqlite3_stmt *statement, int64_t *number,
                          struct rb_error *error)
{
    int result = sqlite3_step(statement);
    *number = result == SQLITE_ROW ? sqlite3_column_int64(statement, 0) : 0;
    ribbon_status status = rb_db_check(rbn, result, error);
    sqlite3_reset(statement);
    return status;
}

/* A content that is there already may have been damaged since, so its bytes are compared too. */
static ribbon_status put_content(struct rb_rbn *rbn, sqlite3_stmt *const *s,
                                 const struct rb_saved_track *track, const uint8_t *hash,
                                 int64_t *id, struct rb_error *error)
{
    int64_t nothing;
    sqlite3_bind_blob(s[FIND], 1, hash, HASH_SIZE, SQLITE_TRANSIENT);
    RB_TRY(step(rbn, s[FIND], id, error));
    size_t size = track->size;
    const uint8_t *frame = rb_compress(&rbn->compressor, track->packed, &size);
    if (!frame)
        return rb_no_memory(error);
    sqlite3_stmt *statement = s[*id ? MEND : ADD];
    sqlite3_bind_blob(statement, 1, hash, HASH_SIZE, SQLITE_TRANSIENT);
    sqlite3_bind_int64(statement, 2, track->count);
    sqlite3_bind_blob(statement, 3, frame, (int)size, SQLITE_STATIC);
    RB_TRY(step(rbn, statement, &nothing, error));
    *id = *id ? *id : sqlite3_last_insert_rowid(rbn->db);
    return RIBBON_OK;
}

static ribbon_status put_track(struct rb_rbn *rbn, sqlite3_stmt *const *s,
                               const struct rb_saved_track *track, struct rb_error *error)
{
    uint8_t hash[HASH_SIZE];
    int64_t id;
    int64_t old;
    hash_track(track, hash);
    RB_TRY(put_content(rbn, s, track, hash, &id, error));
    for (size_t i = OLD; i <= POINT; i++) {
        sqlite3_bind_int64(s[i], 1, track->place.cylinder);
        sqlite3_bind_int64(s[i], 2, track->place.head);
    }
    sqlite3_bind_int64(s[POINT], 3, id);
    sqlite3_bind_int64(s[POINT], 4, seal_of(track, hash));
    RB_TRY(step(rbn, s[OLD], &old, error));
    RB_TRY(step(rbn, s[POINT], &id, error));
    sqlite3_bind_int64(s[DROP], 1, old);
    return old ? step(rbn, s[DROP], &id, error) : RIBBON_OK;
}

ribbon_status rb_tracks_put(struct rb_rbn *rbn, int64_t snapshot,
                            const struct rb_saved_track *tracks, size_t count,
                            struct rb_error *error)
{
    const char *const sql[STATEMENTS] = {
        [FIND] = "SELECT id FROM contents WHERE hash = ?1",
        [ADD] = "INSERT INTO contents (hash, cell_count, cells) VALUES (?1, ?2, ?3)",
        [MEND] = ("UPDATE contents SET cell_count = ?2, cells = ?3 WHERE hash = ?1 AND (cell_count "
                  "IS NOT ?2 OR cells IS NOT ?3)"),
        [OLD] = "SELECT content FROM tracks WHERE cylinder = ?1 AND head = ?2",
        [POINT] = snapshot ? "REPLACE INTO snapshot_tracks VALUES (?5, ?1, ?2, ?3, ?4)"
                           : "REPLACE INTO tracks VALUES (?1, ?2, ?3, ?4)",
        [DROP] = ("DELETE FROM contents WHERE id = ?1 AND " UNUSED)};
    sqlite3_stmt *statements[STATEMENTS] = {0};
    ribbon_status status = RIBBON_OK;
    for (size_t i = 0; i < STATEMENTS && status == RIBBON_OK; i++)
        status = rb_db_prepare(rbn, sql[i], &statements[i], error);
    if (status == RIBBON_OK && snapshot)
        sqlite3_bind_int64(statements[POINT], 5, snapshot);
    for (size_t i = 0; i < count && status == RIBBON_OK; i++)
        status = put_track(rbn, statements, &tracks[i], error);
    for (size_t i = 0; i < STATEMENTS; i++)
        sqlite3_finalize(statements[i]);
    return status;
}

ribbon_status rb_tracks_sweep(struct rb_rbn *rbn, struct rb_error *error)
{
    return rb_db_exec(rbn, "DELETE FROM contents WHERE " UNUSED, error);
}
