/* Listening sockets, TCP and Unix. */
#ifndef RIBBOND_LISTENER_H
#define RIBBOND_LISTENER_H

#include "common/base/address.h"
#include "server/server.h"

union any_stream {
    uv_handle_t handle;
    uv_stream_t stream;
    uv_tcp_t tcp;
    uv_pipe_t pipe;
};

void stream_init(uv_loop_t *loop, union any_stream *stream, bool is_unix);

/* Where the other end is, for the log. */
void stream_peer(const union any_stream *stream, char text[RB_ADDRESS_SIZE]);

/* Fails if the address is malformed, or reaches beyond this machine when that is not allowed. */
ribbon_status listener_check(const char *address, bool beyond_loopback, struct rb_error *error);

/* Starts to accept connections. `bound` gets the address, with the port that was picked. */
ribbon_status listener_open(struct server *server, const char *address, char bound[RB_ADDRESS_SIZE],
                            struct rb_error *error);

void listeners_close(struct server *server);

#endif
