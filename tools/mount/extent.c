#include "tools/mount/extent.h"

#include "media/sectors/account.h"

#include <stdlib.h>

struct survey {
    struct invocation *call;
    struct rb_account account;
    struct rb_track track;
};

/* A track that the server cannot read gives its error to whoever reads it. */
static ribbon_status scan_stored(struct survey *survey, struct rb_place place)
{
    ribbon_status status = fetch_track(survey->call, place, &survey->track);
    if (status != RIBBON_OK)
        survey->track.count = 0;
    if (survey->track.count)
        rb_account_scan(&survey->account, place, &survey->track);
    return status == RIBBON_ERR_IO ? RIBBON_OK : status;
}

/* One alone on an NRZ track is the factory's flaw record. */
static bool has_sectors(const struct rb_account *account)
{
    size_t good = 0;
    for (size_t i = 0; i < account->scan->count; i++)
        good += rb_seen_is_good(&account->scan->seen[i]);
    return good > (account->bus->nrz && account->layout.sectors > 1);
}

static ribbon_status look_beyond(struct survey *survey, struct rb_layout *layout)
{
    struct rb_account *account = &survey->account;
    uint32_t heads = account->surface.heads;
    bool warned = false;
    for (uint32_t i = 0; i < account->surface.cylinders * heads; i++) {
        struct rb_place place = {i / heads, i % heads};
        if (place.cylinder < layout->cylinders && place.head < layout->heads)
            continue;
        RB_TRY(scan_stored(survey, place));
        if (!survey->track.count)
            continue;
        if (has_sectors(account)) {
            layout->cylinders = (uint32_t)rb_max(layout->cylinders, place.cylinder + 1);
            layout->heads = (uint32_t)rb_max(layout->heads, place.head + 1);
            continue;
        }
        rb_account_take(account, place);
        rb_account_judge(account, place, &survey->track);
        if (!warned && (warned = rb_entry_at(account, place)->kind >= RB_ENTRY_UNKNOWN))
            note("warning: the file leaves out tracks of another format, from cylinder %u head %u",
                 place.cylinder, place.head);
    }
    return RIBBON_OK;
}

static ribbon_status look(struct survey *survey, struct rb_layout *layout)
{
    RB_TRY(rb_account_open(&survey->account, &survey->call->error));
    if (survey->account.bus->nrz)
        RB_TRY(scan_stored(survey, (struct rb_place){0, 0}));
    if (survey->account.scan->stray || survey->account.scan->count > layout->sectors)
        note("warning: cylinder 0 head 0 has more than those sectors, which the file leaves out");
    return survey->call->options[OPTION_LAYOUT] ? RIBBON_OK : look_beyond(survey, layout);
}

ribbon_status check_extent(struct invocation *call, struct rb_layout *layout)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    struct survey survey = {call,
                            {surface_of(drive), rb_bus_named(drive->cable), .layout = *layout},
                            {.cells = malloc(track_room(drive))}};
    ribbon_status status = survey.track.cells ? look(&survey, layout) : rb_no_memory(&call->error);
    rb_account_free(&survey.account);
    free(survey.track.cells);
    return status;
}

ribbon_status drive_is_blank(struct invocation *call, bool *blank)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    struct rb_track track = {.cells = malloc(track_room(drive))};
    ribbon_status status = track.cells ? RIBBON_OK : rb_no_memory(&call->error);
    *blank = true;
    for (uint32_t i = 0; i < drive->cylinders * drive->heads && *blank && !status; i++) {
        status = fetch_track(call, (struct rb_place){i / drive->heads, i % drive->heads}, &track);
        *blank = !status && rb_track_is_blank(&track, drive->nrz);
    }
    free(track.cells);
    return status;
}
