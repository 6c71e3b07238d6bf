#include "media/export.h"

#include "common/text.h"
#include "drives/units.h"
#include "media/fit.h"
#include "media/packing.h"
#include "media/rbn.h"
#include "media/store.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>

#define RBN_BATCH 64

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
        return rb_fail(error, RIBBON_INCOMPATIBLE, "%s is %s media, which %s cannot hold",
                       job->disk->name, bus->name, format);
    return RIBBON_OK;
}

static void count_losses(struct rb_export *job, struct rb_place place, bool inside,
                         const ribbon_sector_state *states)
{
    struct rb_disk *disk = job->disk;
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
    struct rb_disk *disk = job->disk;
    const struct rb_layout *layout = &disk->codec.layout;
    RB_TRY(rb_disk_find_layout(disk, error));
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
        if ((status = rb_disk_read_sectors(disk, place, data, states, &survey, error)) != RIBBON_OK)
            break;
        count_losses(job, place, inside, states);
        status = inside ? put(context, data, size, error) : RIBBON_OK;
    }
    free(data);
    return status;
}

static ribbon_status copy_tracks(struct rb_disk *disk, struct rb_rbn *rbn, uint8_t *room,
                                 size_t each, struct rb_error *error)
{
    struct rb_saved_track batch[RBN_BATCH];
    size_t count = 0;
    uint32_t heads = disk->geometry.heads;
    for (uint32_t i = 0; i < disk->geometry.cylinders * heads; i++) {
        struct rb_place place = {i / heads, i % heads};
        if (!rb_store_has(disk->store, place))
            continue;
        RB_TRY(rb_disk_read(disk, place, error));
        uint8_t *packed = room + count * each;
        batch[count++] =
            (struct rb_saved_track){place, disk->track.count, packed,
                                    rb_pack(disk->track.cells, disk->track.count, packed)};
        if (count == RBN_BATCH)
            RB_TRY(rb_rbn_write(rbn, batch, count, error));
        count %= RBN_BATCH;
    }
    return rb_rbn_write(rbn, batch, count, error);
}

static ribbon_status write_rbn(struct rb_export *job, struct rb_error *error)
{
    struct rb_disk *disk = job->disk;
    struct rb_rbn *rbn;
    struct rb_rbn_header header;
    RB_TRY(rb_output_rewind(&job->output, error));
    RB_TRY(rb_rbn_open(job->output.temporary, true, &rbn, &header, error));
    header.geometry = rb_geometry_of(&disk->spec.config);
    header.geometry.cylinders = disk->geometry.cylinders;
    header.geometry.heads = disk->geometry.heads;
    size_t each = rb_packed_limit(rb_track_capacity(&disk->spec.config));
    uint8_t *room = malloc(each * RBN_BATCH);
    ribbon_status status = room ? rb_rbn_set_header(rbn, &header, error) : rb_no_memory(error);
    if (status == RIBBON_OK)
        status = copy_tracks(disk, rbn, room, each, error);
    if (status == RIBBON_OK)
        status = rb_rbn_fold(rbn, error);
    rb_rbn_close(rbn);
    rb_rbn_remove_log(job->output.temporary);
    free(room);
    return status;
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
        return rb_fail(error, RIBBON_INCOMPATIBLE,
                       "%s would lose what %s has: %s. --force writes it anyway", path,
                       job->disk->name, job->lost);
    return RIBBON_OK;
}

static bool same_file(const struct stat *file, const char *path)
{
    struct stat other;
    return path && stat(path, &other) == 0 && other.st_dev == file->st_dev &&
           other.st_ino == file->st_ino;
}

/* A file that is replaced must be neither the source nor one that has writes in or beside it. */
static ribbon_status check_target(const struct rb_export *job, const char *path,
                                  struct rb_error *error)
{
    struct stat target;
    if (stat(path, &target) != 0)
        return RIBBON_OK;
    if (same_file(&target, job->disk->name) ||
        same_file(&target, rb_store_base_path(job->disk->store)))
        return rb_fail(error, RIBBON_INVALID,
                       "%s is the same file as the input, or its base; choose another name", path);
    char *own = rb_format("%s%s", path, rb_rbn_probe(path) ? "" : ".rbn");
    if (!own)
        return rb_no_memory(error);
    bool written = false;
    ribbon_status status =
        rb_rbn_probe(own) ? rb_rbn_has_writes(own, true, &written, error) : RIBBON_OK;
    if (status == RIBBON_OK && written && !job->force)
        status =
            rb_fail(error, RIBBON_INCOMPATIBLE,
                    "replacing %s would lose the writes in %s; --force does it anyway", path, own);
    free(own);
    return status;
}

ribbon_status rb_export(struct rb_export *job, const char *path, struct rb_error *error)
{
    const struct rb_image_format *format = rb_image_format_named(path);
    ribbon_status (*writer)(struct rb_export *, struct rb_error *) = rb_has_suffix(path, ".rbn")
                                                                         ? write_rbn
                                                                     : format ? format->write
                                                                              : NULL;
    if (!writer) {
        char known[128] = ".rbn";
        for (size_t i = 0; rb_image_format_at(i); i++)
            if (rb_image_format_at(i)->write)
                rb_append(known, sizeof known, " %s", rb_image_format_at(i)->extensions);
        return rb_fail(
            error, RIBBON_INVALID, "cannot write %s: %s; the extensions that can be written are %s",
            path, format ? "that format is read-only" : "its extension names no format", known);
    }
    RB_TRY(check_target(job, path, error));
    RB_TRY(rb_output_open(&job->output, path, error));
    ribbon_status status = writer(job, error);
    if (status == RIBBON_OK)
        status = weigh_losses(job, path, error);
    return rb_output_close(&job->output, status, error);
}
