/* The inside of a card. */
#ifndef RB_CARD_H
#define RB_CARD_H

#include "client_lib/controller/controller.h"

#include <ribbon/card.h>

/* What more accesses of the kind just made will do, for a host that is far from its card. */
struct rb_outlook {
    ribbon_time steady_until; /* reads before this time give the same, and change nothing */
    size_t count;             /* or else: so many do nothing but pass through the buffer */
    const uint8_t *values;    /* that those give, if they are reads */
};

struct rb_card_kind {
    const char *name;
    unsigned ports;
    size_t size; /* of its own struct, which starts with a ribbon_card */
    /* `value` starts as 0xff. */
    ribbon_status (*read)(ribbon_card *card, ribbon_time time, unsigned port, uint8_t *value);
    ribbon_status (*write)(ribbon_card *card, ribbon_time time, unsigned port, uint8_t value);
    void (*reset)(ribbon_card *card);
    /* These may be NULL. */
    ribbon_status (*set_option)(ribbon_card *card, const char *key, const char *value);
    void (*foresee)(const ribbon_card *card, ribbon_time time, unsigned port, bool writing,
                    struct rb_outlook *outlook);
    const char *cable; /* the only kind that it takes */
    bool wide; /* a wider access to port 0 is as many bytes of it, and reaches no other port */
};

extern const struct rb_card_kind rb_card_wd1010, rb_card_wd1003, rb_card_ata, rb_card_priam,
    rb_card_pins;

struct ribbon_card {
    const struct rb_card_kind *kind;
    ribbon_client *client;
    ribbon_time interrupt;
    bool masked;      /* the interrupt */
    ribbon_time lead; /* of the card's time over the machine's; each kind sees only the first */
    ribbon_controller *channel; /* for a card that finds sectors; made when first needed */
};

/* After an access, at the machine's `time`. */
struct rb_outlook rb_card_foresee(const ribbon_card *card, ribbon_time time, unsigned port,
                                  bool writing);

/* Fails if the cable has a drive of a kind that the card cannot work. */
ribbon_status rb_card_check_drives(const ribbon_card *card);

/* The cable may have run ahead of the machine. */
static inline ribbon_time rb_card_time(const ribbon_card *card, ribbon_time time)
{
    return rb_max(time, ribbon_clock(card->client));
}

#endif
