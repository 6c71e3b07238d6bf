#include "tools/bridge/stdio.h"

#include "common/base/arithmetic.h"
#include "common/base/buffer.h"
#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <ribbon/relay.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

static ribbon_status set_up_line(struct invocation *call, int fd)
{
    static const struct {
        const char *name;
        speed_t code;
    } speeds[] = {{"9600", B9600},       {"19200", B19200},     {"38400", B38400},
                  {"57600", B57600},     {"115200", B115200},   {"230400", B230400},
                  {"460800", B460800},   {"921600", B921600},   {"1000000", B1000000},
                  {"2000000", B2000000}, {"3000000", B3000000}, {"4000000", B4000000}};
    const char *baud = call->options[OPTION_BAUD];
    struct termios settings;
    char known[128] = "";
    size_t i = 0;
    while (baud && i < RB_COUNT(speeds) && strcmp(baud, speeds[i].name) != 0)
        rb_append_item(known, sizeof known, speeds[i++].name);
    if (i == RB_COUNT(speeds))
        return rb_fail(&call->error, RIBBON_ERR_INVALID, "--baud %s: expected one of %s", baud,
                       known);
    if (tcgetattr(fd, &settings) != 0)
        return rb_fail(&call->error, RIBBON_ERR_INVALID, "%s is not a serial device",
                       call->arguments[1]);
    cfmakeraw(&settings);
    settings.c_cflag |= CLOCAL | CREAD;
    if ((baud && cfsetspeed(&settings, speeds[i].code) != 0) ||
        tcsetattr(fd, TCSANOW, &settings) != 0)
        return rb_fail(&call->error, RIBBON_ERR_IO, "cannot set up %s: %s", call->arguments[1],
                       strerror(errno));
    return RIBBON_OK;
}

/* `done` is short after the end, a signal, or the hang-up of a terminal, which shows as EIO. */
static ribbon_status read_all(int fd, uint8_t *data, size_t size, size_t *done,
                              struct rb_error *error)
{
    ssize_t count = 1;
    for (*done = 0; *done < size && (count = read(fd, data + *done, size - *done)) > 0;)
        *done += (size_t)count;
    if (count < 0 && errno != EINTR && errno != EIO)
        return rb_fail(error, RIBBON_ERR_IO, "cannot read a request: %s", strerror(errno));
    return RIBBON_OK;
}

static ribbon_status write_all(int fd, const uint8_t *data, size_t size, struct rb_error *error)
{
    for (ssize_t count; size; data += count, size -= (size_t)count)
        if ((count = write(fd, data, size)) < 0)
            return rb_fail(error, RIBBON_ERR_IO, "cannot pass a response on: %s", strerror(errno));
    return RIBBON_OK;
}

static ribbon_status relay(struct invocation *call, int in, int out, uint8_t *request)
{
    uint8_t header[4];
    while (!caught_interrupt()) {
        const uint8_t *response;
        size_t got;
        size_t body;
        RB_TRY(read_all(in, header, sizeof header, &got, &call->error));
        if (!got)
            break;
        size_t size = got == sizeof header ? rb_load_be32(header) : 0;
        if (size > RIBBON_MAX_MESSAGE)
            return rb_fail(&call->error, RIBBON_ERR_LIMIT,
                           "a frame of %zu bytes is over the limit of %zu; is the baud rate right?",
                           size, RIBBON_MAX_MESSAGE);
        RB_TRY(read_all(in, request, size, &body, &call->error));
        if (got < sizeof header || body < size)
            return rb_fail(&call->error, RIBBON_ERR_PROTOCOL,
                           "the input ended in the middle of a frame");
        CLIENT_TRY(call, ribbon_relay(call->client, request, size, &response, &size));
        rb_store_be32(header, (uint32_t)size);
        RB_TRY(write_all(out, header, sizeof header, &call->error));
        RB_TRY(write_all(out, response, size, &call->error));
    }
    return RIBBON_OK;
}

ribbon_status bridge_stdio(struct invocation *call, const char *device)
{
    int fd = device ? open(device, O_RDWR | O_NOCTTY | O_CLOEXEC) : STDIN_FILENO;
    if (fd < 0)
        return rb_fail(&call->error, RIBBON_ERR_IO, "cannot open %s: %s", device, strerror(errno));
    uint8_t *request = malloc(RIBBON_MAX_MESSAGE);
    ribbon_status status = !request ? rb_no_memory(&call->error)
                           : device ? set_up_line(call, fd)
                                    : RIBBON_OK;
    catch_interrupts();
    if (status == RIBBON_OK)
        status = relay(call, fd, device ? fd : STDOUT_FILENO, request);
    free(request);
    close(fd);
    return status;
}
