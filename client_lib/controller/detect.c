/* Working a disk's layout out through the cable. */
#include "client_lib/controller/controller.h"

#include "client_lib/api/client.h"
#include "media/sectors/detect.h"

#include <stdlib.h>

#define TRIAL_SIZE ((size_t)RB_MAX_SECTORS * RB_MAX_SECTOR_SIZE)

struct trial {
    ribbon_controller *controller;
    uint8_t *data;
};

static ribbon_status try_track(void *context, const struct rb_codec *codec, struct rb_place place,
                               ribbon_sector_state *states, struct rb_survey *survey)
{
    struct trial *trial = context;
    ribbon_controller *c = trial->controller;
    c->codec = *codec;
    rb_use_layout(c, &codec->layout);
    RB_TRY(rb_go(c, place));
    return c->mover->transport->read_track(c, trial->data, states, survey);
}

static ribbon_status try_turn(void *context, struct rb_account *account, struct rb_place place,
                              struct rb_error *error)
{
    const struct trial *trial = context;
    struct rb_track track = {.cells = trial->data};
    (void)error;
    RB_TRY(rb_read_turn_at(trial->controller, place, &track, TRIAL_SIZE));
    rb_account_scan(account, place, &track);
    rb_account_take(account, place);
    return RIBBON_OK;
}

static ribbon_status search(struct trial *trial, const struct rb_surface *surface,
                            struct rb_layout *layout)
{
    struct rb_error *error = trial->controller->error;
    struct rb_account account = {*surface, rb_bus_named(surface->cable), .read = try_turn,
                                 .reader = trial};
    ribbon_status status = rb_account_open(&account, error);
    if (status == RIBBON_OK)
        status = rb_detect_layout(&(struct rb_prober){&account, try_track, trial}, error);
    *layout = account.layout;
    rb_account_free(&account);
    return status;
}

/* A wrong guess opens the read gate in the wrong places, which is nothing to report. */
ribbon_status rb_controller_detect(ribbon_controller *c, const struct rb_surface *surface,
                                   struct rb_layout *layout)
{
    ribbon_client *client = c->client;
    RB_TRY(ribbon_flush(client));
    struct trial trial = {c, malloc(TRIAL_SIZE)};
    if (!trial.data)
        return rb_no_memory(c->error);
    void (*report)(void *, const ribbon_timing *) = client->cable.reports.timing;
    client->cable.reports.timing = NULL;
    ribbon_status status = search(&trial, surface, layout);
    if (status == RIBBON_OK && (status = ribbon_advance(client, c->now)) == RIBBON_OK)
        status = ribbon_flush(client);
    client->cable.reports.timing = report;
    free(trial.data);
    return status;
}
