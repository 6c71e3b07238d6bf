/* ribbon dump: every sector of a drive, through its signals, to a file. */
#include "tools/verbs/whole_disk.h"

#include "common/base/files.h"
#include "media/convert/replace.h"
#include "tools/verbs/verbs.h"

#include <sys/stat.h>

static ribbon_status dump_track(struct disk *disk, uint32_t cylinder, uint32_t head)
{
    RB_TRY(disk_read_track(disk, cylinder, head));
    return rb_output_write(disk->context, disk->data, disk->track_size, &disk->call->error);
}

/* A wrong layout must not cost an earlier dump. */
static ribbon_status check_worth_keeping(struct disk *disk)
{
    struct invocation *call = disk->call;
    const struct rb_output *output = disk->context;
    struct stat old;
    if (disk->bad_sectors < (uint64_t)disk_tracks(disk) * disk->layout->sectors ||
        !output->temporary || stat(output->path, &old) != 0 || old.st_size == 0 ||
        call->options[OPTION_FORCE])
        return RIBBON_OK;
    return rb_fail(&call->error, RIBBON_ERR_SECTOR,
                   "no sector could be read, so %s is left as it was; is the layout right?",
                   call->arguments[1]);
}

static ribbon_status dump_disk(struct disk *disk)
{
    struct invocation *call = disk->call;
    RB_TRY(rb_output_open(disk->context, call->arguments[1], &call->error));
    ribbon_status status = for_each_track(disk, "reading", dump_track);
    if (status == RIBBON_OK)
        status = check_worth_keeping(disk);
    RB_TRY(rb_output_close(disk->context, status, &call->error));
    uint64_t unlisted = ribbon_controller_unlisted(disk->controller);
    if (unlisted)
        note("warning: the disk has sectors with numbers outside %u to %u, which were left out; "
             "check sectors= and first=",
             disk->layout->first, disk->layout->first + disk->layout->sectors - 1);
    return RIBBON_OK;
}

static ribbon_status dump(struct invocation *call)
{
    const char *path = call->arguments[1];
    struct rb_output output;
    if (!call->options[OPTION_FORCE] && rb_is_track_image(path))
        return rb_fail(&call->error, RIBBON_ERR_INVALID,
                       "%s is a track image, and dump writes plain sectors; --force overwrites it",
                       path);
    RB_TRY(rb_check_replace(path, call->options[OPTION_FORCE], &call->error));
    return with_disk(call, "read", dump_disk, &output);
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
            "                    a .rbn, or if no sector can be read\n"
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
