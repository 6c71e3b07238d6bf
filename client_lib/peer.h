/* The conversation with one server: numbered requests out, their responses back in order. */
#ifndef RB_PEER_H
#define RB_PEER_H

#include "client_lib/link.h"
#include "proto/frame.h"
#include "proto/messages.h"

struct rb_peer {
    struct rb_link *link; /* NULL unless connected */
    char address[RB_ADDRESS_SIZE];
    char version[32];
    struct rb_buffer in, out;
    struct rb_arena arena; /* holds the last response */
    uint64_t sent, received;
};

ribbon_status rb_peer_connect(struct rb_peer *peer, const char *address, const char *name,
                              ribbon_time timeout, struct rb_error *error);
void rb_peer_close(struct rb_peer *peer);

/*
 * Sends a request and waits for its response, which must have the body `expected` unless it is
 * an error. A refusal by the server is left in the response; any other failure is final.
 */
ribbon_status rb_peer_call(struct rb_peer *peer, pb_request *request, int expected,
                           const pb_response **response, struct rb_error *error);

/* The server's refusal, if the response is one. */
ribbon_status rb_response_status(const pb_response *response, struct rb_error *error);

#endif
