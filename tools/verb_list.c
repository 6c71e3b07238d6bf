#include "tools/cli.h"
#include "tools/json.h"

#include <stdio.h>

#define ROW "%-16s %-16s %-8s %9s %5s  %s%s%s\n"

static void print_row(void *context, const ribbon_drive_info *drive)
{
    char cylinders[16];
    char heads[16];
    if ((*(size_t *)context)++ == 0)
        printf(ROW, "NAME", "MODEL", "CABLE", "CYLINDERS", "HEADS", "HOLDER", "", "");
    snprintf(cylinders, sizeof cylinders, "%u", drive->cylinders);
    snprintf(heads, sizeof heads, "%u", drive->heads);
    printf(ROW, drive->name, drive->model, drive->cable, cylinders, heads,
           *drive->holder ? drive->holder : "-", drive->ephemeral ? " [ephemeral]" : "",
           drive->write_protect ? " [write-protected]" : "");
}

static void print_object(void *context, const ribbon_drive_info *drive)
{
    fputs((*(size_t *)context)++ ? ",\n  {" : "[\n  {", stdout);
    json_field("name", drive->name);
    json_field("model", drive->model);
    json_field("cable", drive->cable);
    if (*drive->holder)
        json_field("holder", drive->holder);
    else
        fputs("\"holder\": null, ", stdout);
    printf("\"cylinders\": %u, \"heads\": %u, \"ephemeral\": %s, \"write_protect\": %s, ",
           drive->cylinders, drive->heads, json_bool(drive->ephemeral),
           json_bool(drive->write_protect));
    fputs("\"defects\": [", stdout);
    for (size_t i = 0; i < drive->defect_count; i++) {
        const ribbon_defect *d = &drive->defects[i];
        printf("%s{\"cylinder\": %u, \"head\": %u, \"byte\": %u, \"bits\": %u}", i ? ", " : "",
               d->cylinder, d->head, d->byte, d->bits);
    }
    fputs("]}", stdout);
}

static ribbon_status list(struct invocation *call)
{
    bool json = call->options[OPTION_JSON];
    size_t count = 0;
    CLIENT_TRY(call, ribbon_list(call->client, json ? print_object : print_row, &count));
    if (json)
        puts(count ? "\n]" : "[]");
    else if (count == 0)
        note("the server has no drives");
    return RIBBON_OK;
}

const struct verb verb_list = {
    .name = "list",
    .synopsis = "[--json]",
    .summary = "show the server's drives and who has them",
    .help = "Show the server's drives and who has them.\n"
            "\n"
            "  --json   an array with an object for each drive\n"
            "\n"
            "Examples:\n"
            "  ribbon list\n"
            "  ribbon list --json --server 127.0.0.1:7506\n",
    .options = CONNECTS | TAKES(JSON),
    .run = list,
};
