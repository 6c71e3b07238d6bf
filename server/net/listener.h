/* Listening sockets, TCP and Unix. */
#ifndef RIBBOND_LISTENER_H
#define RIBBOND_LISTENER_H

#include "common/base/address.h"
#include "server/net/connection.h"

/* Who gets a listener's connections. */
struct taker {
    void (*accept)(void *context, uv_stream_t *listener);
    void *context;
};

/* Whether other machines can reach the address. */
ribbon_status listener_is_open(const char *address, bool *open, struct rb_error *error);

/* Fails if the address is malformed, or reaches beyond this machine when that is not allowed. */
ribbon_status listener_check(const char *address, bool beyond_loopback, struct rb_error *error);

/* Starts to accept connections. `bound` gets the address, with the port that was picked. */
ribbon_status listener_open(struct network *network, const char *address,
                            char bound[RB_ADDRESS_SIZE], struct rb_error *error);
/* The same for clients that are no cables. */
ribbon_status listener_open_for(struct network *network, struct taker taker, const char *address,
                                char bound[RB_ADDRESS_SIZE], struct rb_error *error);

void listeners_close(struct network *network);

#endif
