#include "server/net/listener.h"

#include "server/log.h"
#include "server/net/socket.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct listener {
    union any_stream socket;
    struct rb_list link;
    struct taker taker;
};

static bool is_loopback(const struct addrinfo *info)
{
    const void *name = info->ai_addr;
    if (info->ai_family == AF_INET)
        return ntohl(((const struct sockaddr_in *)name)->sin_addr.s_addr) >> 24 == 127;
    return info->ai_family == AF_INET6 &&
           IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)name)->sin6_addr);
}

ribbon_status listener_is_open(const char *text, bool *open, struct rb_error *error)
{
    struct rb_address address;
    struct addrinfo *found;
    *open = false;
    RB_TRY(rb_address_parse(&address, text, error));
    if (address.is_unix)
        return RIBBON_OK;
    RB_TRY(rb_address_resolve(&address, &found, error));
    for (const struct addrinfo *info = found; info; info = info->ai_next)
        *open |= !is_loopback(info);
    freeaddrinfo(found);
    return RIBBON_OK;
}

ribbon_status listener_check(const char *text, bool beyond_loopback, struct rb_error *error)
{
    bool open;
    RB_TRY(listener_is_open(text, &open, error));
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
        listener->taker.accept(listener->taker.context, stream);
}

static void free_listener(uv_handle_t *handle)
{
    free(handle->data);
}

/* Returns a libuv error. With `info` NULL, the address is a Unix one. */
static int start(struct network *network, struct taker taker, const struct rb_address *address,
                 const struct addrinfo *info, bool shares_port, char bound[RB_ADDRESS_SIZE])
{
    struct listener *listener = calloc(1, sizeof *listener);
    if (!listener)
        return UV_ENOMEM;
    union any_stream *socket = &listener->socket;
    stream_init(network->service->pool->loop, socket, !info);
    socket->handle.data = listener;
    listener->taker = taker;
    int result = info
                     ? uv_tcp_bind(&socket->tcp, info->ai_addr,
                                   shares_port && info->ai_family == AF_INET6 ? UV_TCP_IPV6ONLY : 0)
                     : uv_pipe_bind(&socket->pipe, address->local.sun_path);
    if (result == 0)
        result = uv_listen(&socket->stream, SOMAXCONN, accept_client);
    if (result != 0) {
        uv_close(&socket->handle, free_listener);
        return result;
    }
    rb_list_init(&listener->link);
    rb_list_append(&network->listeners, &listener->link);
    if (info)
        stream_name(&socket->tcp, bound);
    else
        snprintf(bound, RB_ADDRESS_SIZE, "unix:%s", address->local.sun_path);
    return 0;
}

/* [::] takes IPv4 too, unless another listener is to have the same port. */
static bool shares_port(const struct settings *settings, const struct rb_address *own)
{
    size_t count = 0;
    for (size_t i = 0; i < settings->listen_count; i++) {
        struct rb_address other;
        struct rb_error ignored;
        count += rb_address_parse(&other, settings->listen[i], &ignored) == RIBBON_OK &&
                 !other.is_unix && strcmp(other.port, own->port) == 0;
    }
    return count > 1 && strcmp(own->port, "0") != 0;
}

ribbon_status listener_open_for(struct network *network, struct taker taker, const char *text,
                                char bound[RB_ADDRESS_SIZE], struct rb_error *error)
{
    struct rb_address address;
    int result = UV_EADDRNOTAVAIL;
    RB_TRY(rb_address_parse(&address, text, error));
    if (address.is_unix) {
        remove_stale_socket(&address.local);
        result = start(network, taker, &address, NULL, false, bound);
    } else {
        struct addrinfo *found;
        RB_TRY(rb_address_resolve(&address, &found, error));
        for (const struct addrinfo *info = found; info && result && result != UV_EADDRINUSE;
             info = info->ai_next)
            result = start(network, taker, &address, info,
                           shares_port(network->service->settings, &address), bound);
        freeaddrinfo(found);
    }
    struct stat file;
    if (result == 0)
        return RIBBON_OK;
    if (address.is_unix && lstat(address.local.sun_path, &file) == 0 && !S_ISSOCK(file.st_mode))
        return rb_fail(error, RIBBON_ERR_CONNECTION,
                       "cannot listen on %s: that name is in use by a file", text);
    return rb_fail(error, RIBBON_ERR_CONNECTION, "cannot listen on %s: %s%s", text,
                   uv_strerror(result),
                   result == UV_EADDRINUSE                  ? " (is another ribbond running?)"
                   : result == UV_EACCES && address.is_unix ? " (or its folder does not exist)"
                                                            : "");
}

ribbon_status listener_open(struct network *network, const char *text, char bound[RB_ADDRESS_SIZE],
                            struct rb_error *error)
{
    return listener_open_for(network, (struct taker){connection_accept, network}, text, bound,
                             error);
}

void listeners_close(struct network *network)
{
    while (!rb_list_empty(&network->listeners)) {
        struct listener *listener = RB_OWNER(network->listeners.next, struct listener, link);
        rb_list_remove(&listener->link);
        uv_close(&listener->socket.handle, free_listener);
    }
}
