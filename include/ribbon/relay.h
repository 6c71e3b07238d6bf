/* Carrying the protocol for a client that has no network of its own, such as a microcontroller. */
#ifndef RIBBON_RELAY_H
#define RIBBON_RELAY_H

#include <ribbon/ribbon.h>

#ifdef __cplusplus
extern "C" {
#endif

#define RIBBON_MAX_MESSAGE ((size_t)4 << 20)

/*
 * For a client that is used for nothing else: passes on one packed Request of the protocol, with
 * the client's key and its resuming, and gives the packed Response until the next call.
 */
RIBBON_API ribbon_status ribbon_relay(ribbon_client *client, const uint8_t *request, size_t size,
                                      const uint8_t **response, size_t *response_size);

#ifdef __cplusplus
}
#endif

#endif
