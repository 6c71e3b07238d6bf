/* A drive as `ribbon list --json` and the server's /api/drives give it. */
#ifndef RB_DRIVE_JSON_H
#define RB_DRIVE_JSON_H

#include "common/base/prose.h"

#include <ribbon/drive.h>

/* Adds it to an array that has `count` so far. */
void rb_json_drive(struct rb_prose *out, size_t *count, const ribbon_drive_info *drive);

#endif
