#include "tools/bridge/port.h"

#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#define READ_SIZE 4096
#define PATIENCE_MS 200 /* between looks for a signal */
#define ABSENT_US 10000 /* between looks for a client */

/* Only a link that a dead bridge may have left is replaced. */
static ribbon_status make_link(struct port *port, const char *link, struct rb_error *error)
{
    char target[sizeof port->device] = "";
    struct stat info;
    if (readlink(link, target, sizeof target - 1) > 0 && rb_after_prefix(target, "/dev/pts/") &&
        (stat(link, &info) != 0 || strcmp(target, port->device) == 0))
        unlink(link);
    if (symlink(port->device, link) != 0)
        return rb_fail(error, RIBBON_ERR_IO, "cannot make the link %s: %s", link, strerror(errno));
    port->link = link;
    return RIBBON_OK;
}

/* Packet mode tells us when a client flushes the port, which is how it starts afresh. */
ribbon_status port_open(struct port *port, const char *link, struct rb_error *error)
{
    struct termios settings;
    int on = 1;
    *port = (struct port){.fd = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC)};
    if (port->fd < 0 || grantpt(port->fd) != 0 || unlockpt(port->fd) != 0 ||
        ptsname_r(port->fd, port->device, sizeof port->device) != 0 ||
        tcgetattr(port->fd, &settings) != 0)
        return rb_fail(error, RIBBON_ERR_IO, "cannot open a pseudo-terminal: %s", strerror(errno));
    cfmakeraw(&settings);
    if (tcsetattr(port->fd, TCSANOW, &settings) != 0 || ioctl(port->fd, TIOCPKT, &on) != 0)
        return rb_fail(error, RIBBON_ERR_IO, "cannot set up the pseudo-terminal: %s",
                       strerror(errno));
    return make_link(port, link, error);
}

void port_close(struct port *port)
{
    if (port->link)
        unlink(port->link);
    if (port->fd >= 0)
        close(port->fd);
    rb_buffer_free(&port->in);
}

static void start_afresh(struct port *port)
{
    rb_buffer_consume(&port->in, rb_buffer_size(&port->in));
    port->reset = true;
}

/* What the last client left unread must not greet the next. */
static void await_client(struct port *port)
{
    uint8_t status;
    int other = open(port->device, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (other >= 0) {
        tcflush(other, TCIFLUSH);
        close(other);
    }
    struct pollfd state = {port->fd, POLLIN | POLLPRI, 0};
    while (poll(&state, 1, 0) > 0 && state.revents & POLLHUP && !caught_interrupt())
        if (!(state.revents & POLLPRI) || read(port->fd, &status, 1) < 0)
            usleep(ABSENT_US);
}

static void take_packet(struct port *port)
{
    uint8_t packet[1 + READ_SIZE];
    ssize_t size = read(port->fd, packet, sizeof packet);
    bool gone = size < 0 && errno == EIO;
    if (gone)
        await_client(port);
    if (gone || (size > 0 && packet[0] & (TIOCPKT_FLUSHREAD | TIOCPKT_FLUSHWRITE)) ||
        (size > 1 && !rb_buffer_append(&port->in, packet + 1, (size_t)size - 1)))
        start_afresh(port);
}

/* Returns whether the port can be written. */
static bool turn(struct port *port, short events)
{
    struct pollfd state = {port->fd, (short)(events | POLLPRI), 0};
    poll(&state, 1, PATIENCE_MS);
    if (state.revents & ~POLLOUT)
        take_packet(port);
    port->reset |= caught_interrupt() != 0;
    return state.revents & POLLOUT && !port->reset;
}

bool port_await(struct port *port, size_t size)
{
    while (!port->reset && rb_buffer_size(&port->in) < size)
        turn(port, POLLIN);
    return !port->reset;
}

void port_send(struct port *port, const void *data, size_t size)
{
    for (size_t done = 0; !port->reset && done < size;) {
        ssize_t count =
            turn(port, POLLOUT) ? write(port->fd, (const char *)data + done, size - done) : 0;
        done += count > 0 ? (size_t)count : 0;
    }
}
