/* What the verbs share that make a drive's disk into an image, or the reverse. */
#ifndef RIBBON_COPY_H
#define RIBBON_COPY_H

#include "media/convert/memory_disk.h"
#include "tools/verbs/image.h"

#define MODEL_SIZE 128

/* Attaches the first argument's drive, and makes its description, kept in `model`, the --model. A
 * `mode` overrides the user's. */
ribbon_status attach_for_copy(struct invocation *call, const char *mode, char model[MODEL_SIZE]);

/* Starts a disk in memory with that drive's geometry and origin. */
ribbon_status start_copy(struct invocation *call, struct rb_memory_disk *disk);
ribbon_status copy_origin(struct rb_origin *to, const ribbon_origin *from, struct rb_error *error);

#endif
