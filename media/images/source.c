#include "media/images/source.h"

#include "media/images/fit.h"
#include "media/sectors/detect.h"

#include <stdlib.h>

ribbon_status rb_source_start(struct rb_source *disk, struct rb_error *error)
{
    disk->track.cells = calloc(1, rb_track_size(disk->config));
    disk->scan = rb_scan_new();
    return disk->track.cells && disk->scan ? RIBBON_OK : rb_no_memory(error);
}

void rb_source_free(struct rb_source *disk)
{
    free(disk->track.cells);
    free(disk->scan);
    rb_origin_free(&disk->origin);
    rb_buffer_free(&disk->history.snapshots);
}

ribbon_status rb_source_read(struct rb_source *disk, struct rb_place place, struct rb_error *error)
{
    struct rb_error cause;
    if (disk->read(disk->context, place, &disk->track, &cause) == RIBBON_OK)
        return RIBBON_OK;
    if (!disk->salvage || (cause.code != RIBBON_ERR_IMAGE && cause.code != RIBBON_ERR_IO))
        return (*error = cause).code;
    rb_damage_note(&disk->damage, place, cause.message);
    rb_track_blank(&disk->track, disk->config, place);
    return RIBBON_OK;
}

static ribbon_status enter_track(void *context, struct rb_account *account, struct rb_place place,
                                 struct rb_error *error)
{
    struct rb_source *disk = context;
    if (!disk->has(disk->context, place))
        return RIBBON_OK;
    RB_TRY(rb_source_read(disk, place, error));
    rb_account_scan(account, place, &disk->track);
    rb_account_take(account, place);
    rb_account_judge(account, place, &disk->track);
    return RIBBON_OK;
}

struct trial {
    struct rb_source *disk;
    struct rb_error *error;
};

static ribbon_status try_track(void *context, const struct rb_codec *codec, struct rb_place place,
                               ribbon_sector_state *states, struct rb_survey *survey)
{
    struct trial *trial = context;
    const struct rb_scan *scan = trial->disk->scan;
    RB_TRY(rb_source_read(trial->disk, place, trial->error));
    rb_scan_as(trial->disk->scan, &codec->layout, place, &trial->disk->track);
    *survey = (struct rb_survey){0};
    for (const struct rb_seen *seen = scan->seen; seen < scan->seen + scan->count; seen++) {
        int index = rb_survey_id(codec, place, &seen->sector.id, states, survey);
        if (index >= 0 && rb_seen_is_good(seen))
            states[index] = rb_id_state(codec, &seen->sector.id);
    }
    return RIBBON_OK;
}

/* An NRZ track has no marks to find its sectors by, so its layout has to be known first. */
static ribbon_status find_layout(struct rb_source *disk, struct rb_account *account,
                                 struct rb_error *error)
{
    struct rb_layout *layout = &account->layout;
    struct rb_surface surface = account->surface;
    if (disk->laid) {
        *layout = *disk->laid;
    } else if (disk->layout) {
        RB_TRY(rb_layout_parse(layout, disk->layout, error));
        surface.cylinders = layout->cylinders != RB_UNSET ? RB_MAX_CYLINDERS : surface.cylinders;
        surface.heads = layout->heads != RB_UNSET ? RB_MAX_HEADS : surface.heads;
        RB_TRY(rb_layout_complete(layout, &surface, error));
    } else if (account->bus->nrz) {
        struct trial trial = {disk, error};
        ribbon_status status =
            rb_detect_layout(&(struct rb_prober){account, try_track, &trial}, error);
        return status == RIBBON_ERR_SECTOR ? RIBBON_OK : status;
    }
    return RIBBON_OK;
}

ribbon_status rb_source_account(struct rb_source *disk, struct rb_account *account,
                                struct rb_error *error)
{
    account->surface = rb_surface_of(disk->config, disk->name);
    account->surface.cylinders = disk->geometry.cylinders;
    account->surface.heads = disk->geometry.heads;
    account->bus = disk->geometry.bus;
    account->whole = true;
    account->correction = disk->correction;
    account->read = enter_track;
    account->reader = disk;
    RB_TRY(find_layout(disk, account, error));
    RB_TRY(rb_account_open(account, error));
    return rb_account_run(account, error);
}
