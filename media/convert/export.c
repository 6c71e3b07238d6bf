#include "media/convert/export.h"

#include "common/base/list.h"
#include "common/base/text.h"
#include "drives/units.h"
#include "media/convert/replace.h"
#include "media/images/fit.h"
#include "media/store/rbn_writer.h"
#include "media/store/store.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>

static ribbon_status stored_track(void *context, struct rb_place place,
                                  const struct rb_track **track, struct rb_error *error)
{
    struct rb_disk *disk = context;
    *track = rb_store_has(disk->store, place) ? &disk->source.track : NULL;
    return *track ? rb_source_read(&disk->source, place, error) : RIBBON_OK;
}

static ribbon_status write_rbn(struct rb_export *job, struct rb_error *error)
{
    struct rb_disk *disk = RB_OWNER(job->disk, struct rb_disk, source);
    struct rb_geometry geometry = rb_geometry_of(&disk->spec.config);
    geometry.cylinders = disk->source.geometry.cylinders;
    geometry.heads = disk->source.geometry.heads;
    RB_TRY(rb_output_rewind(&job->output, error));
    return rb_rbn_fill(job->output.temporary, geometry, false, stored_track, disk, error);
}

static ribbon_status weigh_losses(struct rb_export *job, const char *path, struct rb_error *error)
{
    static const char *const texts[] = {
#define X(name, text) text,
        RB_LOSS_MAP(X)
#undef X
    };
    for (size_t i = 0; i < RB_LOSS_KINDS; i++) {
        if (!job->losses[i].count)
            continue;
        rb_append(job->lost, sizeof job->lost, "%s%s", *job->lost ? "; " : "", texts[i]);
        if (i != RB_LOST_HOLES)
            rb_append(job->lost, sizeof job->lost,
                      " (%" PRIu64 ", the first on cylinder %u head %u)", job->losses[i].count,
                      job->losses[i].first.cylinder, job->losses[i].first.head);
    }
    if (*job->lost && !job->force)
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "%s would lose what %s has: %s. --force writes it anyway", path,
                       job->disk->name, job->lost);
    return RIBBON_OK;
}

static bool same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return b && stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

/* NULL if the name suggests no format. */
static const struct rb_image_format *format_for(const char *path)
{
    static const struct rb_image_format rbn = {"rbn", RB_RBN_SUFFIX, .write = write_rbn};
    return rb_has_suffix(path, RB_RBN_SUFFIX) ? &rbn : rb_image_format_named(path);
}

ribbon_status rb_export_check(const char *path, bool force, struct rb_error *error)
{
    const struct rb_image_format *format = format_for(path);
    if (format && format->write)
        return rb_check_replace(path, force, error);
    char known[128] = RB_RBN_SUFFIX;
    for (size_t i = 0; rb_image_format_at(i); i++)
        if (rb_image_format_at(i)->write)
            rb_append(known, sizeof known, " %s", rb_image_format_at(i)->extensions);
    return rb_fail(error, RIBBON_ERR_INVALID,
                   "cannot write %s: %s; the extensions that can be written are %s", path,
                   format ? "that format is read-only" : "its extension names no format", known);
}

ribbon_status rb_export(struct rb_export *job, struct rb_disk *disk, const char *path,
                        struct rb_error *error)
{
    job->disk = &disk->source;
    if (same_file(path, disk->spec.image) || same_file(path, rb_store_base_path(disk->store)))
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "%s is the same file as the input, or its base; choose another name", path);
    RB_TRY(rb_export_check(path, job->force, error));
    RB_TRY(rb_output_open(&job->output, path, error));
    ribbon_status status = format_for(path)->write(job, error);
    if (status == RIBBON_OK)
        status = weigh_losses(job, path, error);
    return rb_output_close(&job->output, status, error);
}
