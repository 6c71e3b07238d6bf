/*
 * A drive as a file: a format's frame around tracks that are fetched and stored on demand. Calls
 * that give an int give 0 or an errno, and have then said why.
 */
#ifndef RIBBON_MOUNT_FILE_H
#define RIBBON_MOUNT_FILE_H

#include "media/images/frame.h"
#include "tools/cli.h"

/* Some bytes of a track's content. */
struct stretch {
    uint32_t track;
    size_t at, size;
};

struct drive_file {
    struct invocation *call; /* whose client has the drive at address 1 */
    const char *path;
    bool near; /* the server is so near that little is cached */

    /* For the form to set */
    struct rb_image_frame frame;
    char description[RB_LAYOUT_SIZE + 32];
    int (*read)(struct drive_file *file, struct stretch stretch, uint8_t *data);
    int (*write)(struct drive_file *file, struct stretch stretch, const uint8_t *data);
    void (*close)(struct drive_file *file);
    void *form;

    uint32_t medium;
    bool dirty;         /* since the last sync */
    bool unsaved;       /* a write or a sync has failed */
    double quiet_until; /* on the wall clock, for its complaints */
    unsigned complaints;
    struct rb_error last_complaint;
};

/* The forms. Each leaves the file to be closed after a failure too. */
ribbon_status file_of_sectors(struct drive_file *file, bool chd);
/* `disk` describes the drive, and needs only its `read`. */
ribbon_status file_of_tracks(struct drive_file *file, struct rb_source *disk);
void file_close(struct drive_file *file);

/* Within the file's size. */
int file_read(struct drive_file *file, uint64_t offset, size_t size, uint8_t *data);
/* One that is refused for its place or for the frame's sake changes nothing. */
int file_write(struct drive_file *file, uint64_t offset, size_t size, const uint8_t *data);
int file_sync(struct drive_file *file);

/* Lets an operator's events in, while nothing else does. */
void file_idle(struct drive_file *file);

bool file_is_protected(struct drive_file *file);
/* A number that changes with the diskette. */
uint32_t file_medium(struct drive_file *file);

/* Prints a line, unless it is the last one again or there has been a flood. Gives `cause`. */
int file_refuse(struct drive_file *file, int cause, const char *format, ...) RB_PRINTF(3, 4);
/* The same for the client's error, if `status` is one. */
int file_check(struct drive_file *file, ribbon_status status);

#endif
