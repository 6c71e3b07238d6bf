/* Keeping count of the tracks that cannot be read, of a disk and of each of its snapshots. */
#include "media/images/source.h"

#include "common/base/text.h"

#define LINES_FOR_A_SNAPSHOT 3

void rb_damage_note(struct rb_damage *damage, struct rb_place place, const char *cause)
{
    damage->heads[place.cylinder] &= (uint16_t) ~(1U << place.head);
    damage->heads[place.cylinder] |= (uint16_t)((unsigned)(cause != NULL) << place.head);
    if (cause && !damage->first.code)
        rb_error_set(&damage->first, RIBBON_ERR_IMAGE, "%s", cause);
}

struct teller {
    const struct rb_snapshot *snapshot;
    void (*tell)(void *context, const char *line);
};

static void tell_line(void *context, const char *line)
{
    const struct teller *teller = context;
    char text[600] = "";
    if (teller->snapshot)
        rb_append(text, sizeof text, teller->snapshot->undo ? "the undo point: " : "snapshot %s: ",
                  teller->snapshot->name);
    rb_append(text, sizeof text, "%s", line);
    teller->tell(NULL, text);
}

uint64_t rb_damage_tell(const struct rb_damage *damage, const struct rb_snapshot *snapshot,
                        void (*tell)(void *context, const char *line))
{
    struct rb_findings findings = {0};
    for (uint32_t cylinder = 0; cylinder < RB_MAX_CYLINDERS; cylinder++)
        for (uint32_t head = 0; damage->heads[cylinder] >> head; head++)
            if (damage->heads[cylinder] >> head & 1)
                rb_findings_add(&findings, RB_FOUND_DAMAGED, (struct rb_place){cylinder, head},
                                RB_WHOLE_TRACK);
    rb_findings_tell(&findings, RB_FOUND(DAMAGED), snapshot ? LINES_FOR_A_SNAPSHOT : RB_MOST_LINES,
                     tell_line, &(struct teller){snapshot, tell});
    rb_findings_free(&findings);
    return findings.counts[RB_FOUND_DAMAGED];
}

struct walk {
    const struct rb_walker *walker;
    struct rb_damage damage;
};

static ribbon_status take(struct rb_changes *changes, struct rb_place place,
                          const struct rb_track *track, const char *damage, struct rb_error *error)
{
    struct walk *walk = changes->context;
    const struct rb_walker *walker = walk->walker;
    rb_damage_note(&walk->damage, place, damage);
    return walker->put
               ? walker->put(walker->context, place, damage ? &(struct rb_track){0} : track, error)
               : RIBBON_OK;
}

static ribbon_status visit(struct rb_source *disk, struct walk *walk,
                           const struct rb_snapshot *snapshot, int64_t since,
                           struct rb_error *error)
{
    const struct rb_walker *walker = walk->walker;
    struct rb_changes changes = {snapshot->id, since, take, .context = walk};
    if (walker->begin)
        RB_TRY(walker->begin(walker->context, snapshot, since, error));
    ribbon_status status = disk->history.read(disk->history.context, &changes, error);
    if (status == RIBBON_OK && walker->end)
        status = walker->end(walker->context, &changes.origin, error);
    rb_origin_free(&changes.origin);
    RB_TRY(status);
    disk->past_damage += rb_damage_tell(&walk->damage, snapshot, walker->tell);
    disk->damage.first = walk->damage.first;
    return RIBBON_OK;
}

ribbon_status rb_source_walk(struct rb_source *disk, const struct rb_walker *walker,
                             struct rb_error *error)
{
    struct walk walk = {walker, disk->damage};
    size_t count;
    const struct rb_snapshot *all = rb_snapshots_in(&disk->history.snapshots, &count);
    for (int64_t since = 0; count-- > 0;) {
        if (all[count].undo && !walker->undo)
            continue;
        RB_TRY(visit(disk, &walk, &all[count], since, error));
        since = all[count].id;
    }
    return RIBBON_OK;
}

size_t rb_source_snapshots(const struct rb_source *disk)
{
    size_t count;
    size_t named = 0;
    const struct rb_snapshot *all = rb_snapshots_in(&disk->history.snapshots, &count);
    for (size_t i = 0; i < count; i++)
        named += !all[i].undo;
    return named;
}
