/* ribbon dump: every sector of a drive, through its signals, to a file. */
#include "tools/verbs/whole_disk.h"

#include "media/convert/replace.h"
#include "tools/verbs/verbs.h"

struct target {
    struct rb_guard guard;
    struct rb_output output;
};

static ribbon_status dump_track(struct disk *disk, uint32_t cylinder, uint32_t head)
{
    struct target *target = disk->context;
    RB_TRY(disk_read_track(disk, cylinder, head));
    return rb_output_write(&target->output, disk->data, disk->track_size, &disk->call->error);
}

static ribbon_status dump_disk(struct disk *disk)
{
    struct invocation *call = disk->call;
    struct target *target = disk->context;
    RB_TRY(rb_guard_open(&target->guard, &target->output, &call->error));
    ribbon_status status = for_each_track(disk, "reading", dump_track);
    if (disk->bad_sectors > (uint64_t)disk_tracks(disk) * disk->layout->sectors / 2)
        target->guard.worthless = "most sectors could not be read (is the layout right?)";
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    target->guard.mostly_blank =
        !call->options[OPTION_LAYOUT] && 2 * disk_tracks(disk) < drive->cylinders * drive->heads;
    RB_TRY(rb_guard_close(&target->guard, &target->output, status, &call->error));
    uint64_t unlisted = ribbon_controller_unlisted(disk->controller);
    if (unlisted)
        note("warning: the disk has sectors with numbers outside %u to %u, which were left out; "
             "check sectors= and first=",
             disk->layout->first, disk->layout->first + disk->layout->sectors - 1);
    return RIBBON_OK;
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
            "Without --layout, it is worked out from the tracks, as far as they are formatted.\n"
            "\n" LAYOUT_HELP
            "  --force           overwrite OUT.img even if it is a track image or has writes in\n"
            "                    a .rbn, or if most sectors cannot be read\n"
            "\n"
            "Examples:\n"
            "  ribbon dump d disk.img\n"
            "  ribbon dump d disk.img --layout wd1010-ecc,sectors=17,size=512,first=1\n"
            "  ribbon dump d - --layout micropolis,cylinders=1,heads=1 | od -A x -t x1z\n",
    .options = ATTACHES | TAKES(LAYOUT) | TAKES(STRICT) | TAKES(FORCE),
    .min_arguments = 2,
    .max_arguments = 2,
    .run = dump,
};
