/* The first request: who the client is, or which session it takes up. */
#include "server/session/handlers.h"

#include "common/base/text.h"
#include "common/base/version.h"
#include "server/log.h"
#include "server/session/claims.h"
#include "server/session/reclaim.h"
#include "server/session/resume.h"

#include <sodium.h>
#include <string.h>

/* Waits for the old session to finish its request, so that the response is there to repeat. */
static ribbon_status find_resumed(struct session *session, struct session **old,
                                  struct rb_error *error)
{
    *old = resume_find(session, &session->exchange.request->hello->resume);
    if (!*old)
        return rb_fail(error, RIBBON_ERR_GONE,
                       "the session cannot be resumed: the server has restarted, or the grace "
                       "period has passed");
    if ((*old)->port)
        (*old)->port->hang_up((*old)->port, true);
    /* Without a cable, that was the end of it. */
    if (!resume_find(session, &session->exchange.request->hello->resume))
        return rb_fail(error, RIBBON_ERR_GONE, "the session cannot be resumed: it has no cable");
    return (*old)->exchange.request ? session_retry(session, 2) : RIBBON_OK;
}

static void introduce(struct session *session, const pb_hello *hello)
{
    char who[HOLDER_SIZE] = "";
    char client[80];
    rb_printable(client, sizeof client, hello->client);
    if (session->user)
        rb_append(who, sizeof who, "%s: ", session->user->name);
    rb_append(who, sizeof who, *client ? "%s (%s)" : "%s%s", client, session->who);
    memcpy(session->who, who, sizeof who);
    session->greeted = true;
    session->notices = hello->notices;
    session->resumable =
        hello->resumable && !session->local && session->service->settings->limits.grace;
    randombytes_buf(session->token, sizeof session->token);
    uv_timer_stop(&session->expiry);
}

static ribbon_status take_back(struct session *session, const pb_hello *hello, const char **ending,
                               struct rb_error *error)
{
    RB_TRY(reclaim(session, hello->checkpoint, ending, error));
    introduce(session, hello);
    claims_write(session);
    log_line("%s: has its cable back after the restart%s%s", session->who,
             **ending ? ", only to save its writes" : "",
             session->service->settings->record ? "; the rest of it is not recorded" : "");
    return RIBBON_OK;
}

ribbon_status handle_hello(struct session *session, struct rb_error *error)
{
    const pb_hello *hello = session->exchange.request->hello;
    pb_response *response = &session->exchange.response;
    struct session *owner = session;
    if (session->greeted)
        return rb_fail(error, RIBBON_ERR_STATE, "hello has been said already");
    if (hello->version < RB_PROTOCOL_VERSION)
        return rb_fail(error, RIBBON_ERR_VERSION,
                       "the client speaks protocol version %u, and this server version %d",
                       hello->version, RB_PROTOCOL_VERSION);
    /* Any other error would keep a client from waiting for the next server. */
    if (session->service->stopping)
        return rb_fail(error, RIBBON_ERR_CONNECTION, "the server is stopping");
    const char *ending = "";
    if (hello->checkpoint.len && !resume_find(session, &hello->resume))
        RB_TRY(take_back(session, hello, &ending, error));
    else if (hello->resume.len)
        RB_TRY(find_resumed(session, &owner, error));
    else
        introduce(session, hello);
    if (session->exchange.waiting)
        return RIBBON_OK;
    pb_welcome *welcome = response->welcome = RB_NEW(&session->arena, welcome);
    if (!welcome)
        return rb_no_memory(error);
    response->body_case = PB(RESPONSE__BODY_WELCOME);
    welcome->version = RB_PROTOCOL_VERSION;
    welcome->server = (char *)RB_VERSION;
    welcome->reclaimed = owner == session && session->attachment;
    welcome->ending = (char *)ending;
    welcome->compressed = true;
    welcome->done = owner->answered;
    welcome->instance = session->service->instance;
    welcome->grace_ms =
        owner->resumable ? (uint32_t)(session->service->settings->limits.grace / ms(1)) : 0;
    welcome->token = (ProtobufCBinaryData){owner->resumable ? TOKEN_SIZE : 0, owner->token};
    return RIBBON_OK;
}
