/* Listening sockets, TCP and Unix. */
#ifndef RIBBOND_LISTENER_H
#define RIBBOND_LISTENER_H

#include "common/base/address.h"
#include "server/net/connection.h"

/* Fails if the address is malformed, or reaches beyond this machine when that is not allowed. */
ribbon_status listener_check(const char *address, bool beyond_loopback, struct rb_error *error);

/* Starts to accept connections. `bound` gets the address, with the port that was picked. */
ribbon_status listener_open(struct network *network, const char *address,
                            char bound[RB_ADDRESS_SIZE], struct rb_error *error);

void listeners_close(struct network *network);

#endif
