/* pull and push: a drive's media out and in, track by track and not through the signals. */
#include "tools/image.h"

#include "common/arithmetic.h"
#include "common/text.h"
#include "media/fit.h"
#include "media/packing.h"
#include "media/rbn.h"
#include "media/store.h"
#include "tools/progress.h"

#include <ribbon/tracks.h>
#include <stdio.h>
#include <stdlib.h>

#define BATCH 64

static ribbon_status attach_one(struct invocation *call, const char *mode, char *model, size_t size)
{
    call->options[OPTION_MODE] = mode;
    CLIENT_TRY(call, ribbon_set_option(call->client, "mode", mode));
    CLIENT_TRY(call, ribbon_add_drive(call->client, 1, call->arguments[0]));
    RB_TRY(attach_drives(call));
    catch_interrupts();
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    const struct rb_model *known = rb_model_find(drive->model);
    snprintf(model, size, "%s", drive->model);
    if (!known)
        return detach_drives(call, rb_fail(&call->error, RIBBON_VERSION,
                                           "the model %s is unknown here", drive->model));
    if (rb_model_is_generic(known))
        rb_append(model, size, ",cylinders=%u,heads=%u", drive->cylinders, drive->heads);
    if (drive->marks)
        rb_append(model, size, drive->removable ? ",hard_sectors=%u" : ",sector_length=%u",
                  drive->marks);
    return RIBBON_OK;
}

/* Fills the file, and gives its header the extent of the tracks that were ever written. */
static ribbon_status fetch_tracks(struct invocation *call, struct rb_rbn *rbn, uint8_t *room,
                                  size_t each)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    const struct rb_model *model = rb_model_find(drive->model);
    uint32_t period = rb_model_is_generic(model) ? drive->turn_ns * RB_TURNS : model->period;
    struct rb_rbn_header header = {
        .geometry = {model->bus, 1, 1, drive->track_cells, period, drive->marks}};
    struct rb_saved_track batch[BATCH];
    size_t count = 0;
    RB_TRY(rb_rbn_set_header(rbn, &header, &call->error));
    for (uint32_t i = 0; i < drive->cylinders * drive->heads; i++) {
        struct rb_saved_track track = {{i / drive->heads, i % drive->heads},
                                       .packed = room + (count + 1) * each};
        RB_TRY(check_interrupt(&call->error));
        CLIENT_TRY(call, ribbon_get_track(call->client, 1, track.place.cylinder, track.place.head,
                                          room, each, &track.count));
        progress_show("pulling", i + 1, drive->cylinders * drive->heads);
        if (!track.count)
            continue;
        track.size = rb_pack(room, track.count, track.packed);
        batch[count++] = track;
        header.geometry.cylinders = track.place.cylinder + 1;
        header.geometry.heads = (uint32_t)rb_max(header.geometry.heads, track.place.head + 1);
        if (count == BATCH)
            RB_TRY(rb_rbn_write(rbn, batch, count, &call->error));
        count %= BATCH;
    }
    RB_TRY(rb_rbn_write(rbn, batch, count, &call->error));
    return rb_rbn_set_header(rbn, &header, &call->error);
}

static ribbon_status fetch_disk(struct invocation *call, const char *path)
{
    struct rb_rbn *rbn;
    struct rb_rbn_header header;
    RB_TRY(rb_rbn_open(path, true, &rbn, &header, &call->error));
    size_t each = rb_packed_limit(2 * (size_t)ribbon_drive(call->client, 1)->track_cells);
    uint8_t *room = calloc(BATCH + 1, each);
    ribbon_status status = room ? fetch_tracks(call, rbn, room, each) : rb_no_memory(&call->error);
    free(room);
    rb_rbn_close(rbn);
    return status;
}

static ribbon_status export_pulled(struct invocation *call, struct rb_disk *disk)
{
    disk->name = call->arguments[0];
    return export_image(call, disk);
}

/* The tracks go to a .rbn beside the output first, since some formats need two passes. */
static ribbon_status pull(struct invocation *call)
{
    char model[128];
    struct rb_output scratch;
    if (!rb_image_format_named(call->arguments[1]) && !rb_has_suffix(call->arguments[1], ".rbn"))
        return rb_fail(&call->error, RIBBON_INVALID,
                       "cannot write %s: its extension names no format", call->arguments[1]);
    RB_TRY(attach_one(call, "predicted", model, sizeof model));
    ribbon_status status = rb_output_open(&scratch, call->arguments[1], &call->error);
    if (status == RIBBON_OK && (status = rb_output_rewind(&scratch, &call->error)) == RIBBON_OK)
        status = fetch_disk(call, scratch.temporary);
    status = detach_drives(call, status);
    call->options[OPTION_MODEL] = model;
    if (status == RIBBON_OK)
        status = with_image(call, scratch.temporary, export_pulled);
    if (scratch.temporary)
        rb_rbn_remove_log(scratch.temporary);
    rb_output_close(&scratch, RIBBON_STATE, &call->error);
    return status;
}

/* Reads every track before it sends one, so that a bad file changes nothing. */
static ribbon_status send_tracks(struct invocation *call, struct rb_disk *disk)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    uint32_t tracks = drive->cylinders * drive->heads;
    uint32_t beyond = (uint32_t)rb_max(disk->geometry.cylinders, drive->cylinders) * drive->heads;
    if (drive->removable && disk->geometry.marks != drive->marks && disk->geometry.marks)
        return rb_fail(&call->error, RIBBON_INCOMPATIBLE,
                       "%s has %u hard sectors, and drive %s has not", disk->name,
                       disk->geometry.marks, drive->name);
    for (uint32_t i = 0; i < beyond; i++) {
        RB_TRY(rb_disk_read(disk, (struct rb_place){i / drive->heads, i % drive->heads},
                            &call->error));
        if (i < tracks ? disk->track.count > drive->max_track_cells
                       : rb_track_holds_data(&disk->track, false) && !call->options[OPTION_FORCE])
            return rb_fail(&call->error, RIBBON_INCOMPATIBLE,
                           "cylinder %u of %s does not fit drive %s; nothing was written",
                           i / drive->heads, disk->name, drive->name);
    }
    RB_TRY(check_interrupt(&call->error));
    for (uint32_t i = 0; i < tracks; i++) {
        struct rb_place place = {i / drive->heads, i % drive->heads};
        bool present = rb_store_has(disk->store, place);
        if (present)
            RB_TRY(rb_disk_read(disk, place, &call->error));
        CLIENT_TRY(call, ribbon_put_track(call->client, 1, place.cylinder, place.head,
                                          disk->track.cells, present ? disk->track.count : 0));
        progress_show("pushing", i + 1, tracks);
    }
    return RIBBON_OK;
}

static ribbon_status push(struct invocation *call)
{
    char model[128];
    RB_TRY(attach_one(call, "plain", model, sizeof model));
    call->options[OPTION_MODEL] = model;
    ribbon_status status =
        ribbon_drive(call->client, 1)->ephemeral
            ? rb_fail(&call->error, RIBBON_STATE, "drive %s is ephemeral, so it would keep nothing",
                      call->arguments[0])
            : with_image(call, call->arguments[1], send_tracks);
    progress_clear();
    return detach_drives(call, status);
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

const struct verb verb_push = {
    .name = "push",
    .synopsis = "NAME IN",
    .summary = "replace a drive's media with an image file",
    .help =
        "Attach a drive and replace every track with those of an image; the rest become blank.\n"
        "A push that is cut short leaves a mixture, so take a snapshot first if that matters.\n"
        "\n"
        "  --layout LAYOUT   of raw sectors\n"
        "  --force           leave out cylinders 40 and 41 if the drive has none\n"
        "\n"
        "Example:\n"
        "  ribbon push a game.imd\n",
    .options = ATTACHES | TAKES(LAYOUT) | TAKES(FORCE),
    .min_arguments = 2,
    .max_arguments = 2,
    .run = push,
};
