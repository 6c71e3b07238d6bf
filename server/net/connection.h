/* One client's socket: bytes in, through its session, bytes out, with back-pressure both ways. */
#ifndef RIBBOND_CONNECTION_H
#define RIBBOND_CONNECTION_H

#include "server/server.h"

void connection_accept(struct server *server, uv_stream_t *listener);

/* Closes every connection and frees its drives. */
void connections_close(struct server *server);

#endif
