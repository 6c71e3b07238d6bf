/* The .emu form, whose tracks are the drive's own, cell for cell. */
#include "tools/mount/file.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct tracks {
    struct rb_export job;
    uint32_t track; /* that `content` has; or RB_UNSET */
    uint8_t content[];
};

static struct rb_place place_of(const struct tracks *t, uint32_t track)
{
    uint32_t heads = t->job.disk->geometry.heads;
    return (struct rb_place){track / heads, track % heads};
}

static ribbon_status get_track(void *context, struct rb_place place, struct rb_track *track,
                               struct rb_error *error)
{
    struct drive_file *file = context;
    const struct tracks *t = file->form;
    (void)error;
    RB_TRY(fetch_track(file->call, place, track));
    if (!track->count)
        rb_track_blank(track, t->job.disk->config, place);
    return RIBBON_OK;
}

static int load(struct drive_file *file, uint32_t track)
{
    struct tracks *t = file->form;
    struct rb_place place = place_of(t, track);
    struct rb_error *error = &file->call->error;
    if (t->track == track)
        return 0;
    t->track = RB_UNSET;
    t->job.matters = 0;
    ribbon_status status = rb_emu_content(&t->job, place, t->content, file->frame.content, error);
    rb_findings_free(&t->job.account.findings);
    if (status != RIBBON_OK)
        return file_refuse(file, EIO, "%s", error->message);
    if (t->job.matters)
        return file_refuse(file, EIO,
                           "cylinder %u head %u was written with another clock than the drive's, "
                           "and does not fit; ribbon pull can copy it",
                           place.cylinder, place.head);
    t->track = track;
    return 0;
}

static int read_stretch(struct drive_file *file, struct stretch stretch, uint8_t *data)
{
    struct tracks *t = file->form;
    if (load(file, stretch.track))
        return EIO;
    memcpy(data, t->content + stretch.at, stretch.size);
    return 0;
}

static int write_stretch(struct drive_file *file, struct stretch stretch, const uint8_t *data)
{
    struct tracks *t = file->form;
    struct rb_source *disk = t->job.disk;
    struct rb_place place = place_of(t, stretch.track);
    if (stretch.size < file->frame.content && load(file, stretch.track))
        return EIO;
    t->track = RB_UNSET;
    memcpy(t->content + stretch.at, data, stretch.size);
    rb_emu_track(disk, t->content, file->frame.content);
    return file_check(file, ribbon_put_track(file->call->client, 1, place.cylinder, place.head,
                                             disk->track.cells, disk->track.count));
}

static void close_tracks(struct drive_file *file)
{
    free(file->form);
}

ribbon_status file_of_tracks(struct drive_file *file, struct rb_source *disk)
{
    RB_TRY(rb_emu_frame(disk, 0, &file->frame, &file->call->error));
    struct tracks *t = file->form = calloc(1, sizeof *t + file->frame.content + RB_CELLS_PADDING);
    if (!t)
        return rb_no_memory(&file->call->error);
    t->job.disk = disk;
    t->track = RB_UNSET;
    disk->read = get_track;
    disk->context = file;
    file->read = read_stretch;
    file->write = write_stretch;
    file->close = close_tracks;
    snprintf(file->description, sizeof file->description, "the tracks of %u cylinders and %u heads",
             disk->geometry.cylinders, disk->geometry.heads);
    return RIBBON_OK;
}
