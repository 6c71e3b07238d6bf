#include "tools/mount/file.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define COMPLAINTS_A_MINUTE 100

int file_refuse(struct drive_file *file, int cause, const char *format, ...)
{
    struct rb_error line;
    va_list args;
    va_start(args, format);
    rb_error_setv(&line, RIBBON_OK, format, args);
    va_end(args);
    if (strcmp(line.message, file->last_complaint.message) == 0)
        return cause;
    file->last_complaint = line;
    if (wall_clock() > file->quiet_until) {
        file->quiet_until = wall_clock() + 60;
        file->complaints = 0;
    }
    if (++file->complaints <= COMPLAINTS_A_MINUTE)
        note("%s: %s%s", file->path, line.message,
             file->complaints == COMPLAINTS_A_MINUTE ? " (and no more errors are shown this minute)"
                                                     : "");
    return cause;
}

int file_check(struct drive_file *file, ribbon_status status)
{
    return status == RIBBON_OK ? 0 : file_refuse(file, EIO, "%s", ribbon_error(file->call->client));
}

/* The run of bytes at an offset that are all of the frame, or all of one track. */
struct part {
    const uint8_t *fixed; /* NULL for a track's */
    struct stretch stretch;
};

static struct part part_at(const struct rb_image_frame *frame, uint64_t offset, size_t most)
{
    const size_t record = frame->label + frame->content;
    struct part part = {0};
    uint64_t left = frame->front - offset;
    if (offset < frame->front) {
        part.fixed = frame->bytes + offset;
    } else {
        uint32_t track =
            (uint32_t)rb_min((int64_t)((offset - frame->front) / record), frame->tracks);
        size_t within = (size_t)(offset - frame->front - (uint64_t)track * record);
        size_t fixed = track < frame->tracks ? frame->label : frame->back;
        if (within < fixed)
            part.fixed = frame->bytes + frame->front + track * frame->label + within;
        part.stretch = (struct stretch){track, .at = within - fixed};
        left = (within < fixed ? fixed : record) - within;
    }
    part.stretch.size = left < most ? (size_t)left : most;
    return part;
}

int file_read(struct drive_file *file, uint64_t offset, size_t size, uint8_t *data)
{
    int cause = 0;
    for (size_t done = 0; done < size && !cause;) {
        struct part part = part_at(&file->frame, offset + done, size - done);
        if (part.fixed)
            memcpy(data + done, part.fixed, part.stretch.size);
        else
            cause = file->read(file, part.stretch, data + done);
        done += part.stretch.size;
    }
    return cause;
}

bool file_is_protected(struct drive_file *file)
{
    ribbon_client *client = file->call->client;
    const ribbon_pins notch = RIBBON_PIN(WRITE_PROTECT);
    uint32_t on = 0;
    ribbon_pins levels = 0;
    /* A floppy drive may be wired to take the notch the other way round, but it says so. */
    if (ribbon_drive(client, 1)->removable)
        return ribbon_get_pins(client, ribbon_clock(client), &levels) == RIBBON_OK &&
               levels & notch;
    return ribbon_get_gauge(client, ribbon_clock(client), 1, RIBBON_GAUGE_PROTECTED, &on) ==
               RIBBON_OK &&
           on;
}

uint32_t file_medium(struct drive_file *file)
{
    ribbon_client *client = file->call->client;
    ribbon_get_gauge(client, ribbon_clock(client), 1, RIBBON_GAUGE_CHANGES, &file->medium);
    return file->medium;
}

static int check_write(struct drive_file *file, uint64_t offset, size_t size, const uint8_t *data)
{
    uint64_t end = rb_frame_file_size(&file->frame);
    if (file_is_protected(file))
        return file_refuse(file, EROFS, "the drive is write-protected");
    if (offset > end || size > end - offset)
        return file_refuse(
            file, ENOSPC,
            "a write is past its end: it has the drive's fixed size of %" PRIu64 " bytes", end);
    for (size_t done = 0; done < size;) {
        struct part part = part_at(&file->frame, offset + done, size - done);
        if (part.fixed && memcmp(data + done, part.fixed, part.stretch.size) != 0)
            return file_refuse(
                file, EPERM,
                "a write would change the header at byte %" PRIu64
                ", which has the drive's fixed geometry; ribbon push takes another disk",
                offset + done);
        done += part.stretch.size;
    }
    return 0;
}

int file_write(struct drive_file *file, uint64_t offset, size_t size, const uint8_t *data)
{
    int cause = check_write(file, offset, size, data);
    for (size_t done = 0; done < size && !cause;) {
        struct part part = part_at(&file->frame, offset + done, size - done);
        file->dirty |= !part.fixed;
        cause = part.fixed ? 0 : file->write(file, part.stretch, data + done);
        done += part.stretch.size;
    }
    file->unsaved |= cause == EIO;
    return cause == EIO && file_is_protected(file) ? EROFS : cause;
}

int file_sync(struct drive_file *file)
{
    int cause = file->dirty ? file_check(file, ribbon_sync(file->call->client)) : 0;
    file->dirty = cause != 0;
    file->unsaved |= cause != 0;
    return cause;
}

void file_idle(struct drive_file *file)
{
    ribbon_client *client = file->call->client;
    file_check(file, ribbon_advance(client, ribbon_clock(client)));
}

void file_close(struct drive_file *file)
{
    if (file->close)
        file->close(file);
    free(file->frame.bytes);
}
