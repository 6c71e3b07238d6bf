/* What operators have done to a drive since it was defined. It outlasts a reload. */
#ifndef RIBBOND_HANDLING_H
#define RIBBOND_HANDLING_H

#include "common/spec/drive_spec.h"
#include "drives/event.h"

/* All zeros is a drive as its definition has it. */
struct handling {
    char *inserted;            /* the path of a diskette; or NULL */
    uint32_t door, protection; /* the last ribbon_media_action of each kind; or 0 */
    uint32_t faulted;          /* a bit for each of `faults` that has been set */
    int64_t faults[RB_FAULT_SLOTS];
};

/* Takes an event, and returns whether it is of a kind that lasts for later holders. */
bool handling_note(struct handling *handling, const struct rb_event *event);
/* All but the diskette, which has to be opened. */
void handling_apply(const struct handling *handling, struct rb_config *config);
/* Forgets whatever a change of the definition has decided anew. */
void handling_review(struct handling *handling, const struct rb_drive_spec *old,
                     const struct rb_drive_spec *new);

#endif
