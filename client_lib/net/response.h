/* Reading a server's response. */
#ifndef RB_RESPONSE_H
#define RB_RESPONSE_H

#include "common/base/buffer.h"
#include "common/base/error.h"
#include "proto/arena.h"
#include "proto/messages.h"

/* Takes the frame that is ready. `address` is the server's, for the error. */
ribbon_status rb_response_take(struct rb_buffer *in, const char *address, struct rb_arena *arena,
                               const pb_response **response, struct rb_error *error);
/* The server's refusal, if the response is one. */
ribbon_status rb_response_status(const pb_response *response, struct rb_error *error);

#endif
