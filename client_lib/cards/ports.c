/*
 * Cards that are no more than ports: the lines of any cable, or a Priam's bus. No CPU of the day
 * kept up with a disk's data, so a program can hold the drive's time, which then passes only with
 * data.
 */
#include "client_lib/cards/card.h"

enum { DATA = 8, PACE, SKIP, PORTS };
enum { FOLLOW, HOLD, HOLD_AT_INDEX, HOLD_AT_SECTOR };
enum { PRIAM_LINES = 3, PRIAM_SELECT, PRIAM_HEAD, PRIAM_GATES };

struct ports {
    ribbon_card card;
    bool holding;
    ribbon_time cursor; /* the drive's time */
};

static ribbon_time stamp(ribbon_card *card, ribbon_time time)
{
    struct ports *p = (struct ports *)card;
    return p->cursor = rb_card_time(card, p->holding ? p->cursor : rb_max(p->cursor, time));
}

static ribbon_status set_lines(ribbon_card *card, ribbon_time time, ribbon_pins mask,
                               ribbon_pins levels)
{
    return ribbon_set_pins(card->client, stamp(card, time), mask & ribbon_inputs(card->client),
                           levels);
}

static ribbon_status get_lines(ribbon_card *card, ribbon_time time, unsigned shift, uint8_t *value)
{
    ribbon_pins levels = 0;
    ribbon_status status = ribbon_get_pins(card->client, stamp(card, time), &levels);
    *value = (uint8_t)(levels >> shift);
    return status;
}

static ribbon_status set_pace(struct ports *p, ribbon_time time, uint8_t pace)
{
    ribbon_client *client = p->card.client;
    ribbon_pins line = pace == HOLD_AT_INDEX ? RIBBON_PIN(INDEX) : RIBBON_PIN(SECTOR);
    ribbon_time at = stamp(&p->card, time);
    p->holding = pace != FOLLOW;
    for (int level = 0; level < 2 && pace >= HOLD_AT_INDEX && at != RIBBON_NEVER; level++)
        RB_TRY(ribbon_find_pins(client, at, at + seconds(1), line, level ? line : 0, &at));
    p->cursor = at == RIBBON_NEVER ? p->cursor : at;
    return RIBBON_OK;
}

static ribbon_status read_data_port(ribbon_card *card, ribbon_time time, unsigned port,
                                    uint8_t *value)
{
    struct ports *p = (struct ports *)card;
    uint32_t word = 0;
    *value = port == PACE && time >= p->cursor;
    if (port != DATA)
        return RIBBON_OK;
    RB_TRY(ribbon_read_word(card->client, stamp(card, time), 8, &word, &p->cursor));
    *value = (uint8_t)word;
    return RIBBON_OK;
}

static ribbon_status write_data_port(ribbon_card *card, ribbon_time time, unsigned port,
                                     uint8_t value)
{
    struct ports *p = (struct ports *)card;
    uint8_t passed[UINT8_MAX];
    if (port == DATA)
        return ribbon_write_word(card->client, stamp(card, time), 8, value, &p->cursor);
    if (port == SKIP)
        return ribbon_read_cells(card->client, stamp(card, time), (size_t)value * 8, passed,
                                 &p->cursor);
    return port == PACE ? set_pace(p, time, value) : RIBBON_OK;
}

static void reset(ribbon_card *card)
{
    ((struct ports *)card)->holding = false;
}

static ribbon_status read_pins(ribbon_card *card, ribbon_time time, unsigned port, uint8_t *value)
{
    return port < DATA ? get_lines(card, time, port * 8, value)
                       : read_data_port(card, time, port, value);
}

static ribbon_status write_pins(ribbon_card *card, ribbon_time time, unsigned port, uint8_t value)
{
    return port < DATA ? set_lines(card, time, (ribbon_pins)0xff << port * 8,
                                   (ribbon_pins)value << port * 8)
                       : write_data_port(card, time, port, value);
}

static ribbon_status read_priam(ribbon_card *card, ribbon_time time, unsigned port, uint8_t *value)
{
    if (port == PRIAM_LINES)
        return get_lines(card, time, RIBBON_LINE_READY, value);
    if (port > PRIAM_LINES)
        return read_data_port(card, time, port, value);
    /* Without a drive the status is 0, and not the floating bus, which would look busy for ever. */
    ribbon_status status = ribbon_read_register(card->client, stamp(card, time), port, value);
    *value = status == RIBBON_OK ? *value : 0;
    return status;
}

static ribbon_status write_priam(ribbon_card *card, ribbon_time time, unsigned port, uint8_t value)
{
    /* Any other drive would obey the select line and the write gate too. */
    RB_TRY(rb_card_check_drives(card));
    if (port < PRIAM_LINES)
        return ribbon_write_register(card->client, stamp(card, time), port, value);
    if (port == PRIAM_SELECT)
        return set_lines(card, time, RIBBON_SELECT_PINS, value);
    if (port == PRIAM_HEAD)
        return set_lines(card, time, RIBBON_HEAD_PINS, RIBBON_HEAD(value));
    if (port == PRIAM_GATES)
        return set_lines(
            card, time, RIBBON_PIN(READ_GATE) | RIBBON_PIN(WRITE_GATE) | RIBBON_PIN(RESET),
            (value & 1 ? RIBBON_PIN(READ_GATE) : 0) | (value & 2 ? RIBBON_PIN(WRITE_GATE) : 0) |
                (value & 4 ? RIBBON_PIN(RESET) : 0));
    return write_data_port(card, time, port, value);
}

const struct rb_card_kind rb_card_pins = {"pins",    PORTS,      sizeof(struct ports),
                                          read_pins, write_pins, .reset = reset};
const struct rb_card_kind rb_card_priam = {"priam",         PORTS,       sizeof(struct ports),
                                           read_priam,      write_priam, .reset = reset,
                                           .cable = "Priam"};
