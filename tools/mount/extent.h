/*
 * What a layout leaves out of a drive. Its signals cannot tell a dead head from a blank side, nor
 * show what lies between an NRZ controller's sectors, so the server's tracks are looked at.
 */
#ifndef RIBBON_MOUNT_EXTENT_H
#define RIBBON_MOUNT_EXTENT_H

#include "tools/cli.h"

/*
 * Grows a layout that was found to take in the tracks of its kind that a fault has hidden, and
 * warns of any other recording that it, or one that was given, leaves out.
 */
ribbon_status check_extent(struct invocation *call, struct rb_layout *layout);

ribbon_status drive_is_blank(struct invocation *call, bool *blank);

#endif
