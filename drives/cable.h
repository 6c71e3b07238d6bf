/*
 * A cable with up to four drives. Every drive sees every input and keeps its own time, so seeks
 * overlap. Each gates its own outputs with its select line; whoever listens ORs them together.
 */
#ifndef RB_CABLE_H
#define RB_CABLE_H

#include "drives/drive.h"
#include "drives/event.h"

struct rb_cable {
    ribbon_time now;
    ribbon_pins lines;
    const struct rb_sink *sink;
    unsigned count;
    struct rb_drive drives[RIBBON_MAX_DRIVES]; /* in order of address */
};

void rb_cable_init(struct rb_cable *cable, const struct rb_sink *sink);

/* Before the first event. The address must be free, and `config` and `media` must stay valid. */
void rb_cable_plug(struct rb_cable *cable, unsigned address, const struct rb_config *config,
                   const struct rb_media *media);

/* Ends any write in progress, as when the cable is pulled. */
void rb_cable_end_writes(struct rb_cable *cable);

/*
 * Applies a valid event. Returns false if it needs a track that is not at hand; then fetch the
 * one that `result` names and apply the same event again.
 */
bool rb_cable_apply(struct rb_cable *cable, const struct rb_event *event, struct rb_result *result);

/* NULL if there is no drive at `address`. */
struct rb_drive *rb_cable_drive(struct rb_cable *cable, unsigned address);

/* Of every drive; see digest.h. */
uint64_t rb_cable_digest(const struct rb_cable *cable);

#endif
