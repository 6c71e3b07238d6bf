#include "media/images/writer.h"
#include "media/images/capture.h"

void rb_export_lose(struct rb_export *job, enum rb_finding_kind kind, struct rb_place place)
{
    job->matters |= UINT32_C(1) << kind;
    rb_findings_add(&job->account.findings, kind, place, RB_WHOLE_TRACK);
}

ribbon_status rb_export_read_even(struct rb_export *job, struct rb_place place, bool final,
                                  struct rb_error *error)
{
    struct rb_source *disk = job->disk;
    RB_TRY(rb_source_read(disk, place, error));
    RB_TRY(rb_track_flatten(&disk->track, disk->config, error));
    if (disk->track.bends && final)
        rb_export_lose(job, RB_FOUND_UNEVEN, place);
    disk->track.bends = 0;
    return RIBBON_OK;
}

ribbon_status rb_export_needs(const struct rb_export *job, bool diskette, const char *format,
                              struct rb_error *error)
{
    const struct rb_bus *bus = job->disk->geometry.bus;
    if (bus->removable != diskette)
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE, "%s is %s media, which %s cannot hold",
                       job->disk->name, bus->name, format);
    return RIBBON_OK;
}

ribbon_status rb_export_sectors(struct rb_export *job,
                                ribbon_status (*put)(void *context, const uint8_t *data,
                                                     size_t size, struct rb_error *error),
                                void *context, struct rb_error *error)
{
    const struct rb_geometry *geometry = &job->disk->geometry;
    job->loses_holes = geometry->bus->removable && geometry->marks;
    job->matters = UINT32_MAX;
    job->account.put = put;
    job->account.writer = context;
    return rb_source_account(job->disk, &job->account, error);
}
