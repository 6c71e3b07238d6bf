/* Writing a whole disk to a new file, with an account of what its format cannot hold. */
#ifndef RB_EXPORT_H
#define RB_EXPORT_H

#include "media/convert/replace.h"
#include "media/images/writer.h"

/* Fails if the name suggests no format that can be written, or as rb_guard_check does. */
ribbon_status rb_export_check(const struct rb_guard *guard, struct rb_error *error);

/* Writes the format that the name suggests. Unless forced, fails if anything would be lost. The
 * job's account is to be freed after a failure too. */
ribbon_status rb_export(struct rb_export *job, struct rb_guard guard, struct rb_error *error);

#endif
