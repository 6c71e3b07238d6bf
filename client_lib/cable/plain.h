/* Plain mode: the server runs the drives, and every answer comes from it. */
#ifndef RB_PLAIN_H
#define RB_PLAIN_H

#include "client_lib/cable/branch.h"

ribbon_status rb_plain_start(struct rb_branch *branch, const pb_attached *cable);

#endif
