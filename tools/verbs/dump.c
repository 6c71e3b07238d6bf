/* ribbon dump: every sector of a drive, through its signals, to a file. */
#include "tools/verbs/whole_disk.h"

#include "media/convert/replace.h"
#include "tools/progress.h"
#include "tools/verbs/verbs.h"

#include <ribbon/tracks.h>
#include <stdlib.h>

#define MOST_RESEEKS 4

struct target {
    struct rb_guard guard;
    struct rb_output output;
    struct rb_track turn, stored; /* as the signals give a track, and as the server has it */
    uint32_t done, tracks;
    bool strays;  /* an NRZ track has had more than its sectors */
    bool odd_ids; /* the last track's ID fields named another cylinder, and rightly so */
};

/* Any of the track's own IDs is proof that the heads are on it. */
static ribbon_status check_with_stored(struct disk *disk, struct rb_place place, bool *astray)
{
    struct target *target = disk->context;
    const struct rb_scan *scan = disk->account.scan;
    struct rb_sector_id id = scan->seen[0].sector.id;
    RB_TRY(fetch_track(disk->call, place, &target->stored));
    *astray = true;
    if (!target->stored.count)
        return RIBBON_OK;
    rb_account_scan(&disk->account, place, &target->stored);
    for (size_t i = 0; i < scan->count; i++)
        *astray &= scan->seen[i].sector.id.cylinder != id.cylinder ||
                   scan->seen[i].sector.id.sector != id.sector;
    rb_account_scan(&disk->account, place, &target->turn);
    return RIBBON_OK;
}

/* IDs that name another cylinder come of a seek error, or else of a format that counts otherwise.
 */
static ribbon_status is_astray(struct disk *disk, struct rb_place place, bool *astray)
{
    struct target *target = disk->context;
    const struct rb_scan *scan = disk->account.scan;
    bool elsewhere = scan->count > 0;
    for (size_t i = 0; i < scan->count; i++)
        elsewhere &= scan->seen[i].sector.id.cylinder != place.cylinder;
    *astray = elsewhere;
    if (disk->account.given || !scan->count || !(elsewhere || target->odd_ids))
        return RIBBON_OK;
    RB_TRY(check_with_stored(disk, place, astray));
    target->odd_ids = *astray ? target->odd_ids : elsewhere;
    return RIBBON_OK;
}

static ribbon_status read_turns(struct disk *disk, struct rb_place place)
{
    struct rb_track *turn = &((struct target *)disk->context)->turn;
    bool astray = false;
    for (int tries = 0;
         tries <= (astray ? MOST_RESEEKS : ribbon_controller_retries(disk->controller)); tries++) {
        CLIENT_TRY(disk->call,
                   ribbon_controller_read_turn(disk->controller, place.cylinder, place.head, astray,
                                               turn->cells, track_room(disk->drive), &turn->count));
        rb_account_scan(&disk->account, place, turn);
        RB_TRY(is_astray(disk, place, &astray));
        if (!astray && rb_account_take(&disk->account, place))
            break;
    }
    return RIBBON_OK;
}

/* An NRZ controller looks only where its sectors are, which may leave much of a track unseen. */
static ribbon_status check_for_strays(struct disk *disk, struct rb_place place)
{
    struct rb_account *account = &disk->account;
    struct target *target = disk->context;
    struct rb_track *stored = &target->stored;
    if (!disk->drive->nrz)
        return RIBBON_OK;
    RB_TRY(fetch_track(disk->call, place, stored));
    if (!stored->count)
        return RIBBON_OK;
    struct rb_entry *entry = rb_entry_at(account, place);
    rb_account_scan(account, place, stored);
    target->strays |= entry->stray = account->scan->stray;
    entry->outside =
        (uint32_t)rb_max(entry->outside, (int64_t)account->scan->count - account->layout.sectors);
    return RIBBON_OK;
}

/* The signals cannot tell a blank track from one that a dead head fails to read. The server can. */
static ribbon_status read_track(void *context, struct rb_account *account, struct rb_place place,
                                struct rb_error *error)
{
    struct disk *disk = context;
    struct target *target = disk->context;
    bool covered = rb_account_covers(account, place);
    RB_TRY(check_interrupt(error));
    if (!disk->drive->nrz) {
        RB_TRY(read_turns(disk, place));
    } else if (covered) {
        uint64_t unlisted = ribbon_controller_unlisted(disk->controller);
        RB_TRY(disk_read_track(disk, place));
        rb_account_take_sectors(account, place, disk->data, disk->states);
        rb_entry_at(account, place)->outside =
            (uint32_t)(ribbon_controller_unlisted(disk->controller) - unlisted);
    }
    progress_show("reading", ++target->done, target->tracks);
    if (rb_entry_at(account, place)->kind == RB_ENTRY_SECTORS)
        return check_for_strays(disk, place);
    if (!account->whole)
        return RIBBON_OK;
    RB_TRY(fetch_track(disk->call, place, &target->stored));
    if (target->stored.count && account->given && !covered) {
        rb_account_scan(account, place, &target->stored);
        rb_account_take(account, place);
    }
    if (target->stored.count)
        rb_account_judge(account, place, &target->stored);
    return RIBBON_OK;
}

static ribbon_status run_account(struct disk *disk)
{
    struct invocation *call = disk->call;
    struct target *target = disk->context;
    struct rb_account *account = &disk->account;
    const struct rb_layout *layout = &account->layout;
    account->whole = !call->options[OPTION_LAYOUT];
    account->correction = correction_of(call);
    account->read = read_track;
    account->reader = disk;
    account->put = rb_output_put;
    account->writer = &target->output;
    target->tracks = account->whole ? disk->drive->cylinders * disk->drive->heads
                                    : layout->cylinders * layout->heads;
    target->turn.cells = calloc(1, track_room(disk->drive));
    target->stored.cells = calloc(1, track_room(disk->drive));
    if (!target->turn.cells || !target->stored.cells)
        return rb_no_memory(&call->error);
    RB_TRY(rb_account_open(account, &call->error));
    RB_TRY(rb_account_run(account, &call->error));
    tell_layout(call, layout);
    const char *lost = ribbon_drive_origin(call->client, 1)->lost;
    if (*lost && account->whole)
        snprintf(disk->lost, sizeof disk->lost, "the drive's image has %s", lost);
    else if (*lost)
        note("warning: the drive's image has what a track cannot keep: %s", lost);
    return rb_account_needs_layout(account, &call->error);
}

static ribbon_status close_output(struct disk *disk, ribbon_status status)
{
    struct target *target = disk->context;
    return rb_guard_close(&target->guard, &target->output, status, &disk->call->error);
}

static ribbon_status dump_disk(struct disk *disk)
{
    struct invocation *call = disk->call;
    struct target *target = disk->context;
    const struct rb_account *account = &disk->account;
    const struct rb_layout *layout = &account->layout;
    RB_TRY(rb_guard_open(&target->guard, &target->output, &call->error));
    ribbon_status status = run_account(disk);
    /* A layout that is given asks for those sectors and no more. */
    disk->failures = account->whole ? RB_FOUND_DATA_LOST | RB_FOUND(OUTSIDE) : RB_FOUND(TWIN);
    if (account->bad_sectors > account->sectors / 2)
        target->guard.worthless = "most sectors could not be read (is the layout right?)";
    target->guard.mostly_blank =
        account->whole && 2 * layout->cylinders * layout->heads < target->tracks;
    if (!account->whole && account->findings.counts[RB_FOUND_OUTSIDE])
        note("warning: the disk has sectors with numbers outside %u to %u, which were left out; "
             "check sectors= and first=",
             layout->first, layout->first + layout->sectors - 1);
    else if (!account->whole && target->strays)
        note(
            "warning: the tracks have more than those sectors, which was left out; check sectors=");
    free(target->turn.cells);
    free(target->stored.cells);
    rb_output_hurry(&target->output);
    disk->conclude = close_output;
    return status;
}

static ribbon_status dump(struct invocation *call)
{
    struct target target = {
        .guard = {call->arguments[1], RB_WRITES_SECTORS, .force = call->options[OPTION_FORCE]}};
    RB_TRY(rb_guard_check(&target.guard, &call->error));
    return with_disk(call, "read", dump_disk, &target);
}

const struct verb verb_dump = {
    .name = "dump",
    .synopsis = "NAME OUT.img [--layout LAYOUT]",
    .summary = "read every sector of a drive into a file",
    .help = "Read every sector through the drive's signals, into a file in cylinder, head and\n"
            "sector order (- is standard output). A sector that cannot be read is named, and\n"
            "keeps its place with what was read of it, or zeros; the exit status is then 1.\n"
            "Without --layout, each track gives the sectors that it has, in order of number.\n"
            "\n" LAYOUT_HELP ECC_HELP
            "  --force           overwrite OUT.img even if it is a track image or has writes in\n"
            "                    a .rbn, or if most sectors cannot be read\n"
            "\n"
            "Examples:\n"
            "  ribbon dump d disk.img\n"
            "  ribbon dump d disk.img --layout wd1010-ecc,sectors=17,size=512,first=1\n"
            "  ribbon dump d - --layout micropolis,cylinders=1,heads=1 | od -A x -t x1z\n",
    .options = ATTACHES | TAKES(LAYOUT) | TAKES(STRICT) | TAKES(FORCE) | CORRECTS,
    .min_arguments = 2,
    .max_arguments = 2,
    .run = dump,
};
