/* Faults of the settings that no single line shows. */
#ifndef RIBBOND_AUDIT_H
#define RIBBOND_AUDIT_H

#include "server/config/settings.h"

/* Fails if two drives have one file and either would write to it. It blocks. */
ribbon_status audit_files(const struct settings *settings, struct rb_error *error);
/* Whether two drives have the same file for their writes. It blocks. */
bool audit_same_file(const struct definition *a, const struct definition *b);

/* Logs a warning for each grant that names no drive and no tag. */
void audit_grants(const struct settings *settings);

#endif
