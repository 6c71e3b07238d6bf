/* Drives, as clients are told of them. */
#include "server/session/handlers.h"

#include "media/images/fit.h"
#include "proto/drive_message.h"
#include "server/session/lease.h"
#include <string.h>

static void describe_holder(pb_drive *message, const struct plug *plug)
{
    const struct rb_drive *running =
        rb_cable_drive(&plug->session->attachment->cable, plug->address);
    const struct rb_panel *panel = &running->view.outputs.panel;
    message->holder = plug->session->who;
    message->since = plug->since;
    message->cylinder = panel->cylinder;
    message->head = panel->head;
    message->led = panel->led;
    message->seeks += running->seeks;
    message->holders++;
}

static ProtobufCBinaryData copy_text(struct rb_arena *arena, const char *text)
{
    char *copy = rb_arena_text(arena, text ? text : "");
    return (ProtobufCBinaryData){strlen(copy), (uint8_t *)copy};
}

pb_origin *describe_origin(struct rb_arena *arena, const struct rb_origin *origin)
{
    pb_origin *message = RB_NEW(arena, origin);
    if (message) {
        message->start_ns = origin->start_ns;
        message->options = copy_text(arena, origin->options);
        message->note = copy_text(arena, origin->note);
        message->lost = rb_arena_text(arena, origin->lost ? origin->lost : "");
    }
    return message;
}

static pb_origin *describe_origin_of(struct rb_arena *arena, struct rb_store *store)
{
    struct rb_origin origin = {0};
    struct rb_error ignored;
    arena->failed |= rb_store_origin(store, &origin, &ignored) != RIBBON_OK;
    pb_origin *message = describe_origin(arena, &origin);
    rb_origin_free(&origin);
    return message;
}

pb_error *describe_error(struct rb_arena *arena, ribbon_status code, const char *text)
{
    pb_error *message = RB_NEW(arena, error);
    if (message) {
        message->code = (Ribbon__V1__Error__Code)code;
        message->message = rb_arena_text(arena, text);
    }
    return message;
}

pb_drive *describe_drive(struct rb_arena *arena, const struct drive *drive, const struct plug *plug)
{
    const struct rb_config *config = plug ? &plug->config : &drive->medium->spec.config;
    pb_drive *message = rb_config_to_message(arena, config, plug != NULL);
    if (!message)
        return NULL;
    message->name = (char *)drive->name;
    message->tags = drive->tags;
    message->address = plug ? plug->address : 0;
    message->origin = plug ? describe_origin_of(arena, plug->medium->store) : NULL;
    message->copy = drive->original != NULL;
    message->ephemeral = drive->medium->spec.ephemeral != 0;
    message->empty = config->empty != 0;
    message->marks = rb_geometry_of(config).marks;
    message->attaches = drive->counters.attaches;
    message->events = drive->counters.events;
    message->seeks = drive->counters.seeks;
    message->cells_written = drive->counters.cells_written;
    message->cells_read = drive->counters.cells_read;
    for (const struct rb_list *link = drive->plugs.next; link != &drive->plugs; link = link->next)
        describe_holder(message, RB_OWNER(link, struct plug, link));
    return message;
}

ribbon_status handle_list(struct session *session, struct rb_error *error)
{
    const struct pool *pool = session->service->pool;
    pb_response *response = &session->exchange.response;
    for (size_t i = 0; i < pool->count; i++)
        if (!pool->drives[i]->medium && session_waited(session) < 2000)
            return session_retry(session, 5);
    if (!(response->listing = RB_NEW(&session->arena, listing)))
        return rb_no_memory(error);
    response->body_case = PB(RESPONSE__BODY_LISTING);
    for (size_t i = 0; i < pool->count; i++) {
        const struct drive *drive = pool->drives[i];
        if (drive->medium && (!drive->retired || drive_is_held(drive)) &&
            session_role(session, drive) > ROLE_NONE)
            RB_ADD(&session->arena, response->listing, drives,
                   describe_drive(&session->arena, drive, NULL));
    }
    return RIBBON_OK;
}
