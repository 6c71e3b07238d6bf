/* Saying hello on a new connection: to start a conversation, or to take it up again. */
#ifndef RB_GREETING_H
#define RB_GREETING_H

#include "client_lib/net/peer.h"

/* Connects to `peer->to`. Close the peer after a failure. */
ribbon_status rb_greeting_start(struct rb_peer *peer, struct rb_error *error);
/*
 * After the link has dropped, for the reason in `error`: connects again, and sends what is pending.
 */
ribbon_status rb_greeting_resume(struct rb_peer *peer, struct rb_error *error);

#endif
