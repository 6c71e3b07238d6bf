/*
 * Controller cards for an emulator: a few byte-wide ports in front of a client's cable.
 * docs/cards.md has each card's ports.
 *
 * Times are the emulated machine's, and must not go back. A card works on a client that is not
 * attached, or has failed, as on a cable without drives: every call still gives its value, and the
 * status says what went wrong.
 */
#ifndef RIBBON_CARD_H
#define RIBBON_CARD_H

#include <ribbon/ribbon.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ribbon_card ribbon_card;

/* Any state of the client. `kind` is wd1010, wd1003, ata, priam or pins. Close it before the client
 * is freed. */
RIBBON_API ribbon_status ribbon_card_open(ribbon_client *client, const char *kind,
                                          ribbon_card **card);
RIBBON_API void ribbon_card_close(ribbon_card *card);
/* The ata card has fast_writes, which is on or off. The others have no options. */
RIBBON_API ribbon_status ribbon_card_set_option(ribbon_card *card, const char *key,
                                                const char *value);
/* How many ports it has, from 0. */
RIBBON_API unsigned ribbon_card_ports(const ribbon_card *card);

RIBBON_API ribbon_status ribbon_card_read(ribbon_card *card, ribbon_time time, unsigned port,
                                          uint8_t *value);
RIBBON_API ribbon_status ribbon_card_write(ribbon_card *card, ribbon_time time, unsigned port,
                                           uint8_t value);
/* The machine's reset line. It closes the gates, and a write that has begun is finished. */
RIBBON_API ribbon_status ribbon_card_reset(ribbon_card *card, ribbon_time time);
/*
 * When the interrupt request rises or rose; RIBBON_NEVER if none is due. Any access may change it.
 */
RIBBON_API ribbon_time ribbon_card_interrupt(const ribbon_card *card);

#ifdef __cplusplus
}
#endif

#endif
