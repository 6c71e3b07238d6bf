#include "client_lib/cards/wd_chip.h"

#include <string.h>

#define FASTEST_STEP us(35)
#define RESTORE_STEPS 2048
#define TURNS_WITH_RETRIES 10
#define TURNS_WITHOUT 2

struct job {
    struct rb_wd_chip *chip;
    const struct rb_wd_order *order;
    ribbon_controller *c;
    uint32_t *position;
};

ribbon_time rb_wd_step_period(unsigned rate)
{
    return rate ? us(500) * rate : FASTEST_STEP;
}

/* Heads */

static ribbon_status settle(ribbon_controller *c, bool *on_track0)
{
    ribbon_pins pins;
    RB_TRY(rb_await(c, RIBBON_PIN(SEEK_COMPLETE), true, seconds(3)));
    RB_TRY(rb_sense(c, &pins));
    if (on_track0)
        *on_track0 = pins & RIBBON_PIN(TRACK0);
    return RIBBON_OK;
}

/* Each step waits for SEEK_COMPLETE, whatever the rate. */
static ribbon_status restore(const struct job *job)
{
    bool home = false;
    *job->position = 0;
    for (int steps = 0; steps < RESTORE_STEPS; steps++) {
        RB_TRY(settle(job->c, &home));
        if (home)
            return RIBBON_OK;
        RB_TRY(rb_step(job->c, false, 1, FASTEST_STEP));
    }
    job->chip->error = WD_NO_TRACK0;
    return RIBBON_ERR_DRIVE;
}

/*
 * A new attach, or a seek past the last cylinder, moves the heads unbeknown to the chip. A format
 * would then hit the wrong track, so it believes TRACK0 sooner than its own count.
 */
static ribbon_status step_to_wanted(const struct job *job)
{
    ribbon_controller *c = job->c;
    uint32_t wanted = job->order->id.cylinder;
    bool home;
    RB_TRY(settle(c, &home));
    if (!home && *job->position >= c->drive.cylinders)
        RB_TRY(rb_step(c, false, c->drive.cylinders - 1, FASTEST_STEP));
    if (home != (*job->position == 0) || *job->position >= c->drive.cylinders)
        RB_TRY(restore(job));
    c->place.cylinder = *job->position;
    if (*job->position != wanted)
        RB_TRY(rb_step_to(c, wanted, job->order->step_period));
    c->place.cylinder = *job->position = wanted;
    return RIBBON_OK;
}

static ribbon_status seek(const struct job *job)
{
    const ribbon_pins reduced = RIBBON_PIN(REDUCED_WRITE);
    RB_TRY(step_to_wanted(job));
    RB_TRY(rb_drive_lines(job->c, reduced, job->order->reduced_current ? reduced : 0, 0));
    return settle(job->c, NULL);
}

/* Sectors */

static int turns(const struct job *job)
{
    return job->order->retries ? TURNS_WITH_RETRIES : TURNS_WITHOUT;
}

static ribbon_status find_any_id(const struct job *job, bool *found)
{
    *found = false;
    RB_TRY(settle(job->c, NULL));
    for (int turn = 0; turn < turns(job) && !*found; turn++)
        RB_TRY(rb_next_id(job->c, &job->chip->scanned, found));
    if (*found)
        *job->position = job->chip->scanned.cylinder;
    return RIBBON_OK;
}

static ribbon_status scan_id(const struct job *job)
{
    bool found;
    RB_TRY(find_any_id(job, &found));
    job->chip->error = !found ? WD_NO_ID : job->chip->scanned.marked_bad ? WD_BAD_BLOCK : 0;
    return RIBBON_OK;
}

/* With retries, a sector is read a second time before it is corrected, in case the error is soft.
 */
static ribbon_status read_once(const struct job *job, int turn, ribbon_sector_state *state)
{
    const struct rb_wd_order *order = job->order;
    ribbon_controller *c = job->c;
    RB_TRY(rb_transport_marks.read_sector(c, order->id.sector, job->chip->buffer, state));
    if (*state < RIBBON_SECTOR_WRONG_SIZE && c->marked_bad)
        *state = RIBBON_SECTOR_MARKED_BAD;
    if (*state != RIBBON_SECTOR_BAD_DATA)
        return RIBBON_OK;
    job->chip->corrected = order->ecc && !order->with_ecc && (turn > 0 || !order->retries) &&
                           rb_correct_data(&c->codec, job->chip->buffer);
    if (job->chip->corrected || order->with_ecc)
        *state = RIBBON_SECTOR_GOOD;
    return RIBBON_OK;
}

static ribbon_status note_write(const struct job *job, ribbon_status status)
{
    job->chip->write_fault = status == RIBBON_ERR_DRIVE;
    return status;
}

static ribbon_status write_once(const struct job *job, ribbon_sector_state *state)
{
    return note_write(job, rb_transport_marks.write_sector(job->c, job->order->id.sector,
                                                           job->chip->buffer, state));
}

static ribbon_status try_sector(const struct job *job, ribbon_sector_state *state)
{
    const struct rb_wd_order *order = job->order;
    RB_TRY(seek(job));
    for (int turn = 0; turn < turns(job) && *state > RIBBON_SECTOR_MARKED_BAD; turn++) {
        RB_TRY(order->work == WD_READ ? read_once(job, turn, state) : write_once(job, state));
        if (*state < RIBBON_SECTOR_WRONG_SIZE && !order->retries)
            break;
    }
    return RIBBON_OK;
}

/* With retries, a missing ID makes it find out where the heads are, and seek again. */
static ribbon_status move_sector(const struct job *job)
{
    static const uint8_t errors[] = {[RIBBON_SECTOR_MARKED_BAD] = WD_BAD_BLOCK,
                                     [RIBBON_SECTOR_BAD_DATA] = WD_BAD_CRC,
                                     [RIBBON_SECTOR_NO_DATA] = WD_NO_DATA_MARK,
                                     [RIBBON_SECTOR_WRONG_SIZE] = WD_NO_ID,
                                     [RIBBON_SECTOR_MISSING] = WD_NO_ID};
    ribbon_sector_state state = RIBBON_SECTOR_MISSING;
    bool found = false;
    RB_TRY(try_sector(job, &state));
    if (errors[state] == WD_NO_ID && job->order->retries)
        RB_TRY(find_any_id(job, &found));
    if (found)
        RB_TRY(try_sector(job, &state));
    job->chip->error = errors[state];
    return RIBBON_OK;
}

/* What does not fit is left out. */
static ribbon_status format(const struct job *job)
{
    const struct rb_wd_order *order = job->order;
    const uint8_t *table = job->chip->buffer;
    ribbon_controller *c = job->c;
    struct rb_sector sectors[RB_MAX_SECTORS];
    uint8_t fill[sizeof job->chip->buffer];
    size_t count =
        (size_t)rb_min(order->sectors ? order->sectors : RB_MAX_SECTORS, order->id.size / 2);
    uint32_t cells;
    RB_TRY(seek(job));
    memset(fill, order->fill, sizeof fill);
    for (size_t i = 0; i < count; i++)
        sectors[i] = (struct rb_sector){{c->place.cylinder, c->place.head, table[2 * i + 1],
                                         order->id.size, .marked_bad = table[2 * i] & 0x80},
                                        .data = fill};
    if (order->gap)
        job->chip->scheme.gap1 = job->chip->scheme.gap3 = order->gap;
    RB_TRY(rb_await_turn(c, &cells));
    while (count && rb_cells_needed(c->codec.layout.scheme, sectors, count) > cells)
        count--;
    rb_encode_sectors(&c->codec, sectors, count, c->cells, cells);
    return note_write(job, rb_write_run(c, 0, cells));
}

/* Orders */

static ribbon_status work(const struct job *job)
{
    static ribbon_status (*const works[])(const struct job *) = {
        [WD_RESTORE] = restore,  [WD_STEP] = step_to_wanted, [WD_SEEK] = seek,
        [WD_READ] = move_sector, [WD_WRITE] = move_sector,   [WD_SCAN_ID] = scan_id,
        [WD_FORMAT] = format};
    RB_TRY(rb_await(job->c, RIBBON_PIN(READY), true, 0));
    RB_TRY(rb_await(job->c, RIBBON_PIN(WRITE_FAULT), false, 0));
    return works[job->order->work](job);
}

/* Points the read and write channel at the drive, with the order's size and check. */
static ribbon_status tune(struct rb_wd_chip *chip, ribbon_card *card,
                          const struct rb_wd_order *order, const ribbon_drive_info *drive)
{
    ribbon_controller *c = card->channel;
    if (!c || c->address != order->address || c->drive.track_cells != drive->track_cells) {
        ribbon_controller_close(c);
        RB_TRY(rb_controller_new(card->client, order->address, &card->channel));
        c = card->channel;
    }
    c->drive = *drive;
    c->place.head = order->id.head;
    if (c->codec.layout.size != order->id.size ||
        (c->codec.data_check.kind.bytes == RB_WD_ECC_SIZE) != order->ecc) {
        chip->scheme = *rb_scheme_find(order->ecc ? "wd1010-ecc" : "wd1010-crc");
        rb_codec_init(&c->codec, &(struct rb_layout){&chip->scheme, .size = order->id.size});
    }
    c->codec.with_check = order->work == WD_READ || (order->work == WD_WRITE && order->with_ecc);
    return RIBBON_OK;
}

const ribbon_drive_info *rb_wd_drive(const ribbon_card *card, unsigned address)
{
    const ribbon_drive_info *drive = ribbon_drive(card->client, address);
    return drive && strcmp(drive->cable, card->kind->cable) == 0 ? drive : NULL;
}

ribbon_status rb_wd_run(struct rb_wd_chip *chip, ribbon_card *card, const struct rb_wd_order *order,
                        ribbon_time time)
{
    const ribbon_drive_info *drive = rb_wd_drive(card, order->address);
    chip->done = time + RB_WD_DECODE_TIME;
    chip->error = WD_ABORTED;
    chip->corrected = chip->write_fault = false;
    if (!drive || (order->with_ecc && !order->ecc))
        return rb_card_check_drives(card);
    RB_TRY(tune(chip, card, order, drive));
    struct job job = {chip, order, card->channel, &chip->positions[order->address - 1]};
    job.c->now = rb_card_time(card, time) + RB_WD_DECODE_TIME;
    chip->error = 0;
    ribbon_status status = work(&job);
    chip->done = job.c->now;
    if (status != RIBBON_OK && !chip->error)
        chip->error = WD_ABORTED;
    /* What the drive does wrong is the guest's business, and in the registers. */
    return status == RIBBON_ERR_DRIVE ? RIBBON_OK : status;
}
