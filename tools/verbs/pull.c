/* ribbon pull: a drive's tracks, to an image file. */
#include "tools/verbs/copy.h"

#include "tools/progress.h"
#include "tools/verbs/verbs.h"

#include <ribbon/tracks.h>
#include <stdlib.h>

static ribbon_status fetch_tracks(struct invocation *call, struct rb_memory_disk *disk,
                                  struct rb_track *track)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    uint32_t tracks = drive->cylinders * drive->heads;
    for (uint32_t i = 0; i < tracks; i++) {
        struct rb_place place = {i / drive->heads, i % drive->heads};
        RB_TRY(check_interrupt(&call->error));
        RB_TRY(fetch_track(call, place, track));
        if (track->count)
            RB_TRY(rb_memory_disk_put(disk, place, track, &call->error));
        progress_show("pulling", i + 1, tracks);
    }
    return RIBBON_OK;
}

static ribbon_status fetch_disk(struct invocation *call, struct rb_memory_disk *disk)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    RB_TRY(start_copy(call, disk));
    struct rb_track track = {.cells = malloc(track_room(drive))};
    ribbon_status status =
        track.cells ? fetch_tracks(call, disk, &track) : rb_no_memory(&call->error);
    free(track.cells);
    return status;
}

/* The tracks are gathered first, since some formats need two passes, and the drive is then free. */
static ribbon_status pull_into(struct invocation *call, struct rb_memory_disk *disk)
{
    char model[MODEL_SIZE];
    struct rb_guard guard = guard_output(call, RB_WRITES_IMAGE, NULL);
    RB_TRY(rb_export_check(&guard, &call->error));
    RB_TRY(attach_for_copy(call, "predicted", model));
    RB_TRY(detach_drives(call, fetch_disk(call, disk)));
    RB_TRY(check_interrupt(&call->error));
    allow_interrupts();
    RB_TRY(rb_memory_disk_finish(disk, call->arguments[0], model, call->options[OPTION_LAYOUT],
                                 &call->error));
    return export_source(call, &disk->source, NULL);
}

static ribbon_status pull(struct invocation *call)
{
    struct rb_memory_disk *disk = calloc(1, sizeof *disk);
    if (!disk)
        return rb_no_memory(&call->error);
    ribbon_status status = pull_into(call, disk);
    rb_memory_disk_free(disk);
    free(disk);
    return status;
}

const struct verb verb_pull = {
    .name = "pull",
    .synopsis = "NAME OUT",
    .summary = "copy a drive's media to an image file",
    .help = "Attach a drive and copy its tracks to a file, in the format of OUT's extension, as\n"
            "ribbon image convert does. A .rbn loses nothing.\n"
            "\n"
            "  --layout LAYOUT   of the sectors, where it cannot be worked out\n" EXPORT_HELP "\n"
            "Example:\n"
            "  ribbon pull c backup.emu --wait\n",
    .options = ATTACHES | TAKES(LAYOUT) | EXPORTS,
    .min_arguments = 2,
    .max_arguments = 2,
    .run = pull,
};
