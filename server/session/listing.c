/* Drives, as clients are told of them. */
#include "server/session/handlers.h"

#include "common/base/files.h"
#include "common/base/text.h"
#include "common/spec/faults.h"
#include "media/images/fit.h"
#include "proto/drive_message.h"
#include "server/session/lease.h"

#include <string.h>

#define NAMED_WAITERS 8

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
        message->sector_length = origin->sector_length;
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
    message->timing_reports = drive->counters.timing_reports;
    for (const struct rb_list *link = drive->plugs.next; link != &drive->plugs; link = link->next)
        describe_holder(message, RB_OWNER(link, struct plug, link));
    return message;
}

/* A holder may have set some of its own, unless the drive has a copy for each. */
static char *describe_faults(struct rb_arena *arena, const struct drive *drive)
{
    const int64_t *faults = drive->medium->spec.config.faults;
    char text[1024] = "";
    if (drive_is_held(drive) && !drive->medium->spec.ephemeral) {
        const struct plug *plug = RB_OWNER(drive->plugs.next, struct plug, link);
        faults = rb_cable_drive(&plug->session->attachment->cable, plug->address)->faults;
    }
    for (uint32_t fault = 1; rb_fault_name(fault); fault++) {
        if (!faults[fault])
            continue;
        rb_append(text, sizeof text, "%s", *text ? "," : "");
        rb_fault_format(text, sizeof text, fault, faults[fault]);
    }
    return rb_arena_text(arena, text);
}

bool drive_is_listed(const struct drive *drive)
{
    return drive->medium && (!drive->retired || drive_is_held(drive) || drive->medium->failing);
}

pb_drive *describe_listed(struct rb_arena *arena, const struct service *service,
                          const struct drive *drive)
{
    const struct medium *medium = drive->medium;
    const char *cannot_save = health_cannot_save(medium);
    const char *cannot_read = health_cannot_read(medium);
    pb_drive *message = describe_drive(arena, drive, NULL);
    if (!message)
        return NULL;
    if (medium->spec.image && !message->empty)
        message->image = (char *)rb_file_name(medium->spec.image);
    message->cannot_save = cannot_save ? (char *)cannot_save : message->cannot_save;
    message->cannot_read = cannot_read ? (char *)cannot_read : message->cannot_read;
    if (medium->volume && rb_store_write_path(medium->store))
        message->unsaved = (uint32_t)volume_held(medium->volume);
    message->set_faults = describe_faults(arena, drive);
    const struct rb_list *queue = &service->waiters;
    for (const struct rb_list *link = queue->next; link != queue; link = link->next) {
        struct session *waiter = RB_OWNER(link, struct session, waiter);
        if (lease_awaits(waiter, drive) && message->waiting++ < NAMED_WAITERS)
            RB_ADD(arena, message, waiters, waiter->who);
    }
    return message;
}

ribbon_status handle_list(struct session *session, struct rb_error *error)
{
    struct pool *pool = session->service->pool;
    pb_response *response = &session->exchange.response;
    if (!session->exchange.begun)
        patrol_start(&pool->patrol, false);
    if (patrol_is_due_back(&pool->patrol) && session_waited(session) < 2000)
        return session_retry(session, 1);
    for (size_t i = 0; i < pool->count; i++)
        if (!pool->drives[i]->medium && session_waited(session) < 2000)
            return session_retry(session, 5);
    if (!(response->listing = RB_NEW(&session->arena, listing)))
        return rb_no_memory(error);
    response->body_case = PB(RESPONSE__BODY_LISTING);
    for (size_t i = 0; i < pool->count; i++) {
        const struct drive *drive = pool->drives[i];
        if (drive_is_listed(drive) && session_role(session, drive) > ROLE_NONE)
            RB_ADD(&session->arena, response->listing, drives,
                   describe_listed(&session->arena, session->service, drive));
    }
    return RIBBON_OK;
}
