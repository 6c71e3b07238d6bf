/* The WD1010 as its drives see it: each command, on the cable. */
#ifndef RB_WD1010_COMMANDS_H
#define RB_WD1010_COMMANDS_H

#include "client_lib/cards/task_file.h"

/*
 * Does the drive's part of the command, for one sector if it moves any, from `time` on. It sets the
 * error register and `busy_until`. The cable is then ahead of the machine until that time.
 */
ribbon_status rb_wd_run(struct rb_wd1010 *wd, ribbon_time time);

#endif
