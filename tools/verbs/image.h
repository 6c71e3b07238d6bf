/* What the verbs that work on image files share. */
#ifndef RIBBON_IMAGE_H
#define RIBBON_IMAGE_H

#include "common/base/arithmetic.h"
#include "media/convert/disk.h"
#include "media/convert/export.h"
#include "tools/verbs/findings.h"

#define EXPORTS (TAKES(FORCE) | TAKES(COMPRESS) | TAKES(HFE_V3) | CORRECTS)
#define EXPORT_HELP                                                                                \
    "  --force           write the file even if that loses something\n"                            \
    "  --compress        a CHD, by way of chdman\n"                                                \
    "  --hfe-v3          HFE version 3, even where version 1 would do\n" ECC_HELP

/* Opens a file with the invocation's --model and --layout, and calls `work`. */
ribbon_status with_image(struct invocation *call, const char *path,
                         ribbon_status (*work)(struct invocation *call, struct rb_disk *disk));

/* Takes the status of a listing, and carries on without snapshots if that is damaged. */
ribbon_status spare_snapshots(struct invocation *call, struct rb_source *source,
                              ribbon_status listed);
/* Gives the disk's source its history, likewise. */
ribbon_status list_snapshots(struct invocation *call, struct rb_disk *disk);
/* Notes that a disk's snapshots, if it has any, do not go along with `what`. */
void tell_snapshots_stay(const struct rb_source *source, const char *what);

ribbon_status image_info(struct invocation *call, struct rb_disk *disk);
/* These open the file themselves. */
ribbon_status image_check(struct invocation *call);
ribbon_status image_compact(struct invocation *call);

/* These write to the last argument. `disk` is the input, or NULL if that is no file. */
struct rb_guard guard_output(const struct invocation *call, enum rb_content content,
                             const struct rb_disk *disk);
ribbon_status export_source(struct invocation *call, struct rb_source *source,
                            const struct rb_disk *disk);
ribbon_status image_map(struct invocation *call, struct rb_disk *disk);

#endif
