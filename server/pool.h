/* The server's drives, by name, and who has each. */
#ifndef RIBBOND_POOL_H
#define RIBBOND_POOL_H

#include "server/volume.h"

#define MAX_NAME 64
#define HOLDER_SIZE 160

struct drive {
    struct pool *pool;
    char name[MAX_NAME + 1];
    struct rb_drive_spec spec;
    struct rb_store *store;
    struct volume *volume; /* made at the first attach; an ephemeral drive has one for each */
    const char *holder;    /* NULL if free, and always on an ephemeral drive */
};

struct pool {
    uv_loop_t *loop;
    struct drive **drives; /* in order of name */
    size_t count;
    const char *record_folder; /* or NULL */
    unsigned recordings;
    bool lost_writes;
};

/* Adds NAME=MODEL[,KEY=VALUE]... without touching any file. */
ribbon_status pool_add(struct pool *pool, const char *text, struct rb_error *error);

/* Adds a drive for an image. It has the file's name less its extension, and a model that fits. */
ribbon_status pool_add_image(struct pool *pool, const char *path, struct rb_error *error);
/* Opens every drive's media. */
ribbon_status pool_open(struct pool *pool, struct rb_error *error);

ribbon_status pool_find(const struct pool *pool, const char *name, struct drive **drive,
                        struct rb_error *error);

/* Gives a free drive to `holder`, whose text must last until drive_release. */
ribbon_status drive_take(struct drive *drive, const char *holder, struct volume **volume,
                         struct rb_error *error);
void drive_release(struct drive *drive, struct volume *volume);

/* When every drive is released: closes the volumes. Free the pool once the loop has ended. */
void pool_stop(struct pool *pool);
void pool_free(struct pool *pool);

#endif
