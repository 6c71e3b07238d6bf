#include "media/convert/export.h"

#include "common/base/text.h"
#include "media/convert/disk.h"
#include "media/store/rbn.h"
#include "media/store/rbn_writer.h"

#include <stdlib.h>
#include <unistd.h>

static ribbon_status weigh_losses(struct rb_export *job, const struct rb_guard *guard,
                                  struct rb_error *error)
{
    struct rb_findings *findings = &job->account.findings;
    rb_findings_sum_up(findings, job->matters, job->lost, sizeof job->lost);
    if (job->loses_holes)
        rb_append(job->lost, sizeof job->lost, "%ssector holes", *job->lost ? "; " : "");
    if (job->disk->origin.lost)
        rb_append(job->lost, sizeof job->lost, "%s%s", *job->lost ? "; " : "",
                  job->disk->origin.lost);
    if (*job->lost && !guard->force)
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "%s would lose what %s has: %s. --force writes it anyway", guard->path,
                       job->disk->name, job->lost);
    return RIBBON_OK;
}

/* Counts the tracks that hold anything, but no further than `enough`. */
static ribbon_status count_recorded(struct rb_source *disk, uint32_t enough, uint32_t *count,
                                    struct rb_error *error)
{
    uint32_t heads = disk->geometry.heads;
    *count = 0;
    for (uint32_t i = 0; i < disk->geometry.cylinders * heads && *count < enough; i++) {
        struct rb_place place = {i / heads, i % heads};
        if (!disk->has(disk->context, place))
            continue;
        RB_TRY(rb_source_read(disk, place, error));
        *count += !rb_track_is_blank(&disk->track, disk->config->model->bus->nrz);
    }
    return RIBBON_OK;
}

static bool has_more_tracks(const char *path, uint32_t than)
{
    struct rb_error ignored;
    uint32_t count = 0;
    struct rb_disk *old = rb_is_track_image(path) ? malloc(sizeof *old) : NULL;
    if (!old)
        return false;
    if (rb_disk_open(old, path, (struct rb_disk_options){0}, &ignored) == RIBBON_OK)
        count_recorded(&old->source, than + 1, &count, &ignored);
    rb_disk_close(old);
    free(old);
    return count > than;
}

static ribbon_status check_blank(struct rb_source *disk, struct rb_guard *guard,
                                 struct rb_error *error)
{
    uint32_t half = (disk->config->cylinders * disk->config->heads + 1) / 2;
    uint32_t count;
    if (guard->force || access(guard->path, F_OK) != 0)
        return RIBBON_OK;
    RB_TRY(count_recorded(disk, half, &count, error));
    guard->mostly_blank = count < half;
    if (!count)
        guard->worthless = "the disk is blank";
    else if (guard->mostly_blank && has_more_tracks(guard->path, 2 * count))
        guard->worthless = RB_MOSTLY_BLANK;
    return RIBBON_OK;
}

/* NULL if the name suggests no format. */
static const struct rb_image_format *format_for(const char *path)
{
    static const struct rb_image_format rbn = {"rbn", RB_RBN_SUFFIX, .write = rb_rbn_export};
    return rb_has_suffix(path, RB_RBN_SUFFIX) ? &rbn : rb_image_format_named(path);
}

static struct rb_guard with_content(struct rb_guard guard)
{
    guard.content = format_for(guard.path) == &rb_format_raw ? RB_WRITES_SECTORS : guard.content;
    return guard;
}

ribbon_status rb_export_check(const struct rb_guard *guard, struct rb_error *error)
{
    const struct rb_guard own = with_content(*guard);
    const char *path = guard->path;
    const struct rb_image_format *format = format_for(path);
    if (format && format->write)
        return rb_guard_check(&own, error);
    char known[128] = RB_RBN_SUFFIX;
    for (size_t i = 0; rb_image_format_at(i); i++)
        if (rb_image_format_at(i)->write)
            rb_append(known, sizeof known, " %s", rb_image_format_at(i)->extensions);
    return rb_fail(error, RIBBON_ERR_INVALID,
                   "cannot write %s: %s; the extensions that can be written are %s", path,
                   format ? "that format is read-only" : "its extension names no format", known);
}

ribbon_status rb_export(struct rb_export *job, struct rb_guard guard, struct rb_error *error)
{
    guard = with_content(guard);
    RB_TRY(rb_export_check(&guard, error));
    RB_TRY(check_blank(job->disk, &guard, error));
    RB_TRY(rb_guard_open(&guard, &job->output, error));
    ribbon_status status = format_for(guard.path)->write(job, error);
    rb_findings_tell(&job->account.findings, job->matters, RB_MOST_LINES, job->tell, NULL);
    job->damaged = rb_damage_tell(&job->disk->damage, NULL, job->tell) + job->disk->past_damage;
    if (job->damaged || job->disk->snapshots_lost)
        guard.worthless = "the disk is damaged";
    if (status == RIBBON_OK)
        status = weigh_losses(job, &guard, error);
    return rb_guard_close(&guard, &job->output, status, error);
}
