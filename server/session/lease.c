#include "server/session/lease.h"

#include "common/base/text.h"
#include "server/log.h"

#include <string.h>

ribbon_status lease_busy(const struct drive *drive, struct rb_error *error)
{
    if (!drive_is_held(drive))
        return rb_fail(error, RIBBON_ERR_BUSY,
                       "drive %s is busy: it is kept for a cable that has been waiting",
                       drive->name);
    const struct plug *plug = RB_OWNER(drive->plugs.next, struct plug, link);
    char since[RB_DATE_SIZE];
    rb_format_date(since, plug->since);
    return rb_fail(error, RIBBON_ERR_BUSY, "drive %s is busy: it is in use by %s since %s%s",
                   drive->name, plug->session->who, since,
                   plug->session->port ? "" : ", who has lost the connection and may yet resume");
}

/* One attempt to fill a cable. */
struct choice {
    const struct session *session;
    const pb_attach *request;
    bool dreaming; /* every drive counts as free */
    struct drive **drives;
    const struct drive *obstacle; /* one that would have done, had it been free */
    struct rb_error *error;
};

/* A name that no drive has may stand for several. */
static bool matches(const struct drive *drive, const char *name)
{
    const char *tag = rb_after_prefix(name, TAG_PREFIX);
    if (tag)
        return has_tag(drive->tags, tag);
    const char *model = rb_after_prefix(name, MODEL_PREFIX);
    return model && drive->medium && rb_same_word(drive->medium->spec.config.model->name, model);
}

static bool is_shared(const struct drive *drive)
{
    return drive->medium && drive->medium->spec.ephemeral;
}

static bool is_free(const struct drive *drive)
{
    return drive->medium && !drive->tasks &&
           (is_shared(drive) || (!drive_is_held(drive) && drive->reserved != drive->pool->round));
}

static bool can_copy(const pb_attach *request, const struct drive *drive)
{
    return request->copy && !request->wait_ms && drive->medium && !drive->tasks;
}

/* Whether the drive can go at an address, beside those that have been chosen. */
static ribbon_status check_place(const struct choice *c, const struct drive *drive,
                                 unsigned address)
{
    const struct rb_bus *buses[RIBBON_MAX_DRIVES + 1] = {0};
    const char *names[RIBBON_MAX_DRIVES + 1] = {0};
    for (unsigned at = 1; at <= RIBBON_MAX_DRIVES; at++) {
        const struct drive *other = at == address ? drive : c->drives[at];
        if (other == drive && at != address && !is_shared(drive))
            return rb_fail(c->error, RIBBON_ERR_INVALID, "drive %s is at both address %u and %u",
                           drive->name, at, address);
        buses[at] = other && other->medium ? other->medium->spec.config.model->bus : NULL;
        names[at] = other ? other->name : NULL;
    }
    return rb_check_sharing(buses, names, c->error);
}

/* Fills the plugs from `index` on. Each needs to try no more drives than a cable has. */
static bool fill(struct choice *c, size_t index)
{
    if (index == c->request->n_drives)
        return true;
    const pb_plug *plug = c->request->drives[index];
    const struct pool *pool = c->session->service->pool;
    struct drive *named = pool_find(pool, plug->name);
    for (size_t i = 0, tries = 0; i < (named ? 1 : pool->count) && tries < RIBBON_MAX_DRIVES; i++) {
        struct drive *drive = named ? named : pool->drives[i];
        if ((!named && !matches(drive, plug->name)) || !session_sees(c->session, drive) ||
            check_place(c, drive, plug->address) != RIBBON_OK)
            continue;
        if (!c->dreaming && !is_free(drive) && !can_copy(c->request, drive)) {
            c->obstacle = c->obstacle && drive_is_held(c->obstacle) ? c->obstacle : drive;
            continue;
        }
        c->drives[plug->address] = drive;
        if (fill(c, index + 1))
            return true;
        c->drives[plug->address] = NULL;
        tries++;
    }
    return false;
}

static ribbon_status check_request(const struct session *session, const pb_attach *request,
                                   struct rb_error *error)
{
    const struct pool *pool = session->service->pool;
    const char *names[RIBBON_MAX_DRIVES + 1] = {0};
    if (request->n_drives == 0)
        return rb_fail(error, RIBBON_ERR_INVALID, "a cable needs at least one drive");
    for (size_t i = 0; i < request->n_drives; i++) {
        const pb_plug *plug = request->drives[i];
        const struct drive *named = pool_find(pool, plug->name);
        bool any = named && session_sees(session, named);
        for (size_t n = 0; !named && !any && n < pool->count; n++)
            any = matches(pool->drives[n], plug->name) && session_sees(session, pool->drives[n]);
        if (!any)
            return lease_no_such_drive(session, plug->name, error);
        if (plug->address < 1 || plug->address > RIBBON_MAX_DRIVES)
            return rb_fail(error, RIBBON_ERR_INVALID, "drive %s: address %u is not from 1 to %d",
                           plug->name, plug->address, RIBBON_MAX_DRIVES);
        if (names[plug->address])
            return rb_fail(error, RIBBON_ERR_INVALID, "drives %s and %s both have address %u",
                           names[plug->address], plug->name, plug->address);
        names[plug->address] = plug->name;
    }
    return RIBBON_OK;
}

/* Sets aside, for each of a waiter's plugs, a free drive that it could use. */
static void reserve_for(const struct session *waiter)
{
    const struct pool *pool = waiter->service->pool;
    const pb_attach *request = waiter->exchange.request->attach;
    for (size_t i = 0; i < request->n_drives; i++) {
        const char *name = request->drives[i]->name;
        struct drive *drive = pool_find(pool, name);
        for (size_t n = 0; !drive && n < pool->count; n++)
            if (is_free(pool->drives[n]) && matches(pool->drives[n], name) &&
                session_sees(waiter, pool->drives[n]))
                drive = pool->drives[n];
        if (drive)
            drive->reserved = pool->round;
    }
}

bool lease_awaits(const struct session *waiter, const struct drive *drive)
{
    const pb_attach *request = waiter->exchange.request->attach;
    for (size_t i = 0; i < request->n_drives; i++) {
        const char *name = request->drives[i]->name;
        if (strcmp(name, drive->name) == 0 ||
            (matches(drive, name) && !pool_find(drive->pool, name)))
            return session_sees(waiter, drive);
    }
    return false;
}

static ribbon_status queue(struct session *session, const struct drive *obstacle,
                           struct rb_error *error)
{
    uint32_t patience = session->exchange.request->attach->wait_ms;
    uint64_t waited = session_waited(session);
    /* Work on a drive's media is soon over, and worth waiting for unasked. */
    bool brief = (!drive_is_held(obstacle) || session->exchange.request->attach->copy) &&
                 (obstacle->tasks || !obstacle->medium);
    if (!brief && patience != UINT32_MAX && waited >= patience)
        return lease_busy(obstacle, error);
    if (!session_is_queued(session)) {
        rb_list_append(&session->service->waiters, &session->waiter);
        if (session->service->verbose)
            log_line("%s: waiting for drive %s", session->who, obstacle->name);
    }
    session->exchange.waiting = true;
    return patience != UINT32_MAX && waited < patience ? session_retry(session, patience - waited)
                                                       : RIBBON_OK;
}

/* `error` has why the last drive that was tried did not fit. */
static ribbon_status explain_misfit(const struct pool *pool, const pb_attach *request,
                                    struct rb_error *error)
{
    for (size_t i = 0; i < request->n_drives; i++) {
        if (pool_find(pool, request->drives[i]->name))
            continue;
        rb_error_prefix(error, "too few drives match '%.100s' and can share this cable",
                        request->drives[i]->name);
        return error->code = RIBBON_ERR_INCOMPATIBLE;
    }
    return error->code;
}

ribbon_status lease_choose(struct session *session, struct drive **drives, struct rb_error *error)
{
    struct pool *pool = session->service->pool;
    struct drive *dreamt[RIBBON_MAX_DRIVES + 1] = {0};
    struct choice choice = {session, session->exchange.request->attach, true, dreamt, NULL, error};
    RB_TRY(check_request(session, choice.request, error));
    if (!fill(&choice, 0))
        return explain_misfit(pool, choice.request, error);
    pool->round++;
    const struct rb_list *waiters = &session->service->waiters;
    for (struct rb_list *link = waiters->next; link != waiters && link != &session->waiter;
         link = link->next)
        reserve_for(RB_OWNER(link, struct session, waiter));
    choice.dreaming = false;
    choice.drives = drives;
    if (fill(&choice, 0))
        return RIBBON_OK;
    return queue(session,
                 choice.obstacle ? choice.obstacle : dreamt[choice.request->drives[0]->address],
                 error);
}

void lease_wake_waiters(struct service *service)
{
    struct rb_list *waiters = &service->waiters;
    for (struct rb_list *link = waiters->next; link != waiters && !service->stopping;
         link = link->next)
        session_wake_soon(RB_OWNER(link, struct session, waiter));
}

void lease_leave_queue(struct session *session)
{
    if (!session_is_queued(session))
        return;
    rb_list_remove(&session->waiter);
    lease_wake_waiters(session->service);
}

void lease_revoke(struct session *session)
{
    log_line("%s: %s", session->who, session->revoked.message);
    session->revocation_told = !session->attachment;
    /* One that kept drives for a client of the last server stays, to refuse it however late. */
    if (!session->greeted && !session->port)
        uv_timer_stop(&session->expiry);
    session_unplug(session);
    session_wake_soon(session);
}
