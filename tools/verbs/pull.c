/* ribbon pull: a drive's tracks, to an image file. */
#include "tools/verbs/copy.h"

#include "media/store/rbn_writer.h"
#include "tools/progress.h"
#include "tools/verbs/verbs.h"

#include <ribbon/tracks.h>
#include <stdlib.h>

struct puller {
    struct invocation *call;
    struct rb_track track;
};

static ribbon_status fetch_track(void *context, struct rb_place place,
                                 const struct rb_track **track, struct rb_error *error)
{
    struct puller *p = context;
    const ribbon_drive_info *drive = ribbon_drive(p->call->client, 1);
    RB_TRY(check_interrupt(error));
    CLIENT_TRY(p->call,
               ribbon_get_track(p->call->client, 1, place.cylinder, place.head, p->track.cells,
                                rb_bits_size(drive->max_track_cells), &p->track.count));
    progress_show("pulling", place.cylinder * drive->heads + place.head + 1,
                  drive->cylinders * drive->heads);
    *track = p->track.count ? &p->track : NULL;
    return RIBBON_OK;
}

static ribbon_status fetch_disk(struct invocation *call, const char *path)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    const struct rb_model *model = rb_model_find(drive->model);
    uint32_t period = rb_model_is_generic(model) ? drive->turn_ns * RB_TURNS : model->period;
    struct rb_geometry geometry = {model->bus,         drive->cylinders, drive->heads,
                                   drive->track_cells, period,           drive->marks};
    struct puller puller = {call, .track.cells = malloc(rb_bits_size(drive->max_track_cells))};
    ribbon_status status =
        puller.track.cells ? rb_rbn_fill(path, geometry, true, fetch_track, &puller, &call->error)
                           : rb_no_memory(&call->error);
    free(puller.track.cells);
    return status;
}

static ribbon_status export_pulled(struct invocation *call, struct rb_disk *disk)
{
    disk->source.name = call->arguments[0];
    return export_image(call, disk);
}

/* The tracks go to a .rbn beside the output first, since some formats need two passes. */
static ribbon_status pull(struct invocation *call)
{
    char model[MODEL_SIZE];
    struct rb_output scratch;
    RB_TRY(rb_export_check(call->arguments[1], call->options[OPTION_FORCE], &call->error));
    RB_TRY(attach_for_copy(call, "predicted", model));
    ribbon_status status = rb_output_open(&scratch, call->arguments[1], &call->error);
    if (status == RIBBON_OK && (status = rb_output_rewind(&scratch, &call->error)) == RIBBON_OK)
        status = fetch_disk(call, scratch.temporary);
    status = detach_drives(call, status);
    if (status == RIBBON_OK)
        status = with_image(call, scratch.temporary, export_pulled);
    rb_output_close(&scratch, RIBBON_ERR_STATE, &call->error);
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
