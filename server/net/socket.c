#include "server/net/socket.h"

#include <stdio.h>

void stream_init(uv_loop_t *loop, union any_stream *stream, bool is_unix)
{
    if (is_unix)
        uv_pipe_init(loop, &stream->pipe, 0);
    else
        uv_tcp_init(loop, &stream->tcp);
}

static void tcp_name(int (*get)(const uv_tcp_t *, struct sockaddr *, int *), const uv_tcp_t *tcp,
                     char text[RB_ADDRESS_SIZE])
{
    struct sockaddr_storage name = {0};
    int size = sizeof name;
    char host[64] = "?";
    char port[8] = "?";
    if (get(tcp, (struct sockaddr *)&name, &size) == 0)
        getnameinfo((struct sockaddr *)&name, (socklen_t)size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV);
    snprintf(text, RB_ADDRESS_SIZE, name.ss_family == AF_INET6 ? "[%s]:%s" : "%s:%s", host, port);
}

pid_t stream_peer(const union any_stream *stream, char text[RB_ADDRESS_SIZE])
{
    if (stream->handle.type == UV_TCP) {
        tcp_name(uv_tcp_getpeername, &stream->tcp, text);
        return 0;
    }
    struct ucred peer = {0};
    socklen_t size = sizeof peer;
    uv_os_fd_t fd;
    if (uv_fileno(&stream->handle, &fd) == 0)
        getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size);
    snprintf(text, RB_ADDRESS_SIZE, peer.pid ? "local pid %ld" : "local", (long)peer.pid);
    return peer.pid;
}

void stream_name(const uv_tcp_t *tcp, char text[RB_ADDRESS_SIZE])
{
    tcp_name(uv_tcp_getsockname, tcp, text);
}
