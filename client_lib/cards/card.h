/* The inside of a card. */
#ifndef RB_CARD_H
#define RB_CARD_H

#include "client_lib/controller/controller.h"

#include <ribbon/card.h>

struct rb_card_kind {
    const char *name;
    unsigned ports;
    size_t size; /* of its own struct, which starts with a ribbon_card */
    /* `value` starts as 0xff. */
    ribbon_status (*read)(ribbon_card *card, ribbon_time time, unsigned port, uint8_t *value);
    ribbon_status (*write)(ribbon_card *card, ribbon_time time, unsigned port, uint8_t value);
    void (*reset)(ribbon_card *card);
};

extern const struct rb_card_kind rb_card_wd1010, rb_card_priam, rb_card_pins;

struct ribbon_card {
    const struct rb_card_kind *kind;
    ribbon_client *client;
    ribbon_time interrupt;
    ribbon_controller *channel; /* for a card that finds sectors; made when first needed */
};

/* The cable may have run ahead of the machine. */
static inline ribbon_time rb_card_time(const ribbon_card *card, ribbon_time time)
{
    return rb_max(time, ribbon_clock(card->client));
}

#endif
