/* ribbon image: opening an image for each of its actions, and converting it. */
#include "tools/verbs/image.h"

#include "common/base/text.h"
#include "media/store/store.h"
#include "tools/verbs/verbs.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static void warn_of_writes(const char *path)
{
    struct rb_rbn *rbn = NULL;
    struct rb_error ignored;
    bool written = true;
    char *overlay = rb_store_locate(path);
    if (overlay && strcmp(overlay, path) != 0 && rb_rbn_probe(overlay)) {
        if (rb_rbn_open(overlay, false, &rbn, &ignored) == RIBBON_OK)
            rb_rbn_has_writes(rbn, &written, &ignored);
        if (written)
            note("warning: this is %s as it came; for the disk with its writes, name %s", path,
                 overlay);
    }
    rb_rbn_close(rbn);
    free(overlay);
}

ribbon_status with_image(struct invocation *call, const char *path,
                         ribbon_status (*work)(struct invocation *call, struct rb_disk *disk))
{
    struct rb_disk *disk = malloc(sizeof *disk);
    if (!disk)
        return rb_no_memory(&call->error);
    struct rb_disk_options options = {call->options[OPTION_MODEL], call->options[OPTION_LAYOUT],
                                      .tell = note};
    ribbon_status status = rb_disk_open(disk, path, options, &call->error);
    if (status == RIBBON_OK) {
        warn_of_writes(path);
        disk->source.correction = correction_of(call);
        status = work(call, disk);
    }
    rb_disk_close(disk);
    free(disk);
    return status;
}

struct rb_guard guard_output(const struct invocation *call, enum rb_content content,
                             const struct rb_disk *disk)
{
    return (struct rb_guard){
        call->arguments[call->argument_count - 1], content, call->options[OPTION_FORCE],
        .inputs = {disk ? disk->spec.image : NULL, disk ? rb_store_base_path(disk->store) : NULL}};
}

ribbon_status spare_snapshots(struct invocation *call, struct rb_source *source,
                              ribbon_status listed)
{
    if (listed != RIBBON_ERR_IMAGE)
        return listed;
    note("%s", call->error.message);
    source->snapshots_lost = true;
    rb_buffer_free(&source->history.snapshots);
    return RIBBON_OK;
}

ribbon_status list_snapshots(struct invocation *call, struct rb_disk *disk)
{
    return spare_snapshots(
        call, &disk->source,
        rb_store_list_snapshots(disk->store, &disk->source.history.snapshots, &call->error));
}

void tell_snapshots_stay(const struct rb_source *source, const char *what)
{
    size_t count = rb_source_snapshots(source);
    if (count)
        note("%s has %zu snapshot%s behind: %s keeps none", source->name, count,
             count == 1 ? ", which stays" : "s, which stay", what);
}

ribbon_status export_source(struct invocation *call, struct rb_source *source,
                            const struct rb_disk *disk)
{
    struct rb_guard guard = guard_output(call, RB_WRITES_IMAGE, disk);
    struct rb_export job = {source, .compress = call->options[OPTION_COMPRESS],
                            .hfe_v3 = call->options[OPTION_HFE_V3], .tell = tell_finding};
    source->correction = correction_of(call);
    ribbon_status status = rb_export(&job, guard, &call->error);
    tell_layout(call, &job.account.layout);
    if (status == RIBBON_OK && *job.lost)
        note("warning: %s has lost %s", guard.path, job.lost);
    if (status == RIBBON_OK && !job.keeps_snapshots)
        tell_snapshots_stay(source, "this format");
    rb_account_free(&job.account);
    if (job.damaged)
        note("%s", source->damage.first.message);
    if (status == RIBBON_OK && job.damaged)
        return rb_fail(&call->error, RIBBON_ERR_IMAGE,
                       "%s is not whole: it has all but %" PRIu64 " damaged track%s, left blank",
                       guard.path, job.damaged, job.damaged == 1 ? "" : "s");
    if (status == RIBBON_OK && source->snapshots_lost)
        return rb_fail(&call->error, RIBBON_ERR_IMAGE,
                       "%s has the disk, but none of its snapshots, whose list is damaged",
                       guard.path);
    return status;
}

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
