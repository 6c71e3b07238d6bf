/* ribbon snapshot: making, listing, reverting to and deleting snapshots. */
#include "tools/verbs/verbs.h"

#include "common/base/options.h"
#include "common/base/text.h"
#include "tools/json.h"

#include <ribbon/pool.h>
#include <stdio.h>

static void print_row(void *context, const char *name, int64_t created)
{
    char date[RB_DATE_SIZE];
    (void)context;
    rb_format_date(date, created);
    printf("%s  %s\n", date, name);
}

static void print_object(void *count, const char *name, int64_t created)
{
    char date[RB_DATE_SIZE];
    rb_format_date(date, created);
    json_next_object(count);
    json_field("name", name);
    printf("\"created\": \"%s\"}", date);
}

static ribbon_status snapshot(struct invocation *call)
{
    static ribbon_status (*const changes[])(ribbon_client *, const char *, const char *) = {
        NULL, ribbon_snapshot_create, ribbon_snapshot_revert, ribbon_snapshot_delete};
    uint32_t action;
    size_t count = 0;
    if (rb_option_choice("", call->arguments[0], "list|create|revert|delete", &action,
                         &call->error) != RIBBON_OK ||
        call->argument_count != (action ? 3 : 2))
        return rb_fail(&call->error, RIBBON_ERR_INVALID, "usage: ribbon snapshot %s",
                       call->verb->synopsis);
    if (action)
        return from_client(call,
                           changes[action](call->client, call->arguments[1], call->arguments[2]));
    CLIENT_TRY(call,
               ribbon_snapshot_list(call->client, call->arguments[1],
                                    call->options[OPTION_JSON] ? print_object : print_row, &count));
    if (call->options[OPTION_JSON])
        json_end_array(count);
    return RIBBON_OK;
}

const struct verb verb_snapshot = {
    .name = "snapshot",
    .synopsis = "create|revert|delete NAME SNAPSHOT, or list NAME",
    .summary = "keep, list and go back to states of a drive's media",
    .help =
        "Snapshots live in the drive's .rbn file, and take room only for tracks that have been\n"
        "written since. One can be made while the drive is attached. Reverting needs it free,\n"
        "and keeps every snapshot.\n"
        "\n"
        "  --json   list as an array\n"
        "\n"
        "Examples:\n"
        "  ribbon snapshot create c installed\n"
        "  ribbon snapshot revert c installed\n",
    .options = CONNECTS | TAKES(JSON),
    .min_arguments = 2,
    .max_arguments = 3,
    .run = snapshot,
};
