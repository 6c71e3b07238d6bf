/* ribbon snapshot: making, listing, reverting to and deleting snapshots, and undoing. */
#include "tools/verbs/verbs.h"

#include "common/base/options.h"
#include "common/base/text.h"

#include <inttypes.h>
#include <ribbon/pool.h>

struct listing {
    bool json;
    struct rb_prose out;
    size_t count;
};

static void add_snapshot(void *context, const ribbon_snapshot_info *snapshot)
{
    struct listing *listing = context;
    char date[RB_DATE_SIZE];
    char size[RB_AMOUNT_SIZE];
    char own[RB_AMOUNT_SIZE];
    rb_format_date(date, snapshot->created);
    rb_format_amount(size, snapshot->size);
    rb_format_amount(own, snapshot->own_size);
    if (snapshot->undo) {
        note("snapshot undo goes back to before the %s of %s (%s, %s its own)", snapshot->name,
             date, size, own);
    } else if (listing->json) {
        rb_json_next_object(&listing->out, &listing->count);
        rb_json_field(&listing->out, "name", snapshot->name);
        if (snapshot->id)
            rb_prose_add(&listing->out, "\"size\": %" PRIu64 ", \"own_size\": %" PRIu64 ", ",
                         snapshot->size, snapshot->own_size);
        rb_prose_add(&listing->out, "\"created\": \"%s\"}", date);
    } else {
        rb_prose_add(&listing->out, snapshot->id ? "%s  %s  %s (%s its own)\n" : "%s  %s\n", date,
                     snapshot->name, size, own);
    }
}

static ribbon_status list(struct invocation *call, const char *drive)
{
    struct listing listing = {.json = call->options[OPTION_JSON]};
    ribbon_status status = ribbon_snapshot_describe(call->client, drive, add_snapshot, &listing);
    if (listing.json)
        rb_json_end_array(&listing.out, listing.count);
    return print_prose(call, &listing.out, from_client(call, status));
}

static void describe_undo(void *text, const ribbon_snapshot_info *snapshot)
{
    char date[RB_DATE_SIZE];
    rb_format_date(date, snapshot->created);
    if (snapshot->undo)
        rb_error_set(text, RIBBON_OK, " as it was before the %s of %s", snapshot->name, date);
}

static ribbon_status undo(struct invocation *call, const char *drive)
{
    struct rb_error when = {0};
    CLIENT_TRY(call, ribbon_snapshot_describe(call->client, drive, describe_undo, &when));
    CLIENT_TRY(call, ribbon_snapshot_undo(call->client, drive));
    note("drive %s is back%s; another undo takes that back", drive, when.message);
    return RIBBON_OK;
}

static ribbon_status snapshot(struct invocation *call)
{
    static ribbon_status (*const changes[])(ribbon_client *, const char *, const char *) = {
        ribbon_snapshot_create, ribbon_snapshot_revert, ribbon_snapshot_delete};
    enum { LIST = RB_COUNT(changes) };
    const char *drive = call->arguments[1];
    uint32_t action;
    if (rb_option_choice("", call->arguments[0], "create|revert|delete|list|undo", &action,
                         &call->error) != RIBBON_OK ||
        call->argument_count != (action < LIST ? 3 : 2))
        return rb_fail(&call->error, RIBBON_ERR_INVALID, "usage: ribbon snapshot %s",
                       call->verb->synopsis);
    if (action < LIST)
        return from_client(call, changes[action](call->client, drive, call->arguments[2]));
    return action == LIST ? list(call, drive) : undo(call, drive);
}

const struct verb verb_snapshot = {
    .name = "snapshot",
    .synopsis = "create|revert|delete NAME SNAPSHOT, or list|undo NAME",
    .summary = "keep, list and go back to states of a drive's media",
    .help =
        "Snapshots live in the drive's .rbn file, and take room only for tracks that have been\n"
        "written since. One can be made while the drive is attached. Reverting needs it free,\n"
        "and keeps every snapshot. list gives each one's size, and how much of that is its own,\n"
        "which deleting it would free. undo goes back to before the last push, restore, revert\n"
        "or undo.\n"
        "\n"
        "  --json   list as an array\n"
        "\n"
        "Examples:\n"
        "  ribbon snapshot create c installed\n"
        "  ribbon snapshot revert c installed\n"
        "  ribbon snapshot undo c\n",
    .options = CONNECTS | TAKES(JSON),
    .min_arguments = 2,
    .max_arguments = 3,
    .run = snapshot,
};
