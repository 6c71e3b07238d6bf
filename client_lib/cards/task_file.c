#include "client_lib/cards/task_file.h"

#include <string.h>

enum {
    ERROR = 0x01,
    CORRECTED = 0x04,
    DRQ = 0x08,
    SEEK_COMPLETE = 0x10,
    WRITE_FAULT = 0x20,
    READY = 0x40
};

static ribbon_status select_head(struct rb_task_file *wd, ribbon_time time, uint32_t head)
{
    ribbon_client *client = wd->card.client;
    return ribbon_set_pins(client, rb_card_time(&wd->card, time),
                           (RIBBON_SELECT_PINS | RIBBON_HEAD_PINS) & ribbon_inputs(client),
                           RIBBON_SELECT(rb_wd_address(wd)) | RIBBON_HEAD(head));
}

/* The board decodes the drive straight from SDH, even if nothing has been written there yet. */
static ribbon_status sense(struct rb_task_file *wd, ribbon_time time, ribbon_pins *pins)
{
    ribbon_client *client = wd->card.client;
    RB_TRY(ribbon_get_pins(client, rb_card_time(&wd->card, time), pins));
    if (*pins & RIBBON_SELECT_PINS)
        return RIBBON_OK;
    RB_TRY(select_head(wd, time, rb_wd_head(wd)));
    return ribbon_get_pins(client, rb_card_time(&wd->card, time), pins);
}

ribbon_status rb_task_file_status(struct rb_task_file *wd, ribbon_time time, uint8_t *value)
{
    ribbon_pins pins = 0;
    ribbon_status status = sense(wd, time, &pins);
    unsigned outcome = (wd->transfer != WD_IDLE ? DRQ : 0) | (wd->corrected ? CORRECTED : 0) |
                       (wd->failed ? ERROR : 0) |
                       (wd->failed && wd->chip.write_fault ? WRITE_FAULT : 0);
    *value = (uint8_t)((pins & RIBBON_PIN(READY) ? READY : 0) |
                       (pins & RIBBON_PIN(WRITE_FAULT) ? WRITE_FAULT : 0) |
                       (pins & RIBBON_PIN(SEEK_COMPLETE) ? SEEK_COMPLETE : 0) |
                       (time < wd->busy_until ? wd->board->busy_bits : outcome));
    return status;
}

static ribbon_status pass_byte(struct rb_task_file *wd, ribbon_time time)
{
    if (++wd->at < wd->length)
        return RIBBON_OK;
    wd->at = 0;
    if (wd->transfer == WD_IDLE)
        return RIBBON_OK;
    wd->transfer = WD_IDLE;
    return wd->board->go_on(wd, time);
}

ribbon_status rb_task_file_read(ribbon_card *card, ribbon_time time, unsigned port, uint8_t *value)
{
    struct rb_task_file *wd = (struct rb_task_file *)card;
    if (port == WD_STATUS && time >= card->interrupt)
        card->interrupt = RIBBON_NEVER;
    if (port == WD_STATUS || time < wd->busy_until)
        return rb_task_file_status(wd, time, value);
    *value = port == WD_DATA ? wd->chip.buffer[wd->at] : wd->registers[port];
    return port == WD_DATA && wd->transfer != WD_FROM_HOST ? pass_byte(wd, time) : RIBBON_OK;
}

ribbon_status rb_task_file_write(ribbon_card *card, ribbon_time time, unsigned port, uint8_t value)
{
    struct rb_task_file *wd = (struct rb_task_file *)card;
    if (time < wd->busy_until || (port == WD_DATA && wd->transfer == WD_TO_HOST))
        return RIBBON_OK;
    if (port == WD_DATA) {
        wd->chip.buffer[wd->at] = value;
        return pass_byte(wd, time);
    }
    *(port == WD_ERROR ? &wd->precompensation : &wd->registers[port]) = value;
    if (port != WD_STATUS)
        return port == WD_SDH ? select_head(wd, time, rb_wd_head(wd)) : RIBBON_OK;
    card->interrupt = RIBBON_NEVER;
    wd->registers[WD_ERROR] = 0;
    wd->failed = wd->corrected = wd->chip.write_fault = false;
    wd->transfer = WD_IDLE;
    wd->at = 0;
    return wd->board->start(wd, time);
}

void rb_task_file_foresee(const ribbon_card *card, ribbon_time time, unsigned port, bool writing,
                          struct rb_outlook *outlook)
{
    const struct rb_task_file *wd = (const struct rb_task_file *)card;
    if (time < wd->busy_until && port != WD_DATA && !writing)
        outlook->steady_until = wd->busy_until;
    if (time >= wd->busy_until && port == WD_DATA &&
        wd->transfer == (writing ? WD_FROM_HOST : WD_TO_HOST)) {
        outlook->count = wd->length - wd->at - 1;
        outlook->values = wd->chip.buffer + wd->at;
    }
}

void rb_task_file_reset(struct rb_task_file *wd, const struct rb_wd_board *board)
{
    memset(wd->registers, 0, sizeof wd->registers);
    wd->board = board;
    wd->card.interrupt = RIBBON_NEVER;
    wd->registers[WD_COUNT] = 1;
    wd->precompensation = 32;
    wd->step_rate = 15;
    wd->failed = wd->corrected = false;
    wd->busy_until = 0;
    wd->transfer = WD_IDLE;
    wd->at = 0;
}

static void note_outcome(struct rb_task_file *wd, ribbon_time done, uint8_t error)
{
    wd->busy_until = done;
    wd->registers[WD_ERROR] = error;
    wd->failed = error != 0;
}

void rb_task_file_answer(struct rb_task_file *wd, ribbon_time time, uint8_t error)
{
    note_outcome(wd, time + RB_WD_DECODE_TIME, error);
    wd->card.interrupt = wd->busy_until;
}

ribbon_status rb_task_file_run(struct rb_task_file *wd, const struct rb_wd_order *order,
                               ribbon_time time)
{
    ribbon_status selected = select_head(wd, time, order->id.head);
    ribbon_status status = rb_wd_run(&wd->chip, &wd->card, order, time);
    note_outcome(wd, wd->chip.done, wd->chip.error);
    wd->corrected |= wd->chip.corrected;
    if (order->work == WD_RESTORE && !wd->failed)
        rb_wd_set_cylinder(wd, 0);
    return status != RIBBON_OK ? status : selected;
}
