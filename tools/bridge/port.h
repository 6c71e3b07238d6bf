/* A pseudo-terminal that stands in for a USB serial port, and outlasts its clients. */
#ifndef RIBBON_PORT_H
#define RIBBON_PORT_H

#include "common/base/buffer.h"
#include "tools/cli.h"

struct port {
    int fd;
    char device[64];
    const char *link;
    struct rb_buffer in;
    /* The client has gone or has started afresh, so the command in hand is to be dropped. */
    bool reset;
};

ribbon_status port_open(struct port *port, const char *link, struct rb_error *error);
void port_close(struct port *port);

/* Waits until `in` has this many bytes. Returns false after a reset, or a signal to stop. */
bool port_await(struct port *port, size_t size);
/* It gives up likewise. */
void port_send(struct port *port, const void *data, size_t size);

#endif
