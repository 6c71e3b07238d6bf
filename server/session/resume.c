#include "server/session/resume.h"

#include "proto/frame.h"
#include "server/log.h"

#include <sodium.h>
#include <string.h>

/* A client that acknowledges nothing loses the right to resume, and not its session. */
#define MAX_KEPT (2 * RB_MAX_FRAME)

struct kept {
    uint64_t id;
    size_t size; /* of the frame that follows */
};

void resume_keep(struct session *session, const uint8_t *frame, size_t size)
{
    struct kept header = {session->answered, size};
    if (rb_buffer_size(&session->kept) + size > MAX_KEPT ||
        !rb_buffer_append(&session->kept, &header, sizeof header) ||
        !rb_buffer_append(&session->kept, frame, size)) {
        session->resumable = false;
        rb_buffer_free(&session->kept);
    }
}

void resume_acknowledge(struct session *session, uint64_t id)
{
    struct rb_buffer *kept = &session->kept;
    struct kept header;
    while (rb_buffer_size(kept)) {
        memcpy(&header, kept->memory + kept->start, sizeof header);
        if (header.id > id)
            break;
        rb_buffer_consume(kept, sizeof header + header.size);
    }
}

bool resume_repeat(struct session *session, uint64_t id, struct rb_buffer *out)
{
    const struct rb_buffer *kept = &session->kept;
    struct kept header;
    for (size_t at = kept->start; at < kept->end; at += sizeof header + header.size) {
        memcpy(&header, kept->memory + at, sizeof header);
        if (header.id == id)
            return rb_buffer_append(out, kept->memory + at + sizeof header, header.size);
    }
    return false;
}

struct session *resume_find(const struct session *session, const ProtobufCBinaryData *token)
{
    const struct rb_list *all = &session->service->sessions;
    for (struct rb_list *link = all->next; token->len == TOKEN_SIZE && link != all;
         link = link->next) {
        struct session *old = RB_OWNER(link, struct session, link);
        if (old->resumable && old->user == session->user &&
            sodium_memcmp(old->token, token->data, TOKEN_SIZE) == 0)
            return old;
    }
    return NULL;
}

void resume_hand_over(struct session *session, struct session *old)
{
    old->port = session->port;
    old->port->session = old;
    old->slice_end = session->slice_end;
    old->told = old->noted;
    old->revocation_told = false;
    /* The last checkpoint may have been lost with the connection. */
    if (old->attachment)
        old->attachment->tenure.due = true;
    uv_timer_stop(&old->expiry);
    if (old->service->verbose)
        log_line("%s: resumed from %s", old->who, session->who);
    session_end(session);
}
