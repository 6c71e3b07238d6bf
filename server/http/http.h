/* The operator's view of the server, read-only, by libmicrohttpd on the server's loop. */
#ifndef RIBBOND_HTTP_H
#define RIBBOND_HTTP_H

#include "server/net/listener.h"

struct http;

/* Listens on the settings' address. `http` is to be closed after a failure too. */
ribbon_status http_open(struct network *network, struct http **http, char bound[RB_ADDRESS_SIZE],
                        struct rb_error *error);
/* Once its listener is closed. It may be NULL. */
void http_close(struct http *http);

#endif
