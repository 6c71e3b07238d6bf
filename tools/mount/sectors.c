/* The forms whose tracks are sectors, which the reference controller moves by the signals. */
#include "tools/mount/file.h"

#include "tools/mount/extent.h"

#include <errno.h>
#include <ribbon/controller.h>
#include <ribbon/tracks.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LONG_RUN 32 /* tracks in order, after which the rest of the disk is likely to follow */

struct sectors {
    ribbon_controller *controller;
    struct rb_layout layout;
    /* The last track that was read. It serves only a read that goes on from the last one, so that
     * a fault shows when a sector is read again. */
    uint32_t track;
    size_t read_until; /* 0 if there is none */
    ribbon_sector_state states[RB_MAX_SECTORS];
    uint8_t *data; /* with room for one more sector */
    uint32_t run;  /* of tracks in order, up to that one */
    bool warned;
};

static ribbon_status load(struct sectors *s, uint32_t track)
{
    struct rb_place place = rb_layout_place(&s->layout, track);
    s->track = track;
    s->read_until = 0;
    ribbon_status status =
        ribbon_controller_read_track(s->controller, place.cylinder, place.head, s->data, s->states);
    if (ribbon_controller_unlisted(s->controller) && !s->warned) {
        s->warned = true;
        note("warning: cylinder %u head %u has sectors with numbers outside %u to %u, which the "
             "file leaves out",
             place.cylinder, place.head, s->layout.first, s->layout.first + s->layout.sectors - 1);
    }
    return status == RIBBON_ERR_SECTOR ? RIBBON_OK : status;
}

/* The hint drops the tracks that are passed, which a distant drive could not afford. */
static ribbon_status foresee(struct drive_file *file, uint32_t track)
{
    struct sectors *s = file->form;
    bool was_long = s->run >= LONG_RUN;
    s->run = track == s->track ? s->run : track == s->track + 1 ? s->run + 1 : 0;
    if (!file->near || was_long == (s->run >= LONG_RUN))
        return RIBBON_OK;
    return ribbon_expect_cylinders(file->call->client, 1, 0, was_long ? 0 : s->layout.cylinders);
}

static int read_stretch(struct drive_file *file, struct stretch stretch, uint8_t *data)
{
    struct sectors *s = file->form;
    const struct rb_layout *layout = &s->layout;
    if (stretch.track != s->track || !s->read_until || stretch.at != s->read_until)
        if (file_check(file, foresee(file, stretch.track)) ||
            file_check(file, load(s, stretch.track)))
            return EIO;
    s->read_until = 0;
    for (size_t i = stretch.at / layout->size; i * layout->size < stretch.at + stretch.size; i++) {
        struct rb_place place = rb_layout_place(layout, stretch.track);
        if (s->states[i] != RIBBON_SECTOR_GOOD)
            return file_refuse(file, EIO, "cylinder %u head %u sector %zu: %s", place.cylinder,
                               place.head, rb_first_sector(layout, place.head) + i,
                               ribbon_sector_state_text(s->states[i]));
    }
    memcpy(data, s->data + stretch.at, stretch.size);
    s->read_until = stretch.at + stretch.size;
    return 0;
}

/* A floppy drive has no line to say that a write has failed, so each is read back. */
static ribbon_status verify(struct drive_file *file, struct rb_place place, uint32_t number,
                            bool *taken)
{
    const struct sectors *s = file->form;
    uint8_t *back = s->data + s->layout.size;
    if (!ribbon_drive(file->call->client, 1)->removable)
        return RIBBON_OK;
    RB_TRY(ribbon_controller_read_sector(s->controller, place.cylinder, place.head, number, back));
    *taken = memcmp(back, s->data, s->layout.size) == 0;
    return RIBBON_OK;
}

static int write_stretch(struct drive_file *file, struct stretch stretch, const uint8_t *data)
{
    struct sectors *s = file->form;
    const size_t size = s->layout.size;
    struct rb_place place = rb_layout_place(&s->layout, stretch.track);
    ribbon_status status = RIBBON_OK;
    s->read_until = 0;
    for (size_t done = 0, piece; done < stretch.size && status == RIBBON_OK; done += piece) {
        size_t within = (stretch.at + done) % size;
        uint32_t number = s->layout.first + (uint32_t)((stretch.at + done) / size);
        piece = (size_t)rb_min((int64_t)(size - within), (int64_t)(stretch.size - done));
        if (piece < size)
            status = ribbon_controller_read_sector(s->controller, place.cylinder, place.head,
                                                   number, s->data);
        memcpy(s->data + within, data + done, piece);
        if (status == RIBBON_OK)
            status = ribbon_controller_write_sector(s->controller, place.cylinder, place.head,
                                                    number, s->data);
        bool taken = true;
        if (status == RIBBON_OK)
            status = verify(file, place, number, &taken);
        if (!taken)
            return file_refuse(file, EIO,
                               "cylinder %u head %u sector %u does not take what is written to it",
                               place.cylinder, place.head,
                               number - s->layout.first + rb_first_sector(&s->layout, place.head));
    }
    return file_check(file, status);
}

static void close_sectors(struct drive_file *file)
{
    struct sectors *s = file->form;
    ribbon_controller_close(s->controller);
    free(s->data);
    free(s);
}

static ribbon_status tell_how_to_format(struct invocation *call, const char *why)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    const struct rb_bus *bus = rb_bus_named(drive->cable);
    const char *layout = call->options[OPTION_LAYOUT] ? call->options[OPTION_LAYOUT]
                         : bus == &rb_bus_wren        ? "wren"
                         : bus == &rb_bus_priam       ? "priam-soft"
                         : bus->removable             ? "ibm-mfm"
                                                      : "pc";
    bool blank;
    RB_TRY(drive_is_blank(call, &blank));
    if (!blank)
        return rb_fail(
            &call->error, RIBBON_ERR_SECTOR,
            "drive %s has no sectors of %s. It is not blank, but has another format, or a fault",
            drive->name, why);
    return rb_fail(&call->error, RIBBON_ERR_SECTOR,
                   "drive %s has no sectors of %s. It is blank, so format it: ribbon restore %s "
                   "/dev/null --pad --layout %s",
                   drive->name, why, drive->name, layout);
}

/* A few tracks are tried, so that a disk with a ruined start or a dead head can still be mounted.
 */
static ribbon_status check_formatted(struct drive_file *file)
{
    const uint32_t samples = 8;
    struct sectors *s = file->form;
    const uint32_t heads = s->layout.heads;
    for (uint32_t n = 0; n < samples * heads; n++) {
        uint32_t first = n / heads * file->frame.tracks / samples;
        CLIENT_TRY(file->call, load(s, (first + n % heads) % file->frame.tracks));
        for (uint32_t i = 0; i < s->layout.sectors; i++)
            if (s->states[i] <= RIBBON_SECTOR_MARKED_BAD)
                return RIBBON_OK;
    }
    return tell_how_to_format(file->call, file->call->options[OPTION_LAYOUT]
                                              ? "that layout; without --layout, its own is found"
                                              : "a known layout");
}

static ribbon_status open_controller(struct invocation *call, struct sectors *s)
{
    RB_TRY(check_sector_length(call));
    call->own_controller = true;
    ribbon_status status =
        ribbon_controller_open(call->client, 1, call->options[OPTION_LAYOUT], &s->controller);
    if (status == RIBBON_ERR_SECTOR)
        return tell_how_to_format(call, "a known layout");
    CLIENT_TRY(call, status);
    RB_TRY(layout_of(call, s->controller, &s->layout));
    RB_TRY(check_extent(call, &s->layout));
    const ribbon_layout *found = ribbon_controller_layout(s->controller);
    if (found->cylinders == s->layout.cylinders && found->heads == s->layout.heads)
        return RIBBON_OK;
    char text[RB_LAYOUT_SIZE];
    rb_layout_format(&s->layout, text, sizeof text);
    ribbon_controller_close(s->controller);
    return from_client(call, ribbon_controller_open(call->client, 1, text, &s->controller));
}

ribbon_status file_of_sectors(struct drive_file *file, bool chd)
{
    struct invocation *call = file->call;
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    if (chd && drive->removable)
        return rb_fail(&call->error, RIBBON_ERR_INCOMPATIBLE,
                       "drive %s takes diskettes, which a CHD cannot hold; name the file .img",
                       drive->name);
    struct sectors *s = file->form = calloc(1, sizeof *s);
    if (!s)
        return rb_no_memory(&call->error);
    file->read = read_stretch;
    file->write = write_stretch;
    file->close = close_sectors;
    RB_TRY(open_controller(call, s));
    file->frame = rb_raw_frame(&s->layout);
    if (chd)
        RB_TRY(rb_chd_frame(&s->layout, &file->frame, &call->error));
    if (!(s->data = malloc(file->frame.content + s->layout.size)))
        return rb_no_memory(&call->error);
    snprintf(file->description, sizeof file->description, "%s of %s", chd ? "a CHD" : "raw sectors",
             ribbon_controller_layout(s->controller)->text);
    return check_formatted(file);
}
