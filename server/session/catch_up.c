/* After a restart: each drive sleeps until the events that are sent again have reached its state.
 */
#include "server/session/reclaim.h"

static ribbon_status wake(struct session *session, struct plug *plug, struct rb_error *error)
{
    struct attachment *attachment = session->attachment;
    struct rb_cable *cable = &attachment->cable;
    const struct rb_drive *drive = rb_cable_drive(cable, plug->address);
    if (attachment->tenure.sleepers < cable->count && drive->lines != cable->lines)
        return reclaim_unsound(error);
    if (plug->open_write) {
        RB_TRY(volume_fetch(plug->volume, drive->pen.place, &session->exchange.waiting, error));
        if (session->exchange.waiting)
            return RIBBON_OK;
        plug->media.find(plug->media.context, drive->pen.place)->changed = true;
    }
    cable->now = rb_max(cable->now, drive->now);
    cable->lines = drive->lines;
    plug->asleep = false;
    attachment->tenure.sleepers--;
    return RIBBON_OK;
}

ribbon_status reclaim_wake(struct session *session, struct rb_error *error)
{
    struct attachment *attachment = session->attachment;
    for (unsigned address = 1; attachment->tenure.sleepers && address <= RIBBON_MAX_DRIVES;
         address++) {
        struct plug *plug = &attachment->plugs[address];
        if (plug->asleep && plug->wakes_at <= attachment->tenure.position)
            RB_TRY(wake(session, plug, error));
    }
    return RIBBON_OK;
}

/* As for a cable across servers, data that is not for these drives only lets time pass. */
bool reclaim_apply(struct attachment *attachment, const struct rb_event *event,
                   struct rb_result *result)
{
    struct rb_cable *cable = &attachment->cable;
    struct rb_cable awake = {cable->now, cable->lines, cable->sink, .count = 0};
    struct rb_event own = *event;
    bool selected = false;
    for (unsigned i = 0; i < cable->count; i++) {
        if (attachment->plugs[cable->drives[i].address].asleep)
            continue;
        awake.drives[awake.count++] = cable->drives[i];
        selected |= cable->drives[i].view.selected;
    }
    if (rb_event_is_read(event) || (rb_event_is_write(event) && !selected))
        own = (struct rb_event){RB_EVENT_ADVANCE,
                                .time = rb_event_is_read(event) ? cable->now : event->time};
    bool applied = rb_cable_apply(&awake, &own, result);
    for (unsigned i = 0; i < awake.count; i++)
        *rb_cable_drive(cable, awake.drives[i].address) = awake.drives[i];
    cable->now = awake.now;
    cable->lines = awake.lines;
    return applied;
}

ribbon_status reclaim_check_change(struct session *session, const struct plug *plug,
                                   struct rb_error *error)
{
    const struct tenure *tenure = &session->attachment->tenure;
    if (!tenure->reclaimed_at || tenure->position < tenure->reclaimed_at ||
        plug->due[RB_MEDIA_CHANGE])
        return RIBBON_OK;
    rb_error_set(&session->revoked, RIBBON_ERR_GONE,
                 RESTARTED " while the diskette of drive %s was being changed", plug->drive->name);
    return (*error = session->revoked).code;
}
