#include "client_lib/cards/card.h"

#include "client_lib/api/client.h"
#include "common/base/text.h"

#include <stdlib.h>
#include <string.h>

ribbon_status ribbon_card_open(ribbon_client *client, const char *name, ribbon_card **card)
{
    static const struct rb_card_kind *const kinds[] = {&rb_card_wd1010, &rb_card_wd1003,
                                                       &rb_card_ata, &rb_card_priam, &rb_card_pins};
    *card = NULL;
    for (size_t i = 0; name && i < RB_COUNT(kinds); i++) {
        if (!rb_same_word(name, kinds[i]->name))
            continue;
        if (!(*card = calloc(1, kinds[i]->size)))
            return rb_no_memory(&client->error);
        **card = (ribbon_card){kinds[i], client, .interrupt = RIBBON_NEVER};
        kinds[i]->reset(*card);
        return RIBBON_OK;
    }
    return rb_fail(&client->error, RIBBON_ERR_INVALID,
                   "unknown card '%s'; the cards are wd1010, wd1003, ata, priam, pins",
                   name ? name : "");
}

void ribbon_card_close(ribbon_card *card)
{
    if (card)
        ribbon_controller_close(card->channel);
    free(card);
}

ribbon_status ribbon_card_set_option(ribbon_card *card, const char *key, const char *value)
{
    if (!card->kind->set_option || !key || !value)
        return rb_fail(&card->client->error, RIBBON_ERR_INVALID, "the %s card has no option '%s'",
                       card->kind->name, key ? key : "");
    return card->kind->set_option(card, key, value);
}

unsigned ribbon_card_ports(const ribbon_card *card)
{
    return card->kind->ports;
}

static ribbon_status check_port(const ribbon_card *card, unsigned port)
{
    if (port >= card->kind->ports)
        return rb_fail(&card->client->error, RIBBON_ERR_INVALID, "the %s card has no port %u",
                       card->kind->name, port);
    return RIBBON_OK;
}

ribbon_status ribbon_card_read(ribbon_card *card, ribbon_time time, unsigned port, uint8_t *value)
{
    *value = 0xff;
    RB_TRY(check_port(card, port));
    return card->kind->read(card, time + card->lead, port, value);
}

ribbon_status ribbon_card_write(ribbon_card *card, ribbon_time time, unsigned port, uint8_t value)
{
    RB_TRY(check_port(card, port));
    return card->kind->write(card, time + card->lead, port, value);
}

ribbon_status rb_card_check_drives(const ribbon_card *card)
{
    const struct rb_card_kind *kind = card->kind;
    for (unsigned address = 1; kind->cable && address <= RIBBON_MAX_DRIVES; address++) {
        const ribbon_drive_info *drive = ribbon_drive(card->client, address);
        if (drive && strcmp(drive->cable, kind->cable) != 0)
            return rb_fail(&card->client->error, RIBBON_ERR_INCOMPATIBLE,
                           "drive %s is a %s, and the %s card takes only %s drives", drive->name,
                           drive->model, kind->name, kind->cable);
    }
    return RIBBON_OK;
}

/* A gate closes when its data ended, since an open one erases for as long as time passes. */
ribbon_status ribbon_card_reset(ribbon_card *card, ribbon_time time)
{
    ribbon_client *client = card->client;
    card->interrupt = RIBBON_NEVER;
    card->kind->reset(card);
    RB_TRY(ribbon_set_pins(client, ribbon_clock(client),
                           RIBBON_PIN(WRITE_GATE) | RIBBON_PIN(READ_GATE), 0));
    return ribbon_set_pins(client, rb_card_time(card, time + card->lead), UINT64_MAX, 0);
}

static ribbon_time machine_time(const ribbon_card *card, ribbon_time time)
{
    return time == RIBBON_NEVER ? time : rb_max(0, time - card->lead);
}

ribbon_time ribbon_card_interrupt(const ribbon_card *card)
{
    return card->masked ? RIBBON_NEVER : machine_time(card, card->interrupt);
}

struct rb_outlook rb_card_foresee(const ribbon_card *card, ribbon_time time, unsigned port,
                                  bool writing)
{
    struct rb_outlook outlook = {0};
    if (card->kind->foresee)
        card->kind->foresee(card, time + card->lead, port, writing, &outlook);
    outlook.steady_until = machine_time(card, outlook.steady_until);
    return outlook;
}
