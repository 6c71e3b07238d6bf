/* Writing a whole disk as a new .rbn file. */
#ifndef RB_RBN_WRITER_H
#define RB_RBN_WRITER_H

#include "media/images/writer.h"

/* A format's `write`. The file is put together in memory, where SQLite needs no name for it. */
ribbon_status rb_rbn_export(struct rb_export *job, struct rb_error *error);

#endif
