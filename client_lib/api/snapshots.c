/* A drive's snapshots, and its undo point. */
#include "client_lib/api/client.h"

#include "client_lib/predict/predictor.h"
#include "common/base/text.h"

#include <ribbon/pool.h>
#include <string.h>

#define REQUEST(kind, drive_name, text)                                                            \
    (&(pb_snapshot){PROTOBUF_C_MESSAGE_INIT(&ribbon__v1__snapshot__descriptor),                    \
                    (char *)((drive_name) ? (drive_name) : ""), PB(SNAPSHOT__ACTION__##kind),      \
                    .name = (char *)((text) ? (text) : "")})

/* The client's own writes so far belong in a snapshot. With `branch` NULL, its own server is asked.
 */
static ribbon_status ask(ribbon_client *client, struct rb_branch *branch, pb_snapshot *message,
                         const pb_response **response)
{
    pb_request request = RB_REQUEST(SNAPSHOT, snapshot, message);
    const struct rb_predictor *predictor = branch ? rb_predictor_of(branch) : NULL;
    if (client->attached)
        RB_TRY(ribbon_flush(client));
    ribbon_status status = branch && !(predictor && predictor->offline)
                               ? rb_branch_call(branch, request, response)
                               : rb_client_call(client, request, response);
    /* Release 0.1.0 has no code of its own for this. */
    if (status == RIBBON_ERR_PROTOCOL && strstr(client->error.message, "action is unknown"))
        return rb_fail(&client->error, RIBBON_ERR_VERSION,
                       "the server is too old to undo, or to send a snapshot");
    return status;
}

/* A drive that is on the cable is asked about on its own server. */
static ribbon_status ask_its_server(ribbon_client *client, pb_snapshot *message,
                                    const pb_response **response)
{
    struct rb_branch *found = NULL;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        struct rb_branch *branch = rb_client_branch(client, address);
        if (!branch || strcmp(client->drives[address].name, message->drive) != 0)
            continue;
        if (found && found != branch)
            return rb_fail(&client->error, RIBBON_ERR_INVALID,
                           "two of the cable's servers have a drive called %s", message->drive);
        found = branch;
    }
    return ask(client, found, message, response);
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
    return ask_its_server(client, REQUEST(UNDO, drive, ""), NULL);
}

ribbon_status ribbon_snapshot_mark(ribbon_client *client, const char *drive, const char *cause)
{
    return ask_its_server(client, REQUEST(MARK, drive, cause), NULL);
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
    RB_TRY(ask_its_server(client, REQUEST(LIST, drive, ""), &response));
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

ribbon_status
ribbon_snapshot_changes(ribbon_client *client, unsigned address, int64_t id, int64_t since,
                        ribbon_status (*each)(void *context, const ribbon_change *change),
                        void *context, ribbon_origin *origin)
{
    struct rb_branch *branch = NULL;
    RB_TRY(rb_client_find_branch(client, address, &branch));
    const pb_response *response = NULL;
    pb_snapshot *message = REQUEST(CHANGES, client->drives[address].name, "");
    message->id = id;
    message->since = since;
    do {
        RB_TRY(ask(client, branch, message, &response));
        for (size_t i = 0; i < response->snapshots->n_tracks; i++) {
            const pb_track *found = response->snapshots->tracks[i];
            struct rb_track track;
            RB_TRY(rb_client_unpack(client, address, found, &track));
            ribbon_status status =
                each(context,
                     &(ribbon_change){found->cylinder, found->head, track.count, track.bends,
                                      track.cells, found->error ? found->error->message : NULL});
            if (status != RIBBON_OK)
                return rb_fail(&client->error, status, "stopped by the caller");
        }
    } while ((message->next = response->snapshots->next));
    *origin = rb_origin_info(&branch->peer.call_arena, response->snapshots->origin);
    return branch->peer.call_arena.failed ? rb_no_memory(&client->error) : RIBBON_OK;
}
