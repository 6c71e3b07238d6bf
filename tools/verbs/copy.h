/* What pull and push share. They move whole tracks, and not through the signals. */
#ifndef RIBBON_COPY_H
#define RIBBON_COPY_H

#include "tools/verbs/image.h"

#define MODEL_SIZE 128

/* Attaches the first argument's drive, and makes its description, kept in `model`, the --model. */
ribbon_status attach_for_copy(struct invocation *call, const char *mode, char model[MODEL_SIZE]);

#endif
