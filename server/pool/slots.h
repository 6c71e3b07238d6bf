/* The tracks of a volume that are in memory. Those that its store has too may be dropped. */
#ifndef RIBBOND_SLOTS_H
#define RIBBOND_SLOTS_H

#include "common/base/list.h"
#include "media/store/rbn.h"

struct slot {
    struct rb_list link; /* in `clean`, among a saver's unsaved, or in neither */
    struct rb_place place;
    struct rb_track track;
    struct rb_saved_track copy; /* as its last write left it; empty once a job has it */
    bool sealed; /* it is on its way to a client: `copy` has it compressed, and `track` nothing */
    bool pinned; /* the store does not have it as it is, so it cannot be dropped */
    uint8_t cells[];
};

struct slots {
    const struct rb_config *config;
    struct slot **all;    /* by slots_index */
    struct slot *current; /* the last one found, and so the only one that can be under a write */
    struct rb_list clean; /* least recently used first */
    size_t clean_count, pinned_count;
};

bool slots_init(struct slots *slots, const struct rb_config *config);
void slots_free(struct slots *slots);

static inline size_t slots_count(const struct slots *slots)
{
    return (size_t)slots->config->cylinders * slots->config->heads;
}

static inline size_t slots_index(const struct slots *slots, struct rb_place place)
{
    return (size_t)place.cylinder * slots->config->heads + place.head;
}

struct rb_place slots_place(const struct slots *slots, size_t index);

/* NULL if the track is not in memory, or only sealed. */
static inline struct slot *slots_at(const struct slots *slots, struct rb_place place)
{
    struct slot *slot = slots->all[slots_index(slots, place)];
    return slot && !slot->sealed ? slot : NULL;
}

/* A slot to be filled and then installed, or discarded. NULL if memory is short. */
struct slot *slots_new(const struct slots *slots, struct rb_place place, bool sealed);
void slots_discard(struct slot *slot);
/* It takes the place of a sealed one. */
void slots_install(struct slots *slots, struct slot *slot);
/* As slots_at, for a track that is about to be used. */
struct slot *slots_use(struct slots *slots, struct rb_place place);

/* Moves a slot between the tracks that may be dropped and those that may not. */
void slots_pin(struct slots *slots, struct slot *slot);
void slots_unpin(struct slots *slots, struct slot *slot);
void slots_drop_sealed(struct slots *slots, size_t index);
/* Drops clean tracks until no more than `limit` are left. */
void slots_trim(struct slots *slots, size_t limit);

#endif
