#include "media/images/writer.h"

#include <stdlib.h>

void rb_export_lose(struct rb_export *job, enum rb_loss loss, struct rb_place place)
{
    if (job->losses[loss].count++ == 0)
        job->losses[loss].first = place;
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

static void count_losses(struct rb_export *job, struct rb_place place, bool inside,
                         const ribbon_sector_state *states)
{
    struct rb_source *disk = job->disk;
    size_t kept = 0;
    for (uint32_t i = 0; inside && i < disk->codec.layout.sectors; i++) {
        kept += states[i] < RIBBON_SECTOR_WRONG_SIZE;
        if (states[i] != RIBBON_SECTOR_GOOD)
            rb_export_lose(job, RB_LOST_UNREADABLE, place);
    }
    for (size_t i = 0; i < disk->scan->count; i++) {
        if (i >= kept)
            rb_export_lose(job, RB_LOST_EXTRA, place);
        if (disk->scan->seen[i].sector.deleted)
            rb_export_lose(job, RB_LOST_DELETED, place);
    }
    bool foreign = !disk->scan->count && rb_track_holds_data(&disk->track, disk->geometry.bus->nrz);
    if (disk->geometry.bus->removable)
        rb_scan_diskette(disk->scan, &disk->track);
    if (foreign || disk->scan->other_coding)
        rb_export_lose(job, RB_LOST_TRACK, place);
}

ribbon_status rb_export_sectors(struct rb_export *job,
                                ribbon_status (*put)(void *context, const uint8_t *data,
                                                     size_t size, struct rb_error *error),
                                void *context, struct rb_error *error)
{
    struct rb_source *disk = job->disk;
    const struct rb_layout *layout = &disk->codec.layout;
    RB_TRY(rb_source_find_layout(disk, error));
    size_t size = (size_t)layout->sectors * layout->size;
    uint8_t *data = malloc(size);
    ribbon_status status = data ? RIBBON_OK : rb_no_memory(error);
    uint32_t heads = (uint32_t)rb_max(disk->geometry.heads, layout->heads);
    uint32_t tracks = (uint32_t)rb_max(disk->geometry.cylinders, layout->cylinders) * heads;
    if (disk->geometry.bus->removable && disk->geometry.marks)
        rb_export_lose(job, RB_LOST_HOLES, (struct rb_place){0});
    for (uint32_t i = 0; i < tracks && status == RIBBON_OK; i++) {
        struct rb_place place = {i / heads, i % heads};
        bool inside = place.cylinder < layout->cylinders && place.head < layout->heads;
        ribbon_sector_state states[RB_MAX_SECTORS];
        struct rb_survey survey;
        if ((status = rb_source_read_sectors(disk, place, data, states, &survey, error)) !=
            RIBBON_OK)
            break;
        count_losses(job, place, inside, states);
        status = inside ? put(context, data, size, error) : RIBBON_OK;
    }
    free(data);
    return status;
}
