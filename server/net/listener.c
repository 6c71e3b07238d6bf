#include "server/net/listener.h"

#include "server/log.h"
#include "server/net/connection.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct listener {
    union any_stream socket;
    struct rb_list link;
    struct server *server;
};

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

void stream_peer(const union any_stream *stream, char text[RB_ADDRESS_SIZE])
{
    if (stream->handle.type == UV_TCP) {
        tcp_name(uv_tcp_getpeername, &stream->tcp, text);
        return;
    }
    snprintf(text, RB_ADDRESS_SIZE, "local");
#ifdef SO_PEERCRED
    struct ucred peer;
    socklen_t size = sizeof peer;
    uv_os_fd_t fd;
    if (uv_fileno(&stream->handle, &fd) == 0 &&
        getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0)
        snprintf(text, RB_ADDRESS_SIZE, "local pid %ld", (long)peer.pid);
#endif
}

static bool is_loopback(const struct addrinfo *info)
{
    const void *name = info->ai_addr;
    if (info->ai_family == AF_INET)
        return ntohl(((const struct sockaddr_in *)name)->sin_addr.s_addr) >> 24 == 127;
    return info->ai_family == AF_INET6 &&
           IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)name)->sin6_addr);
}

ribbon_status listener_check(const char *text, bool beyond_loopback, struct rb_error *error)
{
    struct rb_address address;
    struct addrinfo *found;
    RB_TRY(rb_address_parse(&address, text, error));
    if (address.is_unix)
        return RIBBON_OK;
    RB_TRY(rb_address_resolve(&address, &found, error));
    bool open = false;
    for (const struct addrinfo *info = found; info; info = info->ai_next)
        open |= !is_loopback(info);
    freeaddrinfo(found);
    if (open && !beyond_loopback)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "%s is beyond loopback, where anyone who can reach it could read and "
                       "overwrite the drives; give it a --key, or add --insecure to allow that",
                       text);
    return RIBBON_OK;
}

/* Removes a socket that a dead server left behind, and never anything else. */
static void remove_stale_socket(const struct sockaddr_un *name)
{
    struct stat info;
    if (lstat(name->sun_path, &info) != 0 || !S_ISSOCK(info.st_mode))
        return;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return;
    if (connect(fd, (const struct sockaddr *)name, sizeof *name) != 0 && errno == ECONNREFUSED)
        unlink(name->sun_path);
    close(fd);
}

static void accept_client(uv_stream_t *stream, int status)
{
    struct listener *listener = stream->data;
    if (status < 0)
        log_line("cannot accept a connection: %s", uv_strerror(status));
    else
        connection_accept(listener->server, stream);
}

static void free_listener(uv_handle_t *handle)
{
    free(handle->data);
}

/* Returns a libuv error. With `info` NULL, the address is a Unix one. */
static int start(struct server *server, const struct rb_address *address,
                 const struct addrinfo *info, char bound[RB_ADDRESS_SIZE])
{
    struct listener *listener = calloc(1, sizeof *listener);
    if (!listener)
        return UV_ENOMEM;
    union any_stream *socket = &listener->socket;
    stream_init(&server->loop, socket, !info);
    socket->handle.data = listener;
    listener->server = server;
    int result = info ? uv_tcp_bind(&socket->tcp, info->ai_addr, 0)
                      : uv_pipe_bind(&socket->pipe, address->local.sun_path);
    if (result == 0)
        result = uv_listen(&socket->stream, SOMAXCONN, accept_client);
    if (result != 0) {
        uv_close(&socket->handle, free_listener);
        return result;
    }
    rb_list_init(&listener->link);
    rb_list_append(&server->listeners, &listener->link);
    if (info)
        tcp_name(uv_tcp_getsockname, &socket->tcp, bound);
    else
        snprintf(bound, RB_ADDRESS_SIZE, "unix:%s", address->local.sun_path);
    return 0;
}

ribbon_status listener_open(struct server *server, const char *text, char bound[RB_ADDRESS_SIZE],
                            struct rb_error *error)
{
    struct rb_address address;
    int result = UV_EADDRNOTAVAIL;
    RB_TRY(rb_address_parse(&address, text, error));
    if (address.is_unix) {
        remove_stale_socket(&address.local);
        result = start(server, &address, NULL, bound);
    } else {
        struct addrinfo *found;
        RB_TRY(rb_address_resolve(&address, &found, error));
        for (const struct addrinfo *info = found; info && result && result != UV_EADDRINUSE;
             info = info->ai_next)
            result = start(server, &address, info, bound);
        freeaddrinfo(found);
    }
    if (result == 0)
        return RIBBON_OK;
    return rb_fail(error, RIBBON_ERR_CONNECTION, "cannot listen on %s: %s%s", text,
                   uv_strerror(result),
                   result == UV_EADDRINUSE                  ? " (is another ribbond running?)"
                   : result == UV_EACCES && address.is_unix ? " (or its folder does not exist)"
                                                            : "");
}

void listeners_close(struct server *server)
{
    while (!rb_list_empty(&server->listeners)) {
        struct listener *listener = RB_OWNER(server->listeners.next, struct listener, link);
        rb_list_remove(&listener->link);
        uv_close(&listener->socket.handle, free_listener);
    }
}
