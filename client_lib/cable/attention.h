/* What the couriers leave for the caller's thread: failures, and an operator's events. */
#ifndef RB_ATTENTION_H
#define RB_ATTENTION_H

#include "client_lib/cable/branch.h"

/* Before it connects: has an operator's events kept for the caller's thread to stamp. */
ribbon_status rb_branch_take_proposals(struct rb_branch *branch);

/* Sees to all of it, once the cable is no longer calm. */
ribbon_status rb_attend(struct rb_attachment *cable);

#endif
