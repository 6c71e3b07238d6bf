#include "server/pool/slots.h"

#include <stdlib.h>

#define CLEAN_TRACKS 96 /* kept in memory for each volume in use */

bool slots_init(struct slots *slots, const struct rb_config *config)
{
    *slots = (struct slots){.config = config};
    rb_list_init(&slots->clean);
    return (slots->all = calloc(slots_count(slots), sizeof(struct slot *))) != NULL;
}

struct rb_place slots_place(const struct slots *slots, size_t index)
{
    uint32_t heads = slots->config->heads;
    return (struct rb_place){(uint32_t)(index / heads), (uint32_t)(index % heads)};
}

void slots_discard(struct slot *slot)
{
    if (slot)
        free(slot->copy.packed);
    free(slot);
}

void slots_free(struct slots *slots)
{
    for (size_t i = 0; i < slots_count(slots); i++)
        slots_discard(slots->all[i]);
    free((void *)slots->all);
}

static void drop(struct slots *slots, struct slot *slot)
{
    rb_list_remove(&slot->link);
    slots->clean_count--;
    slots->all[slots_index(slots, slot->place)] = NULL;
    slots_discard(slot);
}

struct slot *slots_new(const struct slots *slots, struct rb_place place, bool sealed)
{
    struct slot *slot = malloc(sizeof *slot + (sealed ? 0 : rb_track_size(slots->config)));
    if (slot) {
        *slot = (struct slot){.place = place, .track.cells = slot->cells, .sealed = sealed};
        rb_list_init(&slot->link);
    }
    return slot;
}

void slots_drop_sealed(struct slots *slots, size_t index)
{
    if (slots->all[index] && slots->all[index]->sealed)
        drop(slots, slots->all[index]);
}

void slots_trim(struct slots *slots, size_t limit)
{
    struct rb_list *link = slots->clean.next;
    while (slots->clean_count > limit && link != &slots->clean) {
        struct slot *slot = RB_OWNER(link, struct slot, link);
        link = link->next;
        if (slot != slots->current)
            drop(slots, slot);
    }
}

void slots_pin(struct slots *slots, struct slot *slot)
{
    if (slot->pinned)
        return;
    slot->pinned = true;
    slots->pinned_count++;
    rb_list_remove(&slot->link);
    slots->clean_count--;
}

void slots_unpin(struct slots *slots, struct slot *slot)
{
    slots->pinned_count -= slot->pinned;
    slot->pinned = false;
    rb_list_append(&slots->clean, &slot->link);
    slots->clean_count++;
    slots_trim(slots, CLEAN_TRACKS);
}

void slots_install(struct slots *slots, struct slot *slot)
{
    struct slot **home = &slots->all[slots_index(slots, slot->place)];
    if (*home)
        drop(slots, *home);
    *home = slot;
    slots_unpin(slots, slot);
}

struct slot *slots_use(struct slots *slots, struct rb_place place)
{
    struct slot *slot = slots_at(slots, place);
    if (!slot)
        return NULL;
    if (!slot->pinned)
        rb_list_append(&slots->clean, &slot->link);
    /* A read may look ahead to another track while a write is open. */
    if (!slots->current || !slots->current->track.changed)
        slots->current = slot;
    return slot;
}
