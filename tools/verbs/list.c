/* ribbon list: the server's drives, as a table or as JSON. */
#include "tools/verbs/verbs.h"

#include "common/base/text.h"
#include "common/spec/drive_json.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define WATCH_INTERVAL_US 250000

static void print_remark(const char *label, const char *text)
{
    if (*text)
        printf(" [%s: %s]", label, text);
}

static void print_remarks(const ribbon_drive_info *drive)
{
    printf("%s%s%s", drive->ephemeral ? " [ephemeral]" : "",
           drive->write_protect ? " [write-protected]" : "", drive->empty ? " [empty]" : "");
    print_remark("tags", drive->tags);
    print_remark("image", drive->removable ? drive->image : "");
    print_remark("faults", drive->set_faults);
    size_t named = 0;
    for (; drive->waiters[named]; named++)
        printf(named ? "; %s" : " [waiting: %s", drive->waiters[named]);
    if (named)
        printf(drive->waiting > named ? "; and %zu more]" : "]", drive->waiting - named);
    print_remark("cannot save", drive->cannot_save);
    print_remark("unreadable", drive->cannot_read);
}

static void print_row(void *context, const ribbon_drive_info *drive)
{
    char place[32] = "   -    - -  ";
    char since[RB_DATE_SIZE];
    if ((*(size_t *)context)++ == 0)
        printf("%-16s %-16s %8s %4s %4s %-3s %7s %9s %9s  %s\n", "NAME", "MODEL", "GEOMETRY", "CYL",
               "HEAD", "LED", "SEEKS", "READ(KB)", "WROTE(KB)", "HOLDER");
    if (drive->holders)
        snprintf(place, sizeof place, "%4u %4u %-3s", drive->cylinder, drive->head,
                 drive->led ? "on" : "off");
    uint64_t kilobyte = drive->nrz ? 8192 : 16384;
    printf("%-16s %-16s %5ux%-2u %s %7" PRIu64 " %9" PRIu64 " %9" PRIu64 "  %s", drive->name,
           drive->model, drive->cylinders, drive->heads, place, drive->seeks,
           drive->cells_read / kilobyte, drive->cells_written / kilobyte,
           drive->holders ? drive->holder : "-");
    rb_format_date(since, drive->since);
    if (drive->holders)
        printf(" since %s", since);
    if (drive->holders > 1)
        printf(" and %u more", drive->holders - 1);
    print_remarks(drive);
    putchar('\n');
}

struct array {
    struct rb_prose text;
    size_t count;
};

static void add_object(void *context, const ribbon_drive_info *drive)
{
    struct array *array = context;
    rb_json_drive(&array->text, &array->count, drive);
}

static ribbon_status list_once(struct invocation *call)
{
    struct array array = {0};
    size_t rows = 0;
    if (call->options[OPTION_JSON]) {
        ribbon_status status = from_client(call, ribbon_list(call->client, add_object, &array));
        rb_json_end_array(&array.text, array.count);
        return print_prose(call, &array.text, status);
    }
    CLIENT_TRY(call, ribbon_list(call->client, print_row, &rows));
    if (rows == 0)
        note("the server has no drives");
    return RIBBON_OK;
}

static ribbon_status list(struct invocation *call)
{
    if (!call->options[OPTION_WATCH])
        return list_once(call);
    /* A whole table at a time, so that the screen does not flicker. */
    static char screen[1 << 16];
    setvbuf(stdout, screen, _IOFBF, sizeof screen);
    catch_interrupts();
    while (check_interrupt(&call->error) == RIBBON_OK) {
        fputs(isatty(STDOUT_FILENO) ? "\033[H\033[J" : "", stdout);
        RB_TRY(list_once(call));
        if (fflush(stdout) != 0)
            break;
        usleep(WATCH_INTERVAL_US);
    }
    /* A reader that has seen enough is one more way to stop watching. */
    if (errno == EPIPE || errno == EINTR)
        clearerr(stdout);
    return RIBBON_OK;
}

const struct verb verb_list = {
    .name = "list",
    .synopsis = "[--json] [--watch]",
    .summary = "show the server's drives and who has them",
    .help = "Show the drives that you have access to: who has each, where its heads are, its LED,\n"
            "and what it has done since the server started. In brackets: its diskette, the faults\n"
            "that are set, who is waiting, and whether it cannot save or be read.\n"
            "\n"
            "  --json    an array with an object for each drive\n"
            "  --watch   again four times a second, until interrupted\n"
            "\n"
            "Examples:\n"
            "  ribbon list --watch\n"
            "  ribbon list --json --server 127.0.0.1:7506\n",
    .options = CONNECTS | TAKES(JSON) | TAKES(WATCH),
    .run = list,
};
