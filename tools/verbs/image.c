/* ribbon image: its actions, and converting. */
#include "tools/verbs/image.h"

#include "common/base/text.h"
#include "tools/verbs/verbs.h"

#include <string.h>

static ribbon_status convert(struct invocation *call, struct rb_disk *disk)
{
    disk->source.salvage = disk->is_rbn;
    RB_TRY(list_snapshots(call, disk));
    return export_source(call, &disk->source, disk);
}

static ribbon_status image(struct invocation *call)
{
    static const struct {
        const char *name, *arguments;
        size_t count;
        ribbon_status (*work)(struct invocation *call, struct rb_disk *disk);
        ribbon_status (*run)(struct invocation *call); /* in place of that */
    } actions[] = {{"info", "FILE", 2, .work = image_info},
                   {"convert", "IN OUT", 3, .work = convert},
                   {"map", "FILE OUT.svg", 3, .work = image_map},
                   {"check", "FILE", 2, .run = image_check},
                   {"compact", "FILE.rbn", 2, .run = image_compact}};
    for (size_t i = 0; i < RB_COUNT(actions); i++) {
        if (strcmp(call->arguments[0], actions[i].name) != 0)
            continue;
        if (call->argument_count != actions[i].count)
            return rb_fail(&call->error, RIBBON_ERR_INVALID, "usage: ribbon image %s %s",
                           actions[i].name, actions[i].arguments);
        return actions[i].run ? actions[i].run(call)
                              : with_image(call, call->arguments[1], actions[i].work);
    }
    return rb_fail(&call->error, RIBBON_ERR_INVALID,
                   "unknown action '%s'; image has info, convert, map, check and compact",
                   call->arguments[0]);
}

const struct verb verb_image = {
    .name = "image",
    .synopsis = "info FILE | convert IN OUT | map FILE OUT.svg | check FILE | compact FILE.rbn",
    .summary = "describe, convert, draw or check a disk image, without a server",
    .help =
        "info gives an image's format, geometry, layout and bad sectors. convert writes it in\n"
        "the format of OUT's extension: .rbn .emu .img .ima .dsk .chd .hfe .imd. map draws each\n"
        "surface. Whatever ribbond serves can be read. A .rbn comes with its base image.\n"
        "check verifies every track, snapshot and base, names what is damaged, and then exits 1.\n"
        "compact gives back the room of deleted snapshots; with --force, that of the undo point.\n"
        "\n"
        "  --layout LAYOUT   of the sectors, where it cannot be worked out\n"
        "  --model MODEL     the drive that the disk is for, with any of its keys\n"
        "  --json            info as an object\n" EXPORT_HELP "\n"
        "Examples:\n"
        "  ribbon image info disk.imd\n"
        "  ribbon image convert disk.emu.rbn with-my-writes.emu\n"
        "  ribbon image convert xt.img xt.emu --layout wd1010-ecc,heads=4,first=1\n"
        "  ribbon image map capture.scp capture.svg\n",
    .options = TAKES(LAYOUT) | TAKES(MODEL) | TAKES(JSON) | EXPORTS,
    .min_arguments = 1,
    .max_arguments = 3,
    .run = image,
};
