#include "client_lib/cards/wd1010_commands.h"

#include <string.h>

#define FASTEST_STEP us(35)
#define RESTORE_STEPS 2048
#define TURNS_WITH_RETRIES 10
#define TURNS_WITHOUT 2
#define DECODE_TIME us(10)

static uint32_t wanted_cylinder(const struct rb_wd1010 *wd)
{
    return (wd->registers[WD_CYLINDER_HIGH] & 7U) << 8 | wd->registers[WD_CYLINDER_LOW];
}

static ribbon_status settle(ribbon_controller *c)
{
    return rb_await(c, RIBBON_PIN(SEEK_COMPLETE), true, seconds(3));
}

static ribbon_status step_to_wanted(struct rb_wd1010 *wd, ribbon_controller *c)
{
    uint32_t *position = &wd->positions[c->address - 1];
    c->place.cylinder = *position;
    if (*position != wanted_cylinder(wd))
        RB_TRY(rb_step_to(c, wanted_cylinder(wd),
                          wd->step_rate ? us(500) * wd->step_rate : FASTEST_STEP));
    c->place.cylinder = *position = wanted_cylinder(wd);
    return RIBBON_OK;
}

/* Each step waits for SEEK_COMPLETE, whatever the rate. */
static ribbon_status restore(struct rb_wd1010 *wd, ribbon_controller *c)
{
    wd->positions[c->address - 1] = 0;
    for (int steps = 0; steps < RESTORE_STEPS; steps++) {
        ribbon_pins pins;
        RB_TRY(settle(c));
        RB_TRY(rb_sense(c, &pins));
        if (pins & RIBBON_PIN(TRACK0))
            return RIBBON_OK;
        RB_TRY(rb_step(c, false, 1, FASTEST_STEP));
    }
    wd->registers[WD_ERROR] = WD_NO_TRACK0;
    return RIBBON_OK;
}

static int turns(const struct rb_wd1010 *wd)
{
    return wd->registers[WD_STATUS] & WD_NO_RETRIES ? TURNS_WITHOUT : TURNS_WITH_RETRIES;
}

static ribbon_status find_any_id(struct rb_wd1010 *wd, ribbon_controller *c,
                                 struct rb_sector_id *id, bool *found)
{
    *found = false;
    RB_TRY(settle(c));
    for (int turn = 0; turn < turns(wd) && !*found; turn++)
        RB_TRY(rb_next_id(c, id, found));
    if (*found)
        wd->positions[c->address - 1] = id->cylinder;
    return RIBBON_OK;
}

static ribbon_status scan_id(struct rb_wd1010 *wd, ribbon_controller *c)
{
    struct rb_sector_id id;
    bool found;
    uint8_t *r = wd->registers;
    RB_TRY(find_any_id(wd, c, &id, &found));
    r[WD_ERROR] = !found ? WD_NO_ID : id.marked_bad ? WD_BAD_BLOCK : 0;
    if (!found)
        return RIBBON_OK;
    r[WD_SECTOR] = (uint8_t)id.sector;
    r[WD_CYLINDER_LOW] = (uint8_t)id.cylinder;
    r[WD_CYLINDER_HIGH] = (uint8_t)(id.cylinder >> 8);
    r[WD_SDH] =
        (uint8_t)((r[WD_SDH] & 0x98U) | ((rb_size_code(id.size) + 3U) & 3) << 5 | (id.head & 7));
    return RIBBON_OK;
}

static ribbon_status prepare(struct rb_wd1010 *wd, ribbon_controller *c)
{
    const ribbon_pins reduced = RIBBON_PIN(REDUCED_WRITE);
    RB_TRY(step_to_wanted(wd, c));
    RB_TRY(rb_drive_lines(c, reduced, wanted_cylinder(wd) >= wd->precompensation * 4U ? reduced : 0,
                          0));
    return settle(c);
}

static ribbon_status try_sector(struct rb_wd1010 *wd, ribbon_controller *c,
                                ribbon_sector_state *state)
{
    uint32_t sector = wd->registers[WD_SECTOR];
    RB_TRY(prepare(wd, c));
    for (int turn = 0; turn < turns(wd) && *state > RIBBON_SECTOR_MARKED_BAD; turn++) {
        RB_TRY(rb_wd_command(wd) == WD_READ
                   ? rb_transport_marks.read_sector(c, sector, wd->buffer, state)
                   : rb_transport_marks.write_sector(c, sector, wd->buffer, state));
        if (*state < RIBBON_SECTOR_WRONG_SIZE && wd->registers[WD_STATUS] & WD_NO_RETRIES)
            break;
    }
    return RIBBON_OK;
}

/* With retries, a missing ID makes it find out where the heads are, and seek again. */
static ribbon_status move_sector(struct rb_wd1010 *wd, ribbon_controller *c)
{
    static const uint8_t errors[] = {[RIBBON_SECTOR_MARKED_BAD] = WD_BAD_BLOCK,
                                     [RIBBON_SECTOR_BAD_DATA] = WD_BAD_CRC,
                                     [RIBBON_SECTOR_NO_DATA] = WD_NO_DATA_MARK,
                                     [RIBBON_SECTOR_WRONG_SIZE] = WD_NO_ID,
                                     [RIBBON_SECTOR_MISSING] = WD_NO_ID};
    ribbon_sector_state state = RIBBON_SECTOR_MISSING;
    struct rb_sector_id id;
    bool found = false;
    RB_TRY(try_sector(wd, c, &state));
    if (errors[state] == WD_NO_ID && !(wd->registers[WD_STATUS] & WD_NO_RETRIES))
        RB_TRY(find_any_id(wd, c, &id, &found));
    if (found)
        RB_TRY(try_sector(wd, c, &state));
    wd->registers[WD_ERROR] = errors[state];
    return RIBBON_OK;
}

/* The buffer has a bad-block flag and a number for each sector. What does not fit is left out. */
static ribbon_status format(struct rb_wd1010 *wd, ribbon_controller *c)
{
    struct rb_sector sectors[RB_MAX_SECTORS];
    uint8_t ones[sizeof wd->buffer];
    size_t count = (size_t)rb_min(
        wd->registers[WD_COUNT] ? wd->registers[WD_COUNT] : RB_MAX_SECTORS, rb_wd_size(wd) / 2);
    uint32_t cells;
    RB_TRY(prepare(wd, c));
    memset(ones, 0xff, sizeof ones);
    for (size_t i = 0; i < count; i++)
        sectors[i] = (struct rb_sector){{c->place.cylinder, c->place.head, wd->buffer[2 * i + 1],
                                         rb_wd_size(wd), wd->buffer[2 * i] & 0x80},
                                        .data = ones};
    wd->scheme.gap1 = wd->scheme.gap3 = wd->registers[WD_SECTOR] + 3U;
    RB_TRY(rb_await_turn(c, &cells));
    while (count && rb_cells_needed(&c->codec, sectors, count) > cells)
        count--;
    rb_encode_sectors(&c->codec, sectors, count, c->cells, cells);
    wd->registers[WD_COUNT] = 0;
    return rb_write_run(c, 0, cells);
}

static ribbon_status run_command(struct rb_wd1010 *wd, ribbon_controller *c)
{
    unsigned command = rb_wd_command(wd);
    RB_TRY(rb_await(c, RIBBON_PIN(READY), true, 0));
    RB_TRY(rb_await(c, RIBBON_PIN(WRITE_FAULT), false, 0));
    if (command == WD_RESTORE || command == WD_SEEK) {
        wd->step_rate = wd->registers[WD_STATUS] & 0xf;
        return command == WD_RESTORE ? restore(wd, c) : step_to_wanted(wd, c);
    }
    if ((command == WD_READ || command == WD_WRITE) && !(wd->registers[WD_STATUS] & WD_LONG))
        return move_sector(wd, c);
    return command == WD_SCAN_ID  ? scan_id(wd, c)
           : command == WD_FORMAT ? format(wd, c)
                                  : RIBBON_ERR_DRIVE;
}

/* Points the read and write channel at the drive, with the size and the check that SDH asks for. */
static ribbon_status tune(struct rb_wd1010 *wd, const ribbon_drive_info *drive)
{
    ribbon_controller *c = wd->card.channel;
    bool ecc = wd->registers[WD_SDH] & 0x80;
    if (!c || c->address != rb_wd_address(wd) || c->drive.track_cells != drive->track_cells) {
        ribbon_controller_close(c);
        RB_TRY(rb_controller_new(wd->card.client, rb_wd_address(wd), &wd->card.channel));
        c = wd->card.channel;
    }
    c->drive = *drive;
    c->place.head = wd->registers[WD_SDH] & 7U;
    if (c->codec.layout.size != rb_wd_size(wd) || (c->codec.data_check.bytes == 4) != ecc) {
        wd->scheme = *rb_scheme_find(ecc ? "wd1010-ecc" : "wd1010-crc");
        rb_codec_init(&c->codec, &(struct rb_layout){&wd->scheme, .size = rb_wd_size(wd)});
    }
    return RIBBON_OK;
}

ribbon_status rb_wd_run(struct rb_wd1010 *wd, ribbon_time time)
{
    ribbon_client *client = wd->card.client;
    const ribbon_drive_info *drive = ribbon_drive(client, rb_wd_address(wd));
    wd->busy_until = time + DECODE_TIME;
    wd->registers[WD_ERROR] = rb_wd_command(wd) == WD_TEST ? 0 : WD_ABORTED;
    if (rb_wd_command(wd) == WD_TEST || !drive || strcmp(drive->cable, rb_mover_st506.cable) != 0)
        return RIBBON_OK;
    RB_TRY(tune(wd, drive));
    ribbon_controller *c = wd->card.channel;
    c->now = rb_card_time(&wd->card, time) + DECODE_TIME;
    wd->registers[WD_ERROR] = 0;
    ribbon_status status = run_command(wd, c);
    wd->busy_until = c->now;
    wd->registers[WD_ERROR] |= status == RIBBON_OK ? 0 : WD_ABORTED;
    /* What the drive does wrong is the guest's business, and in the registers. */
    return status == RIBBON_ERR_DRIVE ? RIBBON_OK : status;
}
