/* A socket of either kind, TCP or Unix, and the names of its ends. */
#ifndef RIBBOND_SOCKET_H
#define RIBBOND_SOCKET_H

#include "common/base/address.h"

#include <uv.h>

union any_stream {
    uv_handle_t handle;
    uv_stream_t stream;
    uv_tcp_t tcp;
    uv_pipe_t pipe;
};

void stream_init(uv_loop_t *loop, union any_stream *stream, bool is_unix);

/* Where the other end is, for the log. Gives its process, if that is on this machine, or 0. */
pid_t stream_peer(const union any_stream *stream, char text[RB_ADDRESS_SIZE]);

/* Where this end is. */
void stream_name(const uv_tcp_t *tcp, char text[RB_ADDRESS_SIZE]);

#endif
