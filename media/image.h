/* Disk images in other people's formats. They are only ever read. */
#ifndef RB_IMAGE_H
#define RB_IMAGE_H

#include "common/error.h"
#include "drives/track.h"

#include <sys/stat.h>

/* What media asks of the drive that is to hold it. */
struct rb_geometry {
    const struct rb_bus *bus;
    uint32_t cylinders, heads;
    uint32_t track_cells;
    uint32_t period; /* of those cells at the rate that they were recorded; see rb_spindle */
};

struct rb_image {
    const struct rb_image_format *format;
    char *path;
    int fd;
    struct stat info;
    struct rb_geometry geometry;
    void *state; /* the format's own, in one allocation */
};

#define RB_PROBE_SIZE 32

struct rb_image_format {
    const char *name;
    /* Whether a file that starts so is of this format. Past a short file's end come zeros. */
    bool (*probe)(const uint8_t start[RB_PROBE_SIZE]);
    /* Checks the whole file and sets the geometry. */
    ribbon_status (*open)(struct rb_image *image, struct rb_error *error);
    /* Reads a track within the geometry, for a drive that the image fits. Thread-safe. */
    ribbon_status (*read)(const struct rb_image *image, const struct rb_config *config,
                          struct rb_place place, struct rb_track *track, struct rb_error *error);
};

extern const struct rb_image_format rb_format_emu;

/* Whether a regular file starts like an image of one of our formats. */
bool rb_image_probe(const char *path);

/* Errors name the file. */
ribbon_status rb_image_open(const char *path, struct rb_image **image, struct rb_error *error);
ribbon_status rb_image_read_track(const struct rb_image *image, const struct rb_config *config,
                                  struct rb_place place, struct rb_track *track,
                                  struct rb_error *error);
void rb_image_close(struct rb_image *image);

/* For formats: reads exactly these bytes, or says that the file is cut short. */
ribbon_status rb_image_read(const struct rb_image *image, uint64_t offset, void *data, size_t size,
                            struct rb_error *error);

#endif
