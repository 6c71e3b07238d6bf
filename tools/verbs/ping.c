/* ribbon ping: one round trip. */
#include "tools/verbs/verbs.h"

#include <stdio.h>

static void warn_of(void *context, const ribbon_drive_info *drive)
{
    (void)context;
    if (*drive->cannot_save)
        note("warning: drive %s cannot save: %s", drive->name, drive->cannot_save);
}

static ribbon_status ping(struct invocation *call)
{
    CLIENT_TRY(call, ribbon_connect(call->client));
    double start = wall_clock();
    CLIENT_TRY(call, ribbon_ping(call->client));
    printf("ribbond %s at %s answered in %.3f ms\n", ribbon_server_version(call->client),
           ribbon_server_address(call->client), (wall_clock() - start) * 1e3);
    fflush(stdout);
    if (ribbon_list(call->client, warn_of, NULL) != RIBBON_OK)
        note("warning: the health of its drives is unknown: %s", ribbon_error(call->client));
    return RIBBON_OK;
}

const struct verb verb_ping = {
    .name = "ping",
    .synopsis = "[--server ADDRESS]",
    .summary = "check that the server answers",
    .help = "Check that the server answers, and show the round trip. Exits 1 if it does not.\n"
            "A drive that cannot save gets a warning, which does not change the exit status.\n"
            "\n"
            "Examples:\n"
            "  ribbon ping\n"
            "  ribbon ping --server 127.0.0.1:7506 --timeout 2s\n",
    .options = CONNECTS,
    .run = ping,
};
