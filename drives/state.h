/*
 * A drive's state as a list of numbers, which is the same on any machine that has this model
 * revision. With its settings and its media, that is enough to carry on from.
 */
#ifndef RB_STATE_H
#define RB_STATE_H

#include "drives/drive.h"

#define RB_MAX_STATE_WORDS 304

/* Gives how many. */
size_t rb_state_save(const struct rb_drive *drive, int64_t words[RB_MAX_STATE_WORDS]);

/*
 * Puts such a list in a drive that has been initialized, and leaves its view to be updated. The
 * list may come from anyone: false means that no drive can be so, and that this one is spoilt. The
 * lines, the faults and the defects are still to be checked, as an event's would be.
 */
bool rb_state_load(struct rb_drive *drive, const int64_t *words, size_t count);

/* One member of struct rb_drive, or an array of them. */
struct rb_field {
    size_t offset, size, count, stride;
    enum { RB_NUMBER, RB_MOMENT, RB_MOMENT_OR_NEVER } kind;
    int64_t min, max; /* of a number */
};

#define RB_MEMBER(name) (((struct rb_drive *)0)->name)
#define RB_AT(name) offsetof(struct rb_drive, name), sizeof RB_MEMBER(name)
#define RB_FIELD(name, low, high)                                                                  \
    {                                                                                              \
        RB_AT(name), 1, 0, RB_NUMBER, (low), (high)                                                \
    }
#define RB_FLAG(name) RB_FIELD(name, 0, 1)
#define RB_TIME(name)                                                                              \
    {                                                                                              \
        RB_AT(name), 1, 0, RB_MOMENT, 0, 0                                                         \
    }
#define RB_DEADLINE(name)                                                                          \
    {                                                                                              \
        RB_AT(name), 1, 0, RB_MOMENT_OR_NEVER, 0, 0                                                \
    }

#endif
