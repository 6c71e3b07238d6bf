/* What lets a session carry on over a new connection, with each request done exactly once. */
#ifndef RIBBOND_RESUME_H
#define RIBBOND_RESUME_H

#include "server/session/session.h"

/* Keeps a copy of a response's frame, and drops those up to the one that the client has had. */
void resume_keep(struct session *session, const uint8_t *frame, size_t size);
void resume_acknowledge(struct session *session, uint64_t id);
/* Puts the response that a request had before in `out`. Returns false if it was not kept. */
bool resume_repeat(struct session *session, uint64_t id, struct rb_buffer *out);
/* The session that a hello asks to take up; NULL if it is gone, or another user's. */
struct session *resume_find(const struct session *session, const ProtobufCBinaryData *token);
/* Gives the session's port to `old`, and ends the session. */
void resume_hand_over(struct session *session, struct session *old);

#endif
