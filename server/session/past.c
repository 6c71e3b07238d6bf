#include "server/session/past.h"

#include <stdlib.h>
#include <string.h>

/* A response also has room for an origin, and for one more track. */
#define ENOUGH_BYTES ((size_t)1 << 20)

void past_list(struct task *task)
{
    rb_store_list_snapshots(task->medium->store, &task->found, &task->error);
}

void past_answer_list(struct session *session, pb_snapshots *reply)
{
    size_t count;
    struct rb_snapshot *found = rb_snapshots_in(&session->exchange.task->found, &count);
    for (pb_snapshot_entry *entry; count-- && (entry = RB_NEW(&session->arena, snapshots__entry));
         found++) {
        entry->name = found->name;
        entry->created = found->created;
        entry->id = found->id;
        entry->size = found->size;
        entry->own_size = found->own_size;
        if (found->undo)
            reply->undo = entry;
        else
            RB_ADD(&session->arena, reply, entries, entry);
    }
}

/* In the task's `found`, each is followed by its frame, or by the text of its damage. */
struct change {
    struct rb_place place;
    uint32_t count, damaged;
    size_t size;
};

struct gathering {
    struct rb_buffer *found;
    struct rb_compressor compressor;
};

static ribbon_status gather(struct rb_changes *changes, struct rb_place place,
                            const struct rb_track *track, const char *damage,
                            struct rb_error *error)
{
    struct gathering *g = changes->context;
    struct rb_saved_track saved = {0};
    bool room = damage || !track->count ||
                (rb_saved_track_make(&saved, place, track) &&
                 rb_saved_track_compress(&saved, &g->compressor));
    struct change change = {place, saved.count, damage != NULL,
                            damage ? strlen(damage) + 1 : saved.size};
    room = room && rb_buffer_append(g->found, &change, sizeof change) &&
           (!change.size ||
            rb_buffer_append(g->found, damage ? (const void *)damage : saved.packed, change.size));
    free(saved.packed);
    changes->enough = g->found->end >= ENOUGH_BYTES;
    return room ? RIBBON_OK : rb_no_memory(error);
}

void past_read_changes(struct task *task)
{
    struct gathering gathering = {.found = &task->found};
    task->changes.take = gather;
    task->changes.context = &gathering;
    rb_store_read_changes(task->medium->store, &task->changes, &task->error);
    task->changes.context = NULL;
    rb_compressor_free(&gathering.compressor);
}

void past_answer_changes(struct session *session, pb_snapshots *reply)
{
    struct rb_arena *arena = &session->arena;
    const struct task *task = session->exchange.task;
    struct change change;
    reply->next = task->changes.next;
    reply->origin = describe_origin(arena, &task->changes.origin);
    for (size_t at = 0; at < task->found.end; at += sizeof change + change.size) {
        uint8_t *bytes = task->found.memory + at + sizeof change;
        memcpy(&change, task->found.memory + at, sizeof change);
        pb_track *track = describe_track(arena, 0, change.place, NULL);
        if (!track)
            return;
        track->count = change.count;
        if (change.damaged)
            track->error = describe_error(arena, RIBBON_ERR_IMAGE, (char *)bytes);
        else
            track->compressed = (ProtobufCBinaryData){change.size, bytes};
        RB_ADD(arena, reply, tracks, track);
    }
}
