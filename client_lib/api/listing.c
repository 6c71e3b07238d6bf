/* A server's drives, as the caller is told of them. */
#include "client_lib/api/client.h"

#include "common/base/text.h"
#include "proto/convert.h"
#include <string.h>

static const char *keep_text(struct rb_arena *arena, const char *text)
{
    char printable[1024];
    rb_printable(printable, sizeof printable, text);
    return rb_arena_text(arena, printable);
}

static const char *keep_bytes(struct rb_arena *arena, ProtobufCBinaryData bytes)
{
    char *text = bytes.len ? rb_arena_alloc(arena, bytes.len + 1) : NULL;
    if (!text)
        return "";
    text[bytes.len] = '\0';
    return memcpy(text, bytes.data, bytes.len);
}

ribbon_origin rb_origin_info(struct rb_arena *arena, const pb_origin *origin)
{
    if (!origin)
        return (ribbon_origin){0, "", "", ""};
    return (ribbon_origin){origin->start_ns, keep_bytes(arena, origin->options),
                           keep_bytes(arena, origin->note), rb_arena_text(arena, origin->lost)};
}

ribbon_drive_info rb_drive_info(struct rb_arena *arena, const pb_drive *drive)
{
    struct rb_error ignored;
    ribbon_defect *defects = rb_arena_alloc(arena, drive->n_defects * sizeof *defects);
    size_t count = 0;
    for (size_t i = 0; defects && i < drive->n_defects; i++)
        count += rb_defect_from_message(drive->defects[i], &defects[count], &ignored) == RIBBON_OK;
    return (ribbon_drive_info){
        .name = keep_text(arena, drive->name),
        .model = keep_text(arena, drive->model),
        .cable = keep_text(arena, drive->cable),
        .holder = keep_text(arena, drive->holder),
        .cylinders = drive->cylinders,
        .heads = drive->heads,
        .track_cells = drive->track_cells,
        .max_track_cells = rb_most_cells(drive->track_cells, drive->nrz),
        .turn_ns = drive->turn_ns,
        .faults = drive->faults,
        .write_protect = drive->write_protect,
        .ephemeral = drive->ephemeral,
        .nrz = drive->nrz,
        .removable = drive->removable,
        .defects = defects,
        .defect_count = count,
        .tags = keep_text(arena, drive->tags),
        .empty = drive->empty,
        .marks = drive->marks,
        .holders = drive->holders,
        .since = drive->since,
        .cylinder = drive->cylinder,
        .head = drive->head,
        .led = drive->led,
        .attaches = drive->attaches,
        .events = drive->events,
        .seeks = drive->seeks,
        .cells_read = drive->cells_read,
        .cells_written = drive->cells_written,
    };
}

ribbon_status ribbon_list(ribbon_client *client,
                          void (*each)(void *context, const ribbon_drive_info *drive),
                          void *context)
{
    const pb_response *response = NULL;
    struct rb_arena arena = {0};
    RB_TRY(rb_client_call(client, RB_BARE_REQUEST(LIST, list), &response));
    for (size_t i = 0; i < response->listing->n_drives && !arena.failed; i++) {
        rb_arena_reset(&arena);
        ribbon_drive_info info = rb_drive_info(&arena, response->listing->drives[i]);
        if (!arena.failed)
            each(context, &info);
    }
    bool failed = arena.failed;
    rb_arena_free(&arena);
    return failed ? rb_no_memory(&client->error) : RIBBON_OK;
}
