#include "client_lib/net/link.h"

#include "common/base/address.h"
#include "common/base/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define READ_SIZE ((size_t)256 << 10)
#define CONNECT_TIMEOUT seconds(10)
#define INTERRUPT_CHECK ms(100)

struct rb_link {
    int fd;
    _Atomic bool *interrupt;
    ribbon_time timeout;
    bool dropped;

    bool secure;
    struct rb_noise noise;
    struct rb_buffer wire_in, wire_out;
};

static ribbon_status check_interrupt(const struct rb_link *link, struct rb_error *error)
{
    return atomic_exchange(link->interrupt, false) ? rb_fail(error, RIBBON_ERR_STATE, "interrupted")
                                                   : RIBBON_OK;
}

/*
 * Gives the events that came, or 0 after the timeout or an interrupt. The last look comes after the
 * time is up, which it may be only because a debugger had this process stopped.
 */
static int await(const struct rb_link *link, short events, ribbon_time timeout)
{
    struct pollfd watched = {link->fd, events, 0};
    ribbon_time deadline = timeout ? rb_now() + timeout : RIBBON_NEVER;
    for (ribbon_time left = timeout ? timeout : RIBBON_NEVER;; left = deadline - rb_now()) {
        int slice = (int)((rb_max(0, rb_min(left, INTERRUPT_CHECK)) + ms(1) - 1) / ms(1));
        if (poll(&watched, 1, slice) > 0)
            return watched.revents;
        if (left <= 0 || atomic_load(link->interrupt))
            return 0;
    }
}

static void drop_socket(struct rb_link *link)
{
    if (link->fd >= 0)
        close(link->fd);
    link->fd = -1;
}

/* If the program has closed a standard stream, what it prints there must not go to the server. */
static int open_socket(int family)
{
    int fd = socket(family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0 || fd > STDERR_FILENO)
        return fd;
    int higher = fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close(fd);
    errno = higher < 0 ? EMFILE : errno;
    return higher;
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
    int fd = link->fd = open_socket(name->sa_family);
    if (fd < 0)
        return errno;
    int cause = connect(fd, name, size) == 0 ? 0 : errno;
    if (cause == EINPROGRESS) {
        socklen_t length = sizeof cause;
        ribbon_time limit =
            link->timeout ? rb_min(link->timeout, CONNECT_TIMEOUT) : CONNECT_TIMEOUT;
        if (!await(link, POLLOUT, limit) ||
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
    RB_TRY(check_interrupt(link, error));
    if (cause)
        return rb_fail(error, RIBBON_ERR_CONNECTION, "cannot connect to %s: %s%s", text,
                       strerror(cause),
                       cause == EMFILE || cause == ENFILE ? "" : " (is ribbond running?)");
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
    if (!link)
        return rb_no_memory(error);
    link->interrupt = to->interrupt;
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
        int ready =
            await(link, POLLIN | (rb_buffer_size(out) || rb_link_behind(link) ? POLLOUT : 0),
                  link->timeout);
        RB_TRY(check_interrupt(link, error));
        if (!ready)
            return rb_fail(error, RIBBON_ERR_CONNECTION, "the server has not answered for %lld ms",
                           (long long)(link->timeout / ms(1)));
        if (ready & ~POLLOUT)
            RB_TRY(receive(link, in, error));
    }
    return RIBBON_OK;
}
