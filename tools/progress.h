/* A progress bar on stderr, if that is a terminal. */
#ifndef RIBBON_PROGRESS_H
#define RIBBON_PROGRESS_H

#include <stdint.h>

void progress_show(const char *label, uint32_t done, uint32_t total);

/* Takes the bar off the screen, so that a line can be printed. */
void progress_clear(void);

#endif
