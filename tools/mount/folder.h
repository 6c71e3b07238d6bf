/* A folder that holds one file, by way of FUSE. */
#ifndef RIBBON_MOUNT_FOLDER_H
#define RIBBON_MOUNT_FOLDER_H

#include "tools/mount/file.h"

#include <time.h>

struct folder {
    const char *path, *name; /* of itself, and of its file within it */
    struct drive_file *file;
    bool read_only;

    struct fuse_session *session;
    void *request; /* room for one */
    uint8_t *reply;
    struct timespec changed;
    unsigned writers; /* that have the file open */
    uint64_t writer;  /* the kernel's name for who has written since the last sync; 0 for several */
};

/* Fails, saying what is missing, unless this build and this system have FUSE. */
ribbon_status folder_check_fuse(struct rb_error *error);

ribbon_status folder_mount(struct folder *folder, struct rb_error *error);
/* Serves a request, if one comes within so long and before a signal. False once it is unmounted. */
bool folder_serve(struct folder *folder, int milliseconds);
/* Programs that still have the file open get errors from then on. */
void folder_unmount(struct folder *folder);

#define FOLDER_TICK_MS 100 /* between two looks for a signal */

/* Serves until the command of --run ends, and takes its status. A signal is passed on to it. */
ribbon_status folder_serve_command(struct invocation *call, struct folder *folder);

#endif
