/* Which places of a .rbn file have a track, also when its tables are damaged. */
#include "media/store/rbn_tracks.h"

/* By version, and then for the disk or a snapshot */
static const char *const queries[2][2] = {
    {"SELECT cylinder + 1, head + 1, 0, 0 FROM tracks",
     ("SELECT cylinder + 1, head + 1, ?3 * (cell_count NOT NULL), 0 FROM snapshot_tracks "
      "WHERE " RB_SNAPSHOT_OF_1)},
    {"SELECT cylinder + 1, head + 1, content, seal FROM tracks",
     "SELECT cylinder + 1, head + 1, content, seal FROM snapshot_tracks WHERE snapshot = ?3"}};

struct listing {
    struct rb_rbn *rbn;
    int64_t snapshot;
    void (*found)(void *context, struct rb_place place, uint64_t mark); /* or NULL */
    void *context;
    uint16_t heads[RB_MAX_CYLINDERS]; /* that have been found */
    int64_t count;
};

static void note_place(struct listing *l, struct rb_place place, uint64_t mark)
{
    if (l->heads[place.cylinder] >> place.head & 1)
        return;
    l->heads[place.cylinder] |= (uint16_t)(1U << place.head);
    l->count++;
    if (l->found)
        l->found(l->context, place, mark ? mark : 1);
}

static ribbon_status list_is_corrupt(const struct listing *l, struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_IMAGE, "%s: %s list of tracks is corrupt", l->rbn->path,
                   l->snapshot ? "the snapshot's" : "its");
}

static ribbon_status list_rows(struct listing *l, const char *sql, struct rb_error *error)
{
    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(l->rbn, sql, &row, error));
    sqlite3_bind_int64(row, 3, l->snapshot);
    int result;
    while ((result = sqlite3_step(row)) == SQLITE_ROW) {
        uint32_t cylinder = rb_column_in(row, 0, 0, RB_MAX_CYLINDERS);
        uint32_t head = rb_column_in(row, 1, 0, RB_MAX_HEADS);
        if (!cylinder || !head)
            break;
        note_place(l, (struct rb_place){cylinder - 1, head - 1},
                   (uint64_t)sqlite3_column_int64(row, 2) * UINT64_C(0x9e3779b97f4a7c15) +
                       (uint64_t)sqlite3_column_int64(row, 3));
    }
    RB_TRY(rb_db_finish(l->rbn, row, result, error));
    return result == SQLITE_DONE ? RIBBON_OK : list_is_corrupt(l, error);
}

/* Damage can hide rows of a table without any error, but its index then still has them. */
static bool finds_hidden_rows(struct listing *l)
{
    struct rb_error ignored;
    int64_t before = l->count;
    int64_t expected = -1;
    if (l->rbn->version < 2)
        return false;
    if (l->snapshot)
        rb_db_format(l->rbn, &expected, &ignored,
                     "SELECT track_count FROM snapshots WHERE id = %lld", (long long)l->snapshot);
    if (expected != before)
        list_rows(
            l,
            l->snapshot
                ? "SELECT cylinder + 1, head + 1, 0, ~?3 FROM snapshot_tracks INDEXED BY "
                  "snapshot_tracks_by_content WHERE +snapshot = ?3"
                : "SELECT cylinder + 1, head + 1, 0, ~?3 FROM tracks INDEXED BY tracks_by_content",
            &ignored);
    return l->count > before;
}

static ribbon_status list_soundly(struct listing *l, struct rb_error *error)
{
    if (!l->rbn->version)
        return RIBBON_OK;
    RB_TRY(list_rows(l, queries[l->rbn->version > 1][l->snapshot != 0], error));
    return finds_hidden_rows(l) ? list_is_corrupt(l, error) : RIBBON_OK;
}

ribbon_status rb_tracks_check_list(struct rb_rbn *rbn, int64_t snapshot, struct rb_error *error)
{
    return list_soundly(&(struct listing){rbn, .snapshot = snapshot}, error);
}

/* Asks for each place by itself. One that cannot be ruled out has a track, which will not read. */
static ribbon_status probe_places(struct listing *l, struct rb_error *error)
{
    const struct rb_geometry *g = &l->rbn->header.geometry;
    sqlite3_stmt *row = NULL;
    RB_TRY(rb_db_prepare(l->rbn, rb_tracks_query(l->rbn, l->snapshot), &row, error));
    sqlite3_bind_int64(row, 3, l->snapshot);
    for (uint32_t i = 0; i < g->cylinders * g->heads; i++) {
        sqlite3_bind_int64(row, 1, i / g->heads);
        sqlite3_bind_int64(row, 2, i % g->heads);
        if (sqlite3_step(row) != SQLITE_DONE)
            note_place(l, (struct rb_place){i / g->heads, i % g->heads}, ~(uint64_t)l->snapshot);
        sqlite3_reset(row);
    }
    sqlite3_finalize(row);
    finds_hidden_rows(l);
    return RIBBON_OK;
}

ribbon_status rb_rbn_list(struct rb_rbn *rbn, int64_t snapshot,
                          void (*found)(void *context, struct rb_place place, uint64_t mark),
                          void *context, struct rb_error *error)
{
    struct listing listing = {rbn, snapshot, found, .context = context};
    struct rb_error cause;
    if (list_soundly(&listing, &cause) == RIBBON_OK)
        return RIBBON_OK;
    if (cause.code != RIBBON_ERR_IMAGE)
        return (*error = cause).code;
    if (rbn->writable && !snapshot)
        return rb_fail(error, cause.code, "%s; " RB_SALVAGE_HINT, cause.message);
    rbn->damaged = true;
    return probe_places(&listing, error);
}

ribbon_status rb_rbn_has_writes(struct rb_rbn *rbn, bool *any, struct rb_error *error)
{
    int64_t found = rbn->damaged;
    if (rbn->version && !found)
        RB_TRY(rb_db_number(
            rbn, "SELECT EXISTS (SELECT 1 FROM tracks) OR EXISTS (SELECT 1 FROM snapshot_tracks)",
            &found, error));
    *any = found;
    return RIBBON_OK;
}
