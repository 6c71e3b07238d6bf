/* The transport: a socket on a libuv loop of its own, which runs only while a call waits. */
#ifndef RB_LINK_H
#define RB_LINK_H

#include "common/address.h"
#include "common/buffer.h"

struct rb_link;

/* A timeout of 0 is none. */
ribbon_status rb_link_open(const char *address, ribbon_time timeout, struct rb_link **link,
                           struct rb_error *error);
void rb_link_close(struct rb_link *link);

/* Sends what it can of `out` without waiting. */
ribbon_status rb_link_send(struct rb_link *link, struct rb_buffer *out, struct rb_error *error);

/* Sends, and adds what has come to `in`. With `wait`, goes on until something has. */
ribbon_status rb_link_exchange(struct rb_link *link, struct rb_buffer *out, struct rb_buffer *in,
                               bool wait, struct rb_error *error);

#endif
