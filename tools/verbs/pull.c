/* ribbon pull: a drive's tracks and snapshots, to an image file. */
#include "tools/verbs/copy.h"

#include "common/base/text.h"
#include "tools/progress.h"
#include "tools/verbs/verbs.h"

#include <ribbon/pool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct pull {
    struct invocation *call;
    struct rb_memory_disk disk;
    uint16_t taken[RB_MAX_CYLINDERS]; /* a bit for each head that a snapshot has decided */
    bool short_of_memory;
    struct rb_changes *changes; /* that are being read */
};

static void note_snapshot(void *context, const ribbon_snapshot_info *info)
{
    struct pull *pull = context;
    struct rb_snapshot snapshot = {info->id, .undo = info->undo, .created = info->created};
    snprintf(snapshot.name, sizeof snapshot.name, "%s", info->name);
    pull->short_of_memory |=
        !rb_buffer_append(&pull->disk.source.history.snapshots, &snapshot, sizeof snapshot);
}

static ribbon_status take_change(void *context, const ribbon_change *change)
{
    struct pull *pull = context;
    struct rb_track track = {(uint8_t *)change->bytes, change->count, .bends = change->bends};
    RB_TRY(check_interrupt(&pull->call->error));
    return pull->changes->take(pull->changes, (struct rb_place){change->cylinder, change->head},
                               &track, change->damage, &pull->call->error);
}

static ribbon_status read_changes(void *context, struct rb_changes *changes, struct rb_error *error)
{
    struct pull *pull = context;
    struct invocation *call = pull->call;
    ribbon_origin origin;
    pull->changes = changes;
    call->error.code = RIBBON_OK;
    ribbon_status status = ribbon_snapshot_changes(call->client, 1, changes->snapshot,
                                                   changes->since, take_change, pull, &origin);
    if (status == RIBBON_OK)
        return copy_origin(&changes->origin, &origin, error);
    if (call->error.code == RIBBON_OK)
        from_client(call, status);
    *error = call->error;
    return status;
}

static ribbon_status put_track(struct rb_memory_disk *disk, struct rb_place place,
                               const struct rb_track *track, const char *damage,
                               struct rb_error *error)
{
    if (damage)
        rb_damage_note(&disk->source.damage, place, damage);
    return damage || track->count ? rb_memory_disk_put(disk, place, damage ? NULL : track, error)
                                  : RIBBON_OK;
}

static ribbon_status put_change(struct rb_changes *changes, struct rb_place place,
                                const struct rb_track *track, const char *damage,
                                struct rb_error *error)
{
    struct pull *pull = changes->context;
    if (place.cylinder >= pull->disk.drive.cylinders || place.head >= pull->disk.drive.heads)
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "the snapshot has cylinder %u head %u, which the drive now lacks",
                       place.cylinder, place.head);
    pull->taken[place.cylinder] |= (uint16_t)(1U << place.head);
    return put_track(&pull->disk, place, track, damage, error);
}

/* Takes the tracks in which a snapshot differs from the disk, and forgets the other snapshots. */
static ribbon_status fetch_snapshot(struct pull *pull, const char *name)
{
    struct rb_source *source = &pull->disk.source;
    struct rb_error *error = &pull->call->error;
    size_t count;
    const struct rb_snapshot *found = rb_snapshots_in(&source->history.snapshots, &count);
    for (; count && (found->undo || strcmp(found->name, name) != 0); count--)
        found++;
    if (!count)
        return rb_fail(error, RIBBON_ERR_NOT_FOUND, "there is no snapshot named '%s'", name);
    struct rb_changes changes = {found->id, .take = put_change, .context = pull};
    rb_buffer_free(&source->history.snapshots);
    ribbon_status status = read_changes(pull, &changes, error);
    rb_origin_free(&source->origin);
    source->origin = changes.origin;
    return status;
}

static ribbon_status fetch_tracks(struct pull *pull, struct rb_track *track)
{
    struct invocation *call = pull->call;
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    uint32_t tracks = drive->cylinders * drive->heads;
    CLIENT_TRY(call, ribbon_expect_cylinders(call->client, 1, 0, drive->cylinders));
    for (uint32_t i = 0; i < tracks; i++) {
        struct rb_place place = {i / drive->heads, i % drive->heads};
        RB_TRY(check_interrupt(&call->error));
        if (pull->taken[place.cylinder] >> place.head & 1)
            continue;
        ribbon_status status = fetch_track(call, place, track);
        if (status != RIBBON_ERR_IO)
            RB_TRY(status);
        RB_TRY(put_track(&pull->disk, place, track, status ? call->error.message : NULL,
                         &call->error));
        progress_show("pulling", i + 1, tracks);
    }
    return RIBBON_OK;
}

static ribbon_status fetch_disk(struct pull *pull)
{
    struct invocation *call = pull->call;
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    RB_TRY(start_copy(call, &pull->disk));
    pull->disk.source.history = (struct rb_history){.read = read_changes, .context = pull};
    ribbon_status listed =
        from_client(call, ribbon_snapshot_describe(call->client, drive->name, note_snapshot, pull));
    RB_TRY(call->options[OPTION_SNAPSHOT] ? listed
                                          : spare_snapshots(call, &pull->disk.source, listed));
    if (call->options[OPTION_SNAPSHOT])
        RB_TRY(fetch_snapshot(pull, call->options[OPTION_SNAPSHOT]));
    struct rb_track track = {.cells = malloc(track_room(drive))};
    ribbon_status status = track.cells && !pull->short_of_memory ? fetch_tracks(pull, &track)
                                                                 : rb_no_memory(&call->error);
    free(track.cells);
    return status;
}

static bool wants_snapshots(struct pull *pull)
{
    struct rb_source *source = &pull->disk.source;
    size_t count;
    const struct rb_snapshot *first = rb_snapshots_in(&source->history.snapshots, &count);
    if (!rb_source_snapshots(source) || !rb_has_suffix(pull->call->arguments[1], RB_RBN_SUFFIX))
        return false;
    if (first->id)
        return true;
    note("warning: the server is too old to send its %zu snapshots, so they stay behind", count);
    rb_buffer_free(&source->history.snapshots);
    return false;
}

static ribbon_status write_file(struct pull *pull, const char *model)
{
    struct invocation *call = pull->call;
    RB_TRY(check_interrupt(&call->error));
    RB_TRY(rb_memory_disk_finish(&pull->disk, call->arguments[0], model,
                                 call->options[OPTION_LAYOUT], &call->error));
    return export_source(call, &pull->disk.source, NULL);
}

/* The tracks are gathered first, since some formats need two passes. Snapshots are not. */
static ribbon_status pull_into(struct pull *pull)
{
    struct invocation *call = pull->call;
    char model[MODEL_SIZE];
    struct rb_guard guard = guard_output(call, RB_WRITES_IMAGE, NULL);
    RB_TRY(rb_export_check(&guard, &call->error));
    CLIENT_TRY(call, ribbon_set_option(call->client, "copy", "on"));
    RB_TRY(attach_for_copy(call, "predicted", model));
    ribbon_status status = fetch_disk(pull);
    if (status == RIBBON_OK && wants_snapshots(pull))
        return detach_drives(call, write_file(pull, model));
    RB_TRY(detach_drives(call, status));
    allow_interrupts();
    return write_file(pull, model);
}

static ribbon_status run(struct invocation *call)
{
    struct pull *pull = calloc(1, sizeof *pull);
    if (!pull)
        return rb_no_memory(&call->error);
    pull->call = call;
    ribbon_status status = pull_into(pull);
    rb_memory_disk_free(&pull->disk);
    free(pull);
    return status;
}

const struct verb verb_pull = {
    .name = "pull",
    .synopsis = "NAME OUT",
    .summary = "copy a drive's media to an image file, also while it is in use",
    .help =
        "Copy a drive's tracks as they are at one moment, whoever has it, to a file in the\n"
        "format of OUT's extension, as ribbon image convert does. A .rbn loses nothing, and has\n"
        "the snapshots too. Of a damaged disk it writes the rest, and exits 1. With --wait, the\n"
        "moment is when the drive is next free.\n"
        "\n"
        "  --snapshot NAME   that snapshot, in place of the disk as it is\n"
        "  --layout LAYOUT   of the sectors, where it cannot be worked out\n" EXPORT_HELP "\n"
        "Examples:\n"
        "  ribbon pull c backup.rbn\n"
        "  ribbon pull c installed.emu --snapshot installed\n",
    .options = ATTACHES | TAKES(LAYOUT) | TAKES(SNAPSHOT) | EXPORTS,
    .min_arguments = 2,
    .max_arguments = 2,
    .run = run,
};
