/* A server's drives, as the caller is told of them. */
#include "client_lib/api/client.h"

#include "proto/drive_message.h"

#include <string.h>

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
        return (ribbon_origin){0, "", "", "", 0};
    return (ribbon_origin){origin->start_ns, keep_bytes(arena, origin->options),
                           keep_bytes(arena, origin->note), rb_arena_text(arena, origin->lost),
                           origin->sector_length <= RB_MAX_SECTOR_LENGTH ? origin->sector_length
                                                                         : 0};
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
