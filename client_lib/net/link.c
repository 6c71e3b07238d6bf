/*
 * libuv's streams write with write(2), which would raise SIGPIPE in the program that embeds us.
 * So libuv does the waiting, and the bytes go through send and recv.
 */
#include "client_lib/net/link.h"

#include "common/base/address.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uv.h>

#define READ_SIZE ((size_t)256 << 10)
#define CONNECT_TIMEOUT seconds(10)

struct rb_link {
    uv_loop_t loop;
    uv_timer_t timer;
    uv_poll_t poll;
    int fd;
    int watched, ready; /* UV_READABLE and UV_WRITABLE */
    bool expired;
    ribbon_time timeout;
    bool dropped;

    bool secure;
    struct rb_noise noise;
    struct rb_buffer wire_in, wire_out;
};

static void on_ready(uv_poll_t *poll, int status, int events)
{
    struct rb_link *link = poll->data;
    /* On an error libuv stops watching, and the next send or recv tells what it was. */
    link->ready = status < 0 ? link->watched : events;
    if (status < 0)
        link->watched = 0;
}

static void on_timeout(uv_timer_t *timer)
{
    struct rb_link *link = timer->data;
    link->expired = true;
    uv_stop(&link->loop);
}

/* Returns the events that came, or 0 after the timeout. */
static int await(struct rb_link *link, int events, ribbon_time timeout)
{
    if (link->watched != events)
        uv_poll_start(&link->poll, events, on_ready);
    link->watched = events;
    link->ready = 0;
    link->expired = false;
    if (timeout) {
        uv_update_time(&link->loop);
        uv_timer_start(&link->timer, on_timeout, (uint64_t)(timeout / ms(1)) + 1, 0);
    }
    while (!link->ready && !link->expired)
        uv_run(&link->loop, UV_RUN_ONCE);
    uv_timer_stop(&link->timer);
    /*
     * The time may have run out while a debugger had this process stopped, with the answer waiting.
     */
    for (int looks = 0; looks < 2 && !link->ready; looks++)
        uv_run(&link->loop, UV_RUN_NOWAIT);
    return link->ready;
}

static void drop_socket(struct rb_link *link)
{
    if (link->fd < 0)
        return;
    uv_close((uv_handle_t *)&link->poll, NULL);
    uv_run(&link->loop, UV_RUN_DEFAULT);
    close(link->fd);
    link->fd = -1;
    link->watched = 0;
}

/* The probes find a server that has vanished while we wait for a drive, or have nothing to say. */
static void tune(int fd)
{
    static const int options[][3] = {{IPPROTO_TCP, TCP_NODELAY, 1},
                                     {SOL_SOCKET, SO_KEEPALIVE, 1},
                                     {IPPROTO_TCP, TCP_KEEPIDLE, 10},
                                     {IPPROTO_TCP, TCP_KEEPINTVL, 10},
                                     {IPPROTO_TCP, TCP_KEEPCNT, 2}};
    for (size_t i = 0; i < RB_COUNT(options); i++)
        setsockopt(fd, options[i][0], options[i][1], &options[i][2], sizeof(int));
}

/* Returns an errno. */
static int try_connect(struct rb_link *link, const struct sockaddr *name, socklen_t size)
{
    int fd = socket(name->sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return errno;
    int cause = -uv_poll_init(&link->loop, &link->poll, fd);
    if (cause) {
        close(fd);
        return cause;
    }
    link->fd = fd;
    link->poll.data = link;
    cause = connect(fd, name, size) == 0 ? 0 : errno;
    if (cause == EINPROGRESS) {
        socklen_t length = sizeof cause;
        ribbon_time limit =
            link->timeout ? rb_min(link->timeout, CONNECT_TIMEOUT) : CONNECT_TIMEOUT;
        if (!await(link, UV_WRITABLE, limit) ||
            getsockopt(fd, SOL_SOCKET, SO_ERROR, &cause, &length) != 0)
            cause = ETIMEDOUT;
    }
    if (cause)
        drop_socket(link);
    else if (name->sa_family != AF_UNIX)
        tune(fd);
    return cause;
}

static ribbon_status connect_to(struct rb_link *link, const char *text, struct rb_error *error)
{
    struct rb_address address;
    int cause = EADDRNOTAVAIL;
    RB_TRY(rb_address_parse(&address, text, error));
    if (address.is_unix) {
        cause = try_connect(link, (const struct sockaddr *)&address.local, sizeof address.local);
    } else {
        struct addrinfo *found;
        RB_TRY(rb_address_resolve(&address, &found, error));
        for (const struct addrinfo *info = found; info && cause; info = info->ai_next)
            cause = try_connect(link, info->ai_addr, info->ai_addrlen);
        freeaddrinfo(found);
    }
    if (cause)
        return rb_fail(error, RIBBON_ERR_CONNECTION,
                       "cannot connect to %s: %s (is ribbond running?)", text, strerror(cause));
    return RIBBON_OK;
}

/* A refusal comes in clear text, which anyone could have sent, so none of it is passed on. */
static ribbon_status shake_hands(struct rb_link *link, const struct rb_destination *to,
                                 struct rb_error *error)
{
    uint8_t opening[RB_OPENING_SIZE];
    struct rb_buffer *in = &link->wire_in;
    rb_noise_open(&link->noise, to->key, to->route, opening);
    if (!rb_buffer_append(&link->wire_out, opening, sizeof opening))
        return rb_no_memory(error);
    while (rb_buffer_size(in) < 2 ||
           (rb_buffer_size(in) < RB_HANDSHAKE_SIZE && rb_buffer_data(in)[1]))
        RB_TRY(rb_link_exchange(link, &link->wire_out, in, true, error));
    if (rb_buffer_size(in) < RB_HANDSHAKE_SIZE ||
        !rb_noise_accept(&link->noise, rb_buffer_data(in)))
        return rb_fail(error, RIBBON_ERR_DENIED,
                       "the server at %s refused the key: it is the wrong one, or the server has "
                       "no keys or no room",
                       to->address);
    rb_buffer_consume(in, RB_HANDSHAKE_SIZE);
    link->secure = true;
    return RIBBON_OK;
}

ribbon_status rb_link_open(const struct rb_destination *to, ribbon_time timeout,
                           struct rb_link **out, struct rb_error *error)
{
    *out = NULL;
    struct rb_link *link = calloc(1, sizeof *link);
    int result = link ? uv_loop_init(&link->loop) : UV_ENOMEM;
    if (result != 0) {
        free(link);
        return rb_fail(error, RIBBON_ERR_CONNECTION, "cannot connect: %s", uv_strerror(result));
    }
    uv_timer_init(&link->loop, &link->timer);
    link->timer.data = link;
    link->fd = -1;
    link->timeout = timeout;
    *out = link;
    RB_TRY(connect_to(link, to->address, error));
    return to->key ? shake_hands(link, to, error) : RIBBON_OK;
}

void rb_link_set_timeout(struct rb_link *link, ribbon_time timeout)
{
    link->timeout = timeout;
}

bool rb_link_dropped(const struct rb_link *link)
{
    return link && link->dropped;
}

bool rb_link_behind(const struct rb_link *link)
{
    return link && rb_buffer_size(&link->wire_out);
}

void rb_link_close(struct rb_link *link)
{
    if (!link)
        return;
    drop_socket(link);
    uv_close((uv_handle_t *)&link->timer, NULL);
    uv_run(&link->loop, UV_RUN_DEFAULT);
    uv_loop_close(&link->loop);
    rb_buffer_free(&link->wire_in);
    rb_buffer_free(&link->wire_out);
    sodium_memzero(&link->noise, sizeof link->noise);
    free(link);
}

/* The server may have said why it hung up, so that is read before a failure counts. */
ribbon_status rb_link_send(struct rb_link *link, struct rb_buffer *out, struct rb_error *error)
{
    if (link->secure) {
        RB_TRY(rb_noise_seal(&link->noise, out, &link->wire_out, error));
        out = &link->wire_out;
    }
    if (rb_buffer_size(out) == 0)
        return RIBBON_OK;
    ssize_t count = send(link->fd, out->memory + out->start, rb_buffer_size(out), MSG_NOSIGNAL);
    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        shutdown(link->fd, SHUT_RD);
        count = (ssize_t)rb_buffer_size(out);
    }
    rb_buffer_consume(out, count > 0 ? (size_t)count : 0);
    return RIBBON_OK;
}

static ribbon_status receive(struct rb_link *link, struct rb_buffer *in, struct rb_error *error)
{
    struct rb_buffer *wire = link->secure ? &link->wire_in : in;
    uint8_t *room = rb_buffer_reserve(wire, READ_SIZE);
    if (!room)
        return rb_no_memory(error);
    ssize_t count = recv(link->fd, room, READ_SIZE, 0);
    if (count < 0 && (errno == EAGAIN || errno == EINTR))
        return RIBBON_OK;
    link->dropped = count <= 0;
    if (count < 0)
        return rb_fail(error, RIBBON_ERR_CONNECTION, "lost the connection to the server: %s",
                       strerror(errno));
    if (count == 0)
        return rb_fail(error, RIBBON_ERR_CONNECTION, "the server closed the connection");
    wire->end += (size_t)count;
    return link->secure ? rb_noise_unseal(&link->noise, wire, in, error) : RIBBON_OK;
}

ribbon_status rb_link_exchange(struct rb_link *link, struct rb_buffer *out, struct rb_buffer *in,
                               bool wait, struct rb_error *error)
{
    if (!wait) {
        RB_TRY(rb_link_send(link, out, error));
        return receive(link, in, error);
    }
    for (size_t had = rb_buffer_size(in); rb_buffer_size(in) == had;) {
        RB_TRY(rb_link_send(link, out, error));
        int ready = await(
            link, UV_READABLE | (rb_buffer_size(out) || rb_link_behind(link) ? UV_WRITABLE : 0),
            link->timeout);
        if (!ready)
            return rb_fail(error, RIBBON_ERR_CONNECTION, "the server has not answered for %lld ms",
                           (long long)(link->timeout / ms(1)));
        if (ready & UV_READABLE)
            RB_TRY(receive(link, in, error));
    }
    return RIBBON_OK;
}
