/*
 * One cable across several servers. Drives never talk to each other, so each needs only its inputs.
 */
#ifndef RB_FANOUT_H
#define RB_FANOUT_H

#include "client_lib/cable/branch.h"

/* Gives a valid event to the branches that it concerns. The failure of an input is final. */
ribbon_status rb_fan_out(struct rb_attachment *cable, const struct rb_event *event,
                         struct rb_result *result);
/* The one branch that answers reads now; NULL if several do. */
struct rb_branch *rb_only_talker(struct rb_attachment *cable);

#endif
