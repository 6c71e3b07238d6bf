#include "server/log.h"

#include "common/base/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* The variable alone may be inherited by a process whose stderr goes elsewhere; systemd.exec(5). */
static bool goes_to_journal(void)
{
    const char *journal = getenv("JOURNAL_STREAM");
    char ours[48];
    struct stat info;
    if (!journal || fstat(STDERR_FILENO, &info) != 0)
        return false;
    snprintf(ours, sizeof ours, "%ju:%ju", (uintmax_t)info.st_dev, (uintmax_t)info.st_ino);
    return strcmp(journal, ours) == 0;
}

void log_line(const char *format, ...)
{
    struct rb_error line;
    char now[RB_DATE_SIZE] = "";
    va_list args;
    va_start(args, format);
    rb_error_setv(&line, RIBBON_OK, format, args);
    va_end(args);
    if (!goes_to_journal())
        rb_format_date(now, time(NULL));
    fprintf(stderr, "%s%sribbond: %s\n", now, *now ? " " : "", line.message);
}
