/*
 * The transport: one socket, and poll(2). An event loop of libuv's would take more descriptors, and
 * abort the program that embeds us if it found too few, or got a standard stream's number.
 */
#ifndef RB_LINK_H
#define RB_LINK_H

#include "proto/noise.h"

#include <ribbon/signals.h>

#include <stdatomic.h>

struct rb_link;

/* Where to, and as whom. */
struct rb_destination {
    const char *address;
    const struct rb_key *key; /* or NULL, for clear text */
    _Atomic bool *interrupt;  /* makes one wait fail */
    uint8_t route[RB_ROUTE_SIZE];
};

/* A timeout of 0 is none. Close the link after a failure too. */
ribbon_status rb_link_open(const struct rb_destination *to, ribbon_time timeout,
                           struct rb_link **link, struct rb_error *error);
void rb_link_close(struct rb_link *link);
void rb_link_set_timeout(struct rb_link *link, ribbon_time timeout);

/* Sends what it can of `out` without waiting. A broken connection shows when it is next read. */
ribbon_status rb_link_send(struct rb_link *link, struct rb_buffer *out, struct rb_error *error);
/* Sends, and adds what has come to `in`. With `wait`, goes on until something has. */
ribbon_status rb_link_exchange(struct rb_link *link, struct rb_buffer *out, struct rb_buffer *in,
                               bool wait, struct rb_error *error);

/* Whether it was connected, and then closed or reset. It may be NULL. */
bool rb_link_dropped(const struct rb_link *link);
/* Whether it has taken bytes that it has not sent yet. */
bool rb_link_behind(const struct rb_link *link);

#endif
