#include "server/pool/health.h"

#include "server/log.h"
#include "server/pool/pool.h"

#include <stdlib.h>
#include <string.h>

#define PAUSE_MS 1000 /* and one more for each drive */
#define PATIENCE_MS 250

static void set_cause(char **field, const char *cause)
{
    free(*field);
    *field = cause ? strdup(cause) : NULL;
}

void health_note_unreadable(struct health *health, struct rb_place place, const char *cause)
{
    set_cause(&health->track, cause);
    health->place = place;
}

void health_free(struct health *health)
{
    free(health->writes);
    free(health->base);
    free(health->track);
}

const char *health_cannot_save(const struct medium *medium)
{
    const char *cause = medium->volume ? volume_cannot_save(medium->volume) : NULL;
    return cause ? cause : medium->health.writes;
}

const char *health_cannot_read(const struct medium *medium)
{
    return medium->health.base ? medium->health.base : medium->health.track;
}

static void look(uv_work_t *work)
{
    struct patrol *patrol = work->data;
    const struct medium *medium = patrol->medium;
    patrol->writes.code = patrol->base.code = patrol->track.code = RIBBON_OK;
    rb_store_foresee(medium->store, &patrol->writes);
    rb_store_check_base(medium->store, &patrol->base);
    if (!patrol->reread)
        return;
    struct rb_track track = {.cells = malloc(rb_track_size(&medium->spec.config))};
    if (track.cells)
        rb_store_read(medium->store, patrol->place, &track, &patrol->track);
    else
        patrol->track.code = RIBBON_ERR_MEMORY;
    free(track.cells);
}

static void note(const struct medium *medium, char **field, const struct rb_error *found,
                 const char *recovery)
{
    if (!found->code != !*field)
        log_line("drive %s: %s%s", medium->name, found->code ? "warning: " : "",
                 found->code ? found->message : recovery);
    set_cause(field, found->code ? found->message : NULL);
}

static void visit_next(struct patrol *patrol);

static void looked(uv_work_t *work, int status)
{
    struct patrol *patrol = work->data;
    struct medium *medium = patrol->medium;
    struct health *health = &medium->health;
    (void)status;
    note(medium, &health->writes, &patrol->writes, "its file can be written again");
    note(medium, &health->base, &patrol->base, "its image is back");
    if (patrol->reread && !patrol->track.code && health->place.cylinder == patrol->place.cylinder &&
        health->place.head == patrol->place.head)
        set_cause(&health->track, NULL);
    medium_let_go(medium);
    if (!patrol->stopped)
        visit_next(patrol);
}

static void time_to_start(uv_timer_t *timer)
{
    patrol_start(timer->data, true);
}

/* One at a time, so that a file system that hangs takes only one thread. */
static void visit_next(struct patrol *patrol)
{
    while (patrol->next < patrol->pool->count) {
        struct medium *medium = patrol->pool->drives[patrol->next++]->medium;
        if (!medium || !medium->spec.image)
            continue;
        patrol->medium = medium_hold(medium);
        patrol->reread = medium->health.track;
        patrol->place = medium->health.place;
        uv_queue_work(patrol->pool->loop, &patrol->work, look, looked);
        return;
    }
    patrol->busy = false;
    if (patrol->regular)
        uv_timer_start(&patrol->timer, time_to_start, PAUSE_MS + patrol->next, 0);
}

void patrol_init(struct patrol *patrol, struct pool *pool)
{
    *patrol = (struct patrol){.pool = pool, .work.data = patrol};
    uv_timer_init(pool->loop, &patrol->timer);
    patrol->timer.data = patrol;
}

void patrol_start(struct patrol *patrol, bool regular)
{
    patrol->regular |= regular;
    if (patrol->busy || patrol->stopped)
        return;
    patrol->busy = true;
    patrol->began = uv_now(patrol->pool->loop);
    patrol->next = 0;
    visit_next(patrol);
}

bool patrol_is_due_back(const struct patrol *patrol)
{
    return patrol->busy && uv_now(patrol->pool->loop) - patrol->began < PATIENCE_MS;
}

void patrol_stop(struct patrol *patrol)
{
    patrol->stopped = true;
    uv_timer_stop(&patrol->timer);
}
