/* What a session's user may see and do. */
#include "server/session/lease.h"

#include "common/base/text.h"

enum role session_role(const struct session *session, const struct drive *drive)
{
    return session->keyed && !session->user ? ROLE_NONE
                                            : user_role(session->user, drive->name, drive->tags);
}

bool session_sees(const struct session *session, const struct drive *drive)
{
    return !drive->retired && session_role(session, drive) > ROLE_NONE;
}

ribbon_status lease_no_such_drive(const struct session *session, const char *name,
                                  struct rb_error *error)
{
    const struct pool *pool = session->service->pool;
    char known[600] = "";
    for (size_t i = 0, count = 0; i < pool->count && count <= 8; i++)
        if (session_sees(session, pool->drives[i]))
            rb_append_item(known, sizeof known, count++ < 8 ? pool->drives[i]->name : "and more");
    bool kind = rb_after_prefix(name, TAG_PREFIX) || rb_after_prefix(name, MODEL_PREFIX);
    return rb_fail(error, RIBBON_ERR_NOT_FOUND,
                   "there is no drive %s '%.100s'%s; the server has %s",
                   kind ? "that matches" : "named", name,
                   session->user ? " that you have access to" : "", *known ? known : "none");
}

ribbon_status lease_find(const struct session *session, const char *name, enum role role,
                         struct drive **drive, struct rb_error *error)
{
    *drive = pool_find(session->service->pool, name);
    enum role own = *drive ? session_role(session, *drive) : ROLE_NONE;
    if (own == ROLE_NONE || ((*drive)->retired && !drive_is_held(*drive) && !(*drive)->copies))
        return lease_no_such_drive(session, name, error);
    if (own < role)
        return rb_fail(error, RIBBON_ERR_DENIED,
                       "not allowed: that takes %s on drive %s, and you are %s", role_name(role),
                       name, role_name(own));
    return RIBBON_OK;
}

ribbon_status lease_check_media(const struct plug *plug, uint32_t action, struct rb_error *error)
{
    const struct drive *drive = plug->drive;
    const struct rb_drive_spec *spec = &drive->medium->spec;
    bool lifts = action == rb_protecting(&plug->config, false);
    if (lifts && plug->read_only)
        return rb_fail(error, RIBBON_ERR_DENIED, "not allowed: you are read-only on drive %s",
                       drive->name);
    bool undoes = lifts
                      ? !rb_spec_takes_writes(spec)
                      : action == RIBBON_MEDIA_INSERT && drive->handling.door == RIBBON_MEDIA_EJECT;
    if (undoes && !plug->due[action] && !spec->ephemeral &&
        session_role(plug->session, drive) < ROLE_ADMIN)
        return rb_fail(error, RIBBON_ERR_DENIED,
                       "not allowed: drive %s is %s, and only an admin can undo that", drive->name,
                       lifts ? "write-protected" : "empty since an admin ejected its diskette");
    return RIBBON_OK;
}

static bool keeps_its_rights(const struct session *session)
{
    for (unsigned address = 1; session->attachment && address <= RIBBON_MAX_DRIVES; address++) {
        const struct plug *plug = &session->attachment->plugs[address];
        if (plug->drive &&
            session_role(session, plug->drive) < (plug->read_only ? ROLE_READ : ROLE_WRITE))
            return false;
    }
    return true;
}

void sessions_review(struct service *service)
{
    for (struct rb_list *link = service->sessions.next; link != &service->sessions;
         link = link->next) {
        struct session *session = RB_OWNER(link, struct session, link);
        session->user =
            session->keyed ? settings_find_user(service->settings, &session->key) : NULL;
        /* One that has not sent a byte yet will be asked for its key when it does. */
        bool banned = session->keyed
                          ? !session->user
                          : service->settings->user_count && !session->local && session->greeted;
        if (!banned && keeps_its_rights(session))
            continue;
        rb_error_set(&session->revoked, RIBBON_ERR_DENIED,
                     "access has been withdrawn by a change of the server's config");
        lease_revoke(session);
        session->keyed |= banned;
        if (banned && session->port)
            session->port->hang_up(session->port, false);
    }
}
