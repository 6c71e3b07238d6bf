/* A reference controller's commands, with their retries. */
#include "client_lib/controller/controller.h"

#include "client_lib/api/client.h"

#include <stdlib.h>
#include <string.h>

static const struct rb_mover *const movers[] = {&rb_mover_st506, &rb_mover_wren, &rb_mover_priam,
                                                &rb_mover_floppy};

ribbon_status ribbon_check_layout(ribbon_client *client, const char *text)
{
    struct rb_layout layout;
    return rb_layout_parse(&layout, text ? text : "", &client->error);
}

void rb_use_layout(ribbon_controller *c, const struct rb_layout *layout)
{
    rb_layout_format(layout, c->layout_text, sizeof c->layout_text);
    c->layout = (ribbon_layout){c->layout_text,  layout->cylinders, layout->heads,
                                layout->sectors, layout->size,      layout->first};
}

ribbon_status rb_go(ribbon_controller *c, struct rb_place place)
{
    c->now = rb_max(c->now, ribbon_clock(c->client));
    if (c->lost) {
        RB_TRY(c->mover->home(c));
        c->place.cylinder = 0;
    }
    c->lost = true;
    RB_TRY(c->mover->go(c, place));
    c->lost = false;
    c->place = place;
    return RIBBON_OK;
}

ribbon_status rb_read_turn_at(ribbon_controller *c, struct rb_place place, struct rb_track *track,
                              size_t size)
{
    struct rb_track turn;
    uint32_t index;
    RB_TRY(rb_go(c, place));
    RB_TRY(rb_read_turn(c, &turn, &index));
    if (rb_bits_size(track->count = turn.count) > size)
        return rb_fail(c->error, RIBBON_ERR_LIMIT, "a track of %u cells does not fit in %zu bytes",
                       turn.count, size);
    rb_track_read(&turn, index, track->cells, 0, turn.count);
    return RIBBON_OK;
}

static ribbon_status set_layout(ribbon_controller *c, const char *text)
{
    struct rb_layout layout;
    struct rb_surface surface = {c->drive.name,  c->drive.cable,       c->drive.cylinders,
                                 c->drive.heads, c->drive.track_cells, c->mark_pitch};

    RB_TRY(text ? rb_layout_parse(&layout, text, c->error)
                : rb_controller_detect(c, &surface, &layout));
    RB_TRY(rb_layout_complete(&layout, &surface, c->error));
    rb_codec_init(&c->codec, &layout);
    rb_use_layout(c, &layout);
    return RIBBON_OK;
}

ribbon_status rb_controller_new(ribbon_client *client, unsigned address,
                                ribbon_controller **controller)
{
    const ribbon_drive_info *drive = ribbon_drive(client, address);
    const struct rb_mover *mover = NULL;
    struct rb_branch *branch;
    *controller = NULL;
    RB_TRY(rb_client_find_branch(client, address, &branch));
    for (size_t i = 0; i < RB_COUNT(movers); i++)
        if (strcmp(movers[i]->cable, drive->cable) == 0)
            mover = movers[i];
    if (!mover)
        return rb_fail(&client->error, RIBBON_ERR_INCOMPATIBLE,
                       "there is no controller for a %s cable", drive->cable);
    size_t capacity = drive->max_track_cells + (size_t)(RB_MAX_SECTOR_SIZE + 128) * 16 * 4;
    ribbon_controller *c = *controller =
        calloc(1, sizeof *c + rb_bits_size(capacity) + RB_CELLS_PADDING);
    if (!c)
        return rb_no_memory(&client->error);
    *c = (ribbon_controller){client,
                             &client->error,
                             address,
                             *drive,
                             mover,
                             .lost = true,
                             .capacity = capacity,
                             .cells = (uint8_t *)(c + 1)};
    return RIBBON_OK;
}

/*
 * Others on the cable may move the heads between two commands: another controller, or a power
 * cycle. The gauge is compared only with itself, so a seek error stays as hidden as on a real
 * drive.
 */
static ribbon_status notice_others(ribbon_controller *c)
{
    uint32_t cylinder;
    c->now = rb_max(c->now, ribbon_clock(c->client));
    RB_TRY(ribbon_get_gauge(c->client, c->now, c->address, RIBBON_GAUGE_CYLINDER, &cylinder));
    c->lost |= cylinder != c->left_at;
    return RIBBON_OK;
}

/* Leaves the cable's clock at the end of the command, for whoever uses it next. */
static ribbon_status leave(ribbon_controller *c)
{
    RB_TRY(ribbon_advance(c->client, c->now));
    return ribbon_get_gauge(c->client, c->now, c->address, RIBBON_GAUGE_CYLINDER, &c->left_at);
}

static ribbon_status start(ribbon_controller *c, const char *layout)
{
    RB_TRY(rb_go(c, (struct rb_place){0, 0}));
    RB_TRY(ribbon_advance(c->client, c->now));
    RB_TRY(set_layout(c, layout));
    return leave(c);
}

ribbon_status ribbon_controller_open(ribbon_client *client, unsigned address, const char *layout,
                                     ribbon_controller **controller)
{
    RB_TRY(rb_controller_new(client, address, controller));
    ribbon_status status = start(*controller, layout);
    if (status != RIBBON_OK) {
        ribbon_controller_close(*controller);
        *controller = NULL;
    }
    return status;
}

void ribbon_controller_close(ribbon_controller *c)
{
    free(c);
}

const ribbon_layout *ribbon_controller_layout(const ribbon_controller *c)
{
    return &c->layout;
}

ribbon_time ribbon_controller_time(const ribbon_controller *c)
{
    return c->now;
}

uint64_t ribbon_controller_unlisted(const ribbon_controller *c)
{
    return c->unlisted;
}

static ribbon_status begin(ribbon_controller *c, uint32_t cylinder, uint32_t head, uint32_t sector)
{
    const ribbon_layout *layout = &c->layout;
    if (cylinder >= layout->cylinders || head >= layout->heads ||
        sector - layout->first >= layout->sectors)
        return rb_fail(c->error, RIBBON_ERR_INVALID, "cylinder %u head %u sector %u is outside %s",
                       cylinder, head, sector, layout->text);
    RB_TRY(notice_others(c));
    return rb_go(c, (struct rb_place){cylinder, head});
}

static ribbon_status vary(ribbon_controller *c, int retry)
{
    return c->mover->vary ? c->mover->vary(c, retry) : RIBBON_OK;
}

static ribbon_status finish(ribbon_controller *c, ribbon_status status, uint32_t sector,
                            ribbon_sector_state state)
{
    c->lost |= status == RIBBON_ERR_DRIVE;
    if (status == RIBBON_OK || status == RIBBON_ERR_DRIVE)
        RB_TRY(vary(c, 0));
    RB_TRY(status);
    RB_TRY(leave(c));
    if (state != RIBBON_SECTOR_GOOD)
        return rb_fail(c->error, RIBBON_ERR_SECTOR, "cylinder %u head %u sector %u: %s",
                       c->place.cylinder, c->place.head, sector, ribbon_sector_state_text(state));
    return RIBBON_OK;
}

ribbon_status ribbon_controller_can_format(ribbon_controller *c)
{
    return rb_codec_fits(&c->codec, rb_turn_cells(c->codec.layout.scheme, c->drive.track_cells),
                         c->error);
}

ribbon_status ribbon_controller_format_track(ribbon_controller *c, uint32_t cylinder, uint32_t head,
                                             const void *data)
{
    RB_TRY(begin(c, cylinder, head, c->layout.first));
    return finish(c, c->mover->transport->format(c, data), 0, RIBBON_SECTOR_GOOD);
}

/* The first sector that is worse than `state`, or the number of sectors. */
static uint32_t first_worse(const ribbon_controller *c, const ribbon_sector_state *states,
                            ribbon_sector_state state)
{
    uint32_t index = 0;
    while (index < c->layout.sectors && states[index] <= state)
        index++;
    return index;
}

static ribbon_status reseek(ribbon_controller *c)
{
    RB_TRY(vary(c, 0));
    c->lost = true;
    return rb_go(c, c->place);
}

static ribbon_status read_with_retries(ribbon_controller *c, uint8_t *data,
                                       ribbon_sector_state *states)
{
    for (int attempt = 0; attempt <= c->mover->retries; attempt++) {
        struct rb_survey survey;
        RB_TRY(vary(c, attempt));
        RB_TRY(c->mover->transport->read_track(c, data, states, &survey));
        if (attempt == 0)
            c->unlisted += survey.unlisted;
        /* Soft errors cannot hide every ID of a track. */
        if (first_worse(c, states, RIBBON_SECTOR_MARKED_BAD) == c->layout.sectors || !survey.ids)
            break;
        if (survey.elsewhere == survey.ids && attempt >= 4)
            break;
        if (survey.elsewhere == survey.ids)
            RB_TRY(reseek(c));
    }
    return RIBBON_OK;
}

ribbon_status ribbon_controller_read_track(ribbon_controller *c, uint32_t cylinder, uint32_t head,
                                           void *data, ribbon_sector_state *states)
{
    const ribbon_layout *layout = &c->layout;
    ribbon_sector_state own_states[RB_MAX_SECTORS];
    if (!data)
        return rb_fail(c->error, RIBBON_ERR_INVALID, "the buffer is NULL");
    states = states ? states : own_states;
    for (uint32_t i = 0; i < layout->sectors; i++)
        states[i] = RIBBON_SECTOR_MISSING;
    memset(data, 0, (size_t)layout->sectors * layout->size);
    RB_TRY(begin(c, cylinder, head, layout->first));
    ribbon_status status = read_with_retries(c, data, states);
    uint32_t bad = first_worse(c, states, RIBBON_SECTOR_GOOD);
    return finish(c, status, layout->first + bad,
                  bad < layout->sectors ? states[bad] : RIBBON_SECTOR_GOOD);
}

ribbon_status ribbon_controller_read_turn(ribbon_controller *c, uint32_t cylinder, uint32_t head,
                                          int reseek, uint8_t *cells, size_t size, uint32_t *count)
{
    struct rb_track track = {0};
    if (!cells || c->drive.nrz || cylinder >= c->drive.cylinders || head >= c->drive.heads)
        return rb_fail(c->error, RIBBON_ERR_INVALID,
                       "the buffer is NULL, or drive %s has no turn of flux on cylinder %u head %u",
                       c->drive.name, cylinder, head);
    track.cells = cells;
    c->lost |= reseek != 0;
    RB_TRY(notice_others(c));
    ribbon_status status = rb_read_turn_at(c, (struct rb_place){cylinder, head}, &track, size);
    *count = track.count;
    return finish(c, status, 0, RIBBON_SECTOR_GOOD);
}

int ribbon_controller_retries(const ribbon_controller *c)
{
    return c->mover->retries;
}

/* Reads into `in`, or else writes `out`. */
static ribbon_status move_sector(ribbon_controller *c, uint32_t sector, uint8_t *in,
                                 const uint8_t *out, ribbon_sector_state *state)
{
    const struct rb_transport *transport = c->mover->transport;
    for (int attempt = 0; attempt <= c->mover->retries && *state > RIBBON_SECTOR_MARKED_BAD;
         attempt++) {
        if (attempt % 2 == 0 && attempt > 0 && *state == RIBBON_SECTOR_MISSING)
            RB_TRY(reseek(c));
        RB_TRY(vary(c, in ? attempt : 0));
        RB_TRY(in ? transport->read_sector(c, sector, in, state)
                  : transport->write_sector(c, sector, out, state));
    }
    return RIBBON_OK;
}

static ribbon_status sector_command(ribbon_controller *c, struct rb_place place, uint32_t sector,
                                    uint8_t *in, const uint8_t *out)
{
    ribbon_sector_state state = RIBBON_SECTOR_MISSING;
    if (!in && !out)
        return rb_fail(c->error, RIBBON_ERR_INVALID, "the buffer is NULL");
    RB_TRY(begin(c, place.cylinder, place.head, sector));
    ribbon_status status = move_sector(c, sector, in, out, &state);
    return finish(c, status, sector, state);
}

ribbon_status ribbon_controller_read_sector(ribbon_controller *c, uint32_t cylinder, uint32_t head,
                                            uint32_t sector, void *data)
{
    return sector_command(c, (struct rb_place){cylinder, head}, sector, data, NULL);
}

ribbon_status ribbon_controller_write_sector(ribbon_controller *c, uint32_t cylinder, uint32_t head,
                                             uint32_t sector, const void *data)
{
    return sector_command(c, (struct rb_place){cylinder, head}, sector, NULL, data);
}
