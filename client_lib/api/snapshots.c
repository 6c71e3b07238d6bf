/* A drive's snapshots, and its undo point. */
#include "client_lib/api/client.h"

#include "common/base/text.h"
#include "media/codec/compress.h"
#include "media/codec/packing.h"

#include <ribbon/pool.h>
#include <stdlib.h>
#include <string.h>

#define REQUEST(kind, drive_name, text)                                                            \
    (&(pb_snapshot){PROTOBUF_C_MESSAGE_INIT(&ribbon__v1__snapshot__descriptor),                    \
                    (char *)((drive_name) ? (drive_name) : ""), PB(SNAPSHOT__ACTION__##kind),      \
                    .name = (char *)((text) ? (text) : "")})

static struct rb_branch *branch_at(ribbon_client *client, unsigned address)
{
    for (unsigned i = 0; i < client->cable.branch_count; i++)
        if (client->cable.branches[i]->wiring.drives[address].present)
            return client->cable.branches[i];
    return NULL;
}

/* NULL unless the drive is on the cable. */
static struct rb_branch *branch_of(ribbon_client *client, const char *name)
{
    for (unsigned address = 1; name && address <= RIBBON_MAX_DRIVES; address++)
        if (ribbon_drive(client, address) && strcmp(client->drives[address].name, name) == 0)
            return branch_at(client, address);
    return NULL;
}

/* The client's own writes so far belong in a snapshot. With `branch` NULL, its own server is asked.
 */
static ribbon_status ask(ribbon_client *client, struct rb_branch *branch, pb_snapshot *message,
                         const pb_response **response)
{
    pb_request request = RB_REQUEST(SNAPSHOT, snapshot, message);
    if (client->attached)
        RB_TRY(ribbon_flush(client));
    ribbon_status status = branch && branch->peer.link ? rb_branch_call(branch, request, response)
                                                       : rb_client_call(client, request, response);
    if (status == RIBBON_ERR_PROTOCOL && strstr(client->error.message, "action is unknown"))
        return rb_fail(&client->error, RIBBON_ERR_VERSION,
                       "the server is too old to undo, or to send a snapshot");
    return status;
}

ribbon_status ribbon_snapshot_create(ribbon_client *client, const char *drive, const char *name)
{
    return ask(client, NULL, REQUEST(CREATE, drive, name), NULL);
}

ribbon_status ribbon_snapshot_revert(ribbon_client *client, const char *drive, const char *name)
{
    return ask(client, NULL, REQUEST(REVERT, drive, name), NULL);
}

ribbon_status ribbon_snapshot_delete(ribbon_client *client, const char *drive, const char *name)
{
    return ask(client, NULL, REQUEST(DELETE, drive, name), NULL);
}

ribbon_status ribbon_snapshot_undo(ribbon_client *client, const char *drive)
{
    return ask(client, branch_of(client, drive), REQUEST(UNDO, drive, ""), NULL);
}

ribbon_status ribbon_snapshot_mark(ribbon_client *client, const char *drive, const char *cause)
{
    return ask(client, branch_of(client, drive), REQUEST(MARK, drive, cause), NULL);
}

ribbon_status ribbon_snapshot_list(ribbon_client *client, const char *drive,
                                   void (*each)(void *context, const char *name, int64_t created),
                                   void *context)
{
    const pb_response *response = NULL;
    RB_TRY(ask(client, NULL, REQUEST(LIST, drive, ""), &response));
    for (size_t i = 0; i < response->snapshots->n_entries; i++) {
        char name[256];
        rb_printable(name, sizeof name, response->snapshots->entries[i]->name);
        each(context, name, response->snapshots->entries[i]->created);
    }
    return RIBBON_OK;
}

ribbon_status ribbon_snapshot_describe(ribbon_client *client, const char *drive,
                                       void (*each)(void *context,
                                                    const ribbon_snapshot_info *snapshot),
                                       void *context)
{
    const pb_response *response = NULL;
    RB_TRY(ask(client, branch_of(client, drive), REQUEST(LIST, drive, ""), &response));
    const pb_snapshots *all = response->snapshots;
    for (size_t i = 0; i < all->n_entries + (all->undo != NULL); i++) {
        const pb_snapshot_entry *entry = i < all->n_entries ? all->entries[i] : all->undo;
        char name[256];
        rb_printable(name, sizeof name, entry->name);
        each(context, &(ribbon_snapshot_info){name, entry->created, entry->id, entry == all->undo,
                                              entry->size, entry->own_size});
    }
    return RIBBON_OK;
}

struct reading {
    ribbon_client *client;
    const ribbon_drive_info *drive;
    ribbon_status (*each)(void *context, const ribbon_change *change);
    void *context;
    struct rb_compressor compressor;
    uint8_t *bytes;
};

static bool unpack(struct reading *r, const pb_track *track, ribbon_change *change)
{
    size_t room = rb_bits_size(r->drive->max_track_cells) + RIBBON_BEND_ROOM;
    size_t size = track->compressed.len;
    const uint8_t *packed =
        rb_expand(&r->compressor, track->compressed.data, &size, rb_packed_limit(room * 8));
    if (!packed || track->count > r->drive->max_track_cells ||
        !(r->bytes = r->bytes ? r->bytes : malloc(room)))
        return false;
    size_t cells = rb_packed_size(packed, size, track->count);
    size_t bends = size - cells;
    if (bends % RB_BEND_SIZE || bends > room - rb_bits_size(track->count) ||
        !rb_unpack(packed, cells, track->count, r->bytes))
        return false;
    memcpy(r->bytes + rb_bits_size(track->count), packed + cells, bends);
    change->count = track->count;
    change->bends = (uint32_t)(bends / RB_BEND_SIZE);
    change->bytes = r->bytes;
    return true;
}

static ribbon_status take_change(struct reading *r, const pb_track *track)
{
    ribbon_change change = {track->cylinder, track->head,
                            .damage = track->error ? track->error->message : NULL};
    if (track->cylinder >= RB_MAX_CYLINDERS || track->head >= RB_MAX_HEADS ||
        (track->count && !unpack(r, track, &change)))
        return rb_fail(&r->client->error, RIBBON_ERR_PROTOCOL,
                       "the cells of cylinder %u head %u are malformed", track->cylinder,
                       track->head);
    ribbon_status status = r->each(r->context, &change);
    return status == RIBBON_OK ? status
                               : rb_fail(&r->client->error, status, "stopped by the caller");
}

static ribbon_status read_changes(struct reading *r, struct rb_branch *branch, pb_snapshot *message,
                                  ribbon_origin *origin)
{
    const pb_response *response = NULL;
    do {
        RB_TRY(ask(r->client, branch, message, &response));
        for (size_t i = 0; i < response->snapshots->n_tracks; i++)
            RB_TRY(take_change(r, response->snapshots->tracks[i]));
    } while ((message->next = response->snapshots->next));
    *origin = rb_origin_info(&branch->peer.call_arena, response->snapshots->origin);
    return branch->peer.call_arena.failed ? rb_no_memory(&r->client->error) : RIBBON_OK;
}

ribbon_status
ribbon_snapshot_changes(ribbon_client *client, unsigned address, int64_t id, int64_t since,
                        ribbon_status (*each)(void *context, const ribbon_change *change),
                        void *context, ribbon_origin *origin)
{
    struct reading reading = {client, ribbon_drive(client, address), each, .context = context};
    RB_TRY(rb_client_ready(client));
    if (!reading.drive)
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "there is no drive at address %u",
                       address);
    pb_snapshot *message = REQUEST(CHANGES, reading.drive->name, "");
    message->id = id;
    message->since = since;
    ribbon_status status = read_changes(&reading, branch_at(client, address), message, origin);
    rb_compressor_free(&reading.compressor);
    free(reading.bytes);
    return status;
}
