/* Events and outputs to and from messages. A failure to allocate is left in the arena. */
#ifndef RB_CONVERT_H
#define RB_CONVERT_H

#include "common/base/error.h"
#include "drives/event.h"
#include "drives/rotation.h"
#include "drives/rules.h"
#include "proto/arena.h"
#include "proto/messages.h"

/* The message refers to the event's cells or intervals. Not for RB_EVENT_ADVANCE. */
pb_event *rb_event_to_message(struct rb_arena *arena, const struct rb_event *event);

/* The event refers to the message's cells or intervals. A delay counts from `previous_end`. */
ribbon_status rb_event_from_message(const pb_event *message, ribbon_time previous_end,
                                    struct rb_event *event, struct rb_error *error);

/* A stamp from the wire. One that is too late comes out as too late, and not as negative. */
ribbon_time rb_time_from_wire(uint64_t time);

pb_outputs *rb_outputs_to_message(struct rb_arena *arena, unsigned address, ribbon_time time,
                                  const struct rb_outputs *outputs);
ribbon_status rb_outputs_from_message(const pb_outputs *message, struct rb_outputs *outputs,
                                      struct rb_error *error);

pb_defect *rb_defect_to_message(struct rb_arena *arena, const ribbon_defect *defect);
ribbon_status rb_defect_from_message(const pb_defect *message, ribbon_defect *defect,
                                     struct rb_error *error);

pb_timing *rb_breach_to_message(struct rb_arena *arena, const struct rb_breach *breach);

#endif
