/* ribbon push: an image file's tracks, in place of a drive's. */
#include "tools/verbs/copy.h"

#include "media/store/store.h"
#include "tools/progress.h"
#include "tools/verbs/verbs.h"

#include <ribbon/tracks.h>

static ribbon_status check_fit(struct invocation *call, struct rb_disk *disk)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    uint32_t tracks = drive->cylinders * drive->heads;
    uint32_t beyond =
        (uint32_t)rb_max(disk->source.geometry.cylinders, drive->cylinders) * drive->heads;
    if (drive->removable && disk->source.geometry.marks != drive->marks &&
        disk->source.geometry.marks)
        return rb_fail(&call->error, RIBBON_ERR_INCOMPATIBLE,
                       "%s has %u hard sectors, and drive %s has not", disk->source.name,
                       disk->source.geometry.marks, drive->name);
    uint32_t length = disk->source.origin.sector_length;
    if (length && length != drive->marks && !call->options[OPTION_FORCE])
        return rb_fail(&call->error, RIBBON_ERR_INCOMPATIBLE,
                       "%s was written with sector_length=%u, and drive %s has %u. Give the drive "
                       "that option; --force pushes it anyway",
                       disk->source.name, length, drive->name, drive->marks);
    for (uint32_t i = 0; i < beyond; i++) {
        RB_TRY(rb_source_read(&disk->source, (struct rb_place){i / drive->heads, i % drive->heads},
                              &call->error));
        if (i < tracks ? disk->source.track.count > drive->max_track_cells
                       : rb_flux_kind_of(&disk->source.track, drive->nrz) == RB_RECORDING &&
                             !call->options[OPTION_FORCE])
            return rb_fail(&call->error, RIBBON_ERR_INCOMPATIBLE,
                           "cylinder %u of %s does not fit drive %s; nothing was written",
                           i / drive->heads, disk->source.name, drive->name);
    }
    return RIBBON_OK;
}

static ribbon_status send_tracks(struct invocation *call, struct rb_disk *disk, bool staged)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    const struct rb_track *track = &disk->source.track;
    uint32_t tracks = drive->cylinders * drive->heads;
    for (uint32_t i = 0; i < tracks; i++) {
        struct rb_place place = {i / drive->heads, i % drive->heads};
        bool present = rb_store_has(disk->store, place);
        if (staged || i == 0)
            RB_TRY(check_interrupt(&call->error));
        if (present)
            RB_TRY(rb_source_read(&disk->source, place, &call->error));
        uint32_t count = present ? track->count : 0;
        CLIENT_TRY(call, staged
                             ? ribbon_stage_bent_track(call->client, 1, place.cylinder, place.head,
                                                       track->cells, count, track->bends)
                             : ribbon_put_track(call->client, 1, place.cylinder, place.head,
                                                track->cells, count));
        progress_show("pushing", i + 1, tracks);
    }
    /* The last moment to change one's mind is when the tracks have all arrived. */
    CLIENT_TRY(call, ribbon_sync(call->client));
    return staged ? check_interrupt(&call->error) : RIBBON_OK;
}

static ribbon_status replace_tracks(struct invocation *call, struct rb_disk *disk)
{
    const struct rb_origin *origin = &disk->source.origin;
    RB_TRY(check_fit(call, disk));
    RB_TRY(list_snapshots(call, disk));
    tell_snapshots_stay(&disk->source, "a push");
    if (origin->lost && !call->options[OPTION_FORCE])
        return rb_fail(&call->error, RIBBON_ERR_INCOMPATIBLE,
                       "the drive would lose what %s has: %s. --force pushes it anyway",
                       disk->source.name, origin->lost);
    ribbon_status status = ribbon_commit_tracks(call->client, 1);
    if (status == RIBBON_ERR_VERSION) {
        note("warning: this server stores each track as it comes, so do not cut the push short; "
             "and it spaces all cells evenly");
        return send_tracks(call, disk, false);
    }
    CLIENT_TRY(call, status);
    CLIENT_TRY(call, ribbon_stage_origin(call->client, 1,
                                         &(ribbon_origin){origin->start_ns, origin->options,
                                                          .note = origin->note}));
    if ((status = send_tracks(call, disk, true)) != RIBBON_OK) {
        rb_error_prefix(&call->error, "nothing was written");
        return status;
    }
    return from_client(call, ribbon_commit_tracks(call->client, 1));
}

static ribbon_status push(struct invocation *call)
{
    char model[MODEL_SIZE];
    RB_TRY(attach_for_copy(call, "plain", model));
    ribbon_status status =
        ribbon_drive(call->client, 1)->ephemeral
            ? rb_fail(&call->error, RIBBON_ERR_STATE,
                      "drive %s is ephemeral, so it would keep nothing", call->arguments[0])
            : with_image(call, call->arguments[1], replace_tracks);
    progress_clear();
    return detach_drives(call, status);
}

const struct verb verb_push = {
    .name = "push",
    .synopsis = "NAME IN",
    .summary = "replace a drive's media with an image file",
    .help =
        "Attach a drive and replace every track with those of an image; the rest become blank.\n"
        "It is all or nothing: a push that is cut short changes no track. On a drive that has a\n"
        "file, ribbon snapshot undo takes it back.\n"
        "\n"
        "  --layout LAYOUT   of raw sectors\n"
        "  --force           leave out spare cylinders that the drive lacks, or weak cells;\n"
        "                    or push a Priam's disk onto another sector length\n"
        "\n"
        "Example:\n"
        "  ribbon push a game.imd\n",
    .options = ATTACHES | TAKES(LAYOUT) | TAKES(FORCE),
    .min_arguments = 2,
    .max_arguments = 2,
    .run = push,
};
