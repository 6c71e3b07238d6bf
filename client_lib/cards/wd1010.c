/* The WD1010 as its host sees it: the task file and the buffer. */
#include "client_lib/cards/wd1010_commands.h"

#include <string.h>

enum {
    ERROR = 0x01,
    IN_PROGRESS = 0x02,
    DRQ = 0x08,
    SEEK_COMPLETE = 0x10,
    WRITE_FAULT = 0x20,
    READY = 0x40,
    BUSY = 0x80
};

static ribbon_status read_status(struct rb_wd1010 *wd, ribbon_time time, uint8_t *value)
{
    ribbon_pins pins = 0;
    ribbon_status status = ribbon_get_pins(wd->card.client, rb_card_time(&wd->card, time), &pins);
    *value = (uint8_t)((pins & RIBBON_PIN(READY) ? READY : 0) |
                       (pins & RIBBON_PIN(WRITE_FAULT) ? WRITE_FAULT : 0) |
                       (pins & RIBBON_PIN(SEEK_COMPLETE) ? SEEK_COMPLETE : 0) |
                       (time < wd->busy_until
                            ? BUSY | IN_PROGRESS
                            : (wd->requesting ? DRQ : 0) | (wd->registers[WD_ERROR] ? ERROR : 0)));
    return status;
}

/* Counts a sector of a multiple command off. Returns whether another follows. */
static bool next_sector(struct rb_wd1010 *wd)
{
    if (!(wd->registers[WD_STATUS] & WD_MULTIPLE) || wd->registers[WD_ERROR])
        return false;
    wd->registers[WD_SECTOR]++;
    return --wd->registers[WD_COUNT] != 0;
}

/* A sector with a wrong check is still handed over. */
static ribbon_status run(struct rb_wd1010 *wd, ribbon_time time)
{
    ribbon_status status = rb_wd_run(wd, time);
    bool reading = rb_wd_command(wd) == WD_READ;
    wd->at = 0;
    wd->requesting = reading ? !(wd->registers[WD_ERROR] & ~WD_BAD_CRC)
                             : rb_wd_command(wd) == WD_WRITE && next_sector(wd);
    if (!wd->requesting || (reading && !(wd->registers[WD_STATUS] & WD_LATE_INTERRUPT)))
        wd->card.interrupt = wd->busy_until;
    return status;
}

static ribbon_status pass_byte(struct rb_wd1010 *wd, ribbon_time time)
{
    wd->at = (wd->at + 1) % rb_wd_size(wd);
    if (wd->at || !wd->requesting)
        return RIBBON_OK;
    wd->requesting = false;
    if (rb_wd_command(wd) != WD_READ || next_sector(wd))
        return run(wd, time);
    if (wd->registers[WD_STATUS] & WD_LATE_INTERRUPT)
        wd->card.interrupt = time;
    return RIBBON_OK;
}

static ribbon_status read_port(ribbon_card *card, ribbon_time time, unsigned port, uint8_t *value)
{
    struct rb_wd1010 *wd = (struct rb_wd1010 *)card;
    if (port == WD_STATUS && time >= card->interrupt)
        card->interrupt = RIBBON_NEVER;
    if (port == WD_STATUS || time < wd->busy_until)
        return read_status(wd, time, value);
    *value = port == WD_DATA ? wd->buffer[wd->at] : wd->registers[port];
    return port == WD_DATA && (!wd->requesting || rb_wd_command(wd) == WD_READ)
               ? pass_byte(wd, time)
               : RIBBON_OK;
}

/* The board decodes the drive and the head straight from the register. */
static ribbon_status select_drive(struct rb_wd1010 *wd, ribbon_time time)
{
    ribbon_client *client = wd->card.client;
    return ribbon_set_pins(client, rb_card_time(&wd->card, time),
                           (RIBBON_SELECT_PINS | RIBBON_HEAD_PINS) & ribbon_inputs(client),
                           RIBBON_SELECT(rb_wd_address(wd)) |
                               RIBBON_HEAD(wd->registers[WD_SDH] & 7));
}

static ribbon_status write_port(ribbon_card *card, ribbon_time time, unsigned port, uint8_t value)
{
    struct rb_wd1010 *wd = (struct rb_wd1010 *)card;
    if (time < wd->busy_until)
        return RIBBON_OK;
    if (port == WD_DATA) {
        if (wd->requesting && rb_wd_command(wd) == WD_READ)
            return RIBBON_OK;
        wd->buffer[wd->at] = value;
        return pass_byte(wd, time);
    }
    *(port == WD_ERROR ? &wd->precompensation : &wd->registers[port]) = value;
    if (port != WD_STATUS)
        return port == WD_SDH ? select_drive(wd, time) : RIBBON_OK;
    card->interrupt = RIBBON_NEVER;
    wd->registers[WD_ERROR] = 0;
    wd->at = 0;
    wd->requesting = rb_wd_command(wd) == WD_WRITE || rb_wd_command(wd) == WD_FORMAT;
    ribbon_status status = select_drive(wd, time);
    ribbon_status ran = wd->requesting ? RIBBON_OK : run(wd, time);
    return ran != RIBBON_OK ? ran : status;
}

static void reset(ribbon_card *card)
{
    struct rb_wd1010 *wd = (struct rb_wd1010 *)card;
    memset(wd->registers, 0, sizeof wd->registers);
    wd->registers[WD_COUNT] = 1;
    wd->precompensation = 32;
    wd->step_rate = 15;
    wd->busy_until = 0;
    wd->requesting = false;
    wd->at = 0;
}

const struct rb_card_kind rb_card_wd1010 = {"wd1010",  WD_PORTS,   sizeof(struct rb_wd1010),
                                            read_port, write_port, reset};
