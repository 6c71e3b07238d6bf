/* Making writes safe, and letting the drives go. */
#include "client_lib/api/client.h"

#include "client_lib/predict/predictor.h"

static ribbon_status flush(struct rb_branch *branch)
{
    branch->cable->window = (struct rb_window){0};
    RB_TRY(rb_branch_status(branch));
    return branch->mode->flush(branch);
}

static ribbon_status sync_branch(struct rb_branch *branch)
{
    const struct rb_predictor *predictor = rb_predictor_of(branch);
    RB_TRY(flush(branch));
    if (predictor && predictor->offline)
        return RIBBON_OK;
    RB_TRY(rb_branch_call(branch, RB_BARE_REQUEST(SYNC, sync), NULL));
    if (predictor && predictor->overflowed)
        return rb_fail(branch->error, RIBBON_ERR_LIMIT,
                       "the queue overflowed, and the drives have been not ready since; the writes "
                       "before that are safe");
    return RIBBON_OK;
}

/*
 * Once it has synced, a lost connection loses nothing: not even the answer to the detach matters.
 */
static ribbon_status detach_branch(struct rb_branch *branch)
{
    rb_branch_stop_courier(branch);
    ribbon_status status = sync_branch(branch);
    rb_branch_let_go(branch);
    return status;
}

/* One server's failure must not keep the others from saving. The first error is kept. */
static ribbon_status for_each_branch(ribbon_client *client,
                                     ribbon_status (*work)(struct rb_branch *branch))
{
    struct rb_error first;
    RB_TRY(rb_client_check_owner(client));
    first.code = rb_client_ready(client);
    if (first.code != RIBBON_OK)
        first = client->error;
    for (unsigned i = 0; i < client->cable.branch_count; i++)
        if (work(client->cable.branches[i]) != RIBBON_OK && first.code == RIBBON_OK)
            first = client->error;
    if (first.code != RIBBON_OK)
        client->error = first;
    return first.code;
}

ribbon_status ribbon_flush(ribbon_client *client)
{
    return for_each_branch(client, flush);
}

ribbon_status ribbon_sync(ribbon_client *client)
{
    return for_each_branch(client, sync_branch);
}

ribbon_status ribbon_detach(ribbon_client *client)
{
    RB_TRY(rb_client_check_owner(client));
    ribbon_status status = for_each_branch(client, detach_branch);
    rb_client_forget_cable(client);
    return status;
}
