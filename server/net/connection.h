/* One client's socket: bytes in, through its session, bytes out, with back-pressure both ways. */
#ifndef RIBBOND_CONNECTION_H
#define RIBBOND_CONNECTION_H

#include "server/session/session.h"

/* All of the server's sockets. */
struct network {
    struct service *service;
    struct rb_list listeners, connections;
    size_t connection_count;
    uv_timer_t probe_timer; /* for its owner to close */
};

void network_init(struct network *network, struct service *service);

void connection_accept(void *network, uv_stream_t *listener);

/* Closes every connection and frees its drives. */
void connections_close(struct network *network);

#endif
