#include "tools/progress.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define WIDTH 30

static int shown_percent = -1;
static int shown_length;

void progress_show(const char *label, uint32_t done, uint32_t total)
{
    int percent = (int)((uint64_t)done * 100 / total);
    if (percent == shown_percent)
        return;
    shown_percent = percent;
    if (!isatty(STDERR_FILENO))
        return;
    char bar[WIDTH + 1] = "";
    memset(bar, '#', (size_t)(percent * WIDTH / 100));
    shown_length =
        fprintf(stderr, "\r%s [%-*s] %3d%% of %u tracks", label, WIDTH, bar, percent, total);
}

void progress_clear(void)
{
    if (shown_length > 0)
        fprintf(stderr, "\r%*s\r", shown_length, "");
    shown_length = 0;
    shown_percent = -1;
}
