/* Disk images in other people's formats. One that exists is only ever read. */
#ifndef RB_IMAGE_H
#define RB_IMAGE_H

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/output.h"
#include "drives/families/catalogue.h"
#include "drives/track.h"
#include "media/images/origin.h"
#include "media/sectors/sectors.h"

#include <sys/stat.h>

/* What media asks of the drive that is to hold it. */
struct rb_geometry {
    const struct rb_bus *bus;
    uint32_t cylinders, heads;
    uint32_t track_cells; /* 0 if the drive's own will do */
    uint32_t period;      /* of those cells at the rate that they were recorded; see rb_spindle */
    uint32_t marks; /* a diskette's sector holes, or the bytes between a Priam's marks; or 0 */
};

/* What a file of bare sectors cannot say for itself. Any of it may be missing. */
struct rb_image_hints {
    const char *layout;
    const struct rb_config *drive;
    uint32_t marks;  /* without a drive: as in rb_geometry */
    bool folded;     /* it has writes that were made on a drive of 42 cylinders at most */
    bool long_drive; /* its drive, or the one that made its writes, may have over 42 cylinders */
    bool exact;      /* a file that is too short is not to be padded */
};

struct rb_image {
    const struct rb_image_format *format;
    char *path;
    const char *name; /* with the extension that it came with: the path, or a name in an archive */
    unsigned depth;   /* how many files it is packed within */
    int fd;
    struct stat info;
    struct rb_geometry geometry;
    struct rb_origin origin;
    char remarks[640];      /* what its user should know of how it was taken */
    char lost[256];         /* what it has that no track can; each is empty if there is nothing */
    bool double_step;       /* only the file's even cylinders count */
    struct rb_codec *codec; /* if it has bare sectors: how they are laid on tracks */
    struct rb_image *unpacked; /* a copy that stands in for a compressed file */
    void *state;               /* the format's own, in one allocation */
};

#define RB_PROBE_SIZE 32

struct rb_export;

struct rb_image_format {
    const char *name;
    const char *extensions; /* such as ".img .ima" */
    /* Whether a file that starts so is of this format. Past a short file's end come zeros. */
    bool (*probe)(const uint8_t start[RB_PROBE_SIZE]);
    /* Checks the whole file and sets the geometry. */
    ribbon_status (*open)(struct rb_image *image, const struct rb_image_hints *hints,
                          struct rb_error *error);
    /* Reads a track within the geometry, for a drive that the image fits. Thread-safe. NULL if
     * `open` unpacks it. */
    ribbon_status (*read)(const struct rb_image *image, const struct rb_config *config,
                          struct rb_place place, struct rb_track *track, struct rb_error *error);
    /* Writes a whole disk to a new file. May be NULL. */
    ribbon_status (*write)(struct rb_export *job, struct rb_error *error);
    bool weak; /* raw sectors could start like it, so it also needs its extension or an odd size */
    bool archive; /* it is known by the format of what it holds */
};

extern const struct rb_image_format rb_format_emu, rb_format_transitions, rb_format_chd,
    rb_format_hfe, rb_format_imd, rb_format_scp, rb_format_jv3, rb_format_teledisk, rb_format_cpc,
    rb_format_copyqm, rb_format_gzip, rb_format_xz, rb_format_zip, rb_format_raw;
/* Only for what libdsk makes of the three that it reads. */
extern const struct rb_image_format rb_format_ldbs;

/* NULL past the last. */
const struct rb_image_format *rb_image_format_at(size_t index);
/* The format that a file's name suggests, or NULL. */
const struct rb_image_format *rb_image_format_named(const char *path);
/* Whether a regular file starts like an image of a format other than raw. */
bool rb_image_probe(const char *path);
/* The same, but a weak signature will do under any name, and so will a format that is not read. */
bool rb_image_suspect(const char *path);

/* Errors name the file. */
ribbon_status rb_image_open(const char *path, const struct rb_image_hints *hints,
                            struct rb_image **image, struct rb_error *error);
ribbon_status rb_image_read_track(const struct rb_image *image, const struct rb_config *config,
                                  struct rb_place place, struct rb_track *track,
                                  struct rb_error *error);
/* That of the disk itself, within any archive. */
const char *rb_image_format_name(const struct rb_image *image);
void rb_image_close(struct rb_image *image);

/* For formats */

void rb_image_remark(struct rb_image *image, const char *format, ...) RB_PRINTF(2, 3);
/* Notes the first place that has such a thing. */
void rb_image_lose(struct rb_image *image, const char *what, struct rb_place place);

/* A file in the folder for temporary files, which vanishes when it is closed. */
ribbon_status rb_image_scratch(int *fd, struct rb_error *error);
/* Lets such a file stand in for the image, and closes it. `format` may be NULL. */
ribbon_status rb_image_unpack(struct rb_image *image, int fd, const char *name,
                              const struct rb_image_format *format,
                              const struct rb_image_hints *hints, struct rb_error *error);

bool rb_image_is_foreign(const uint8_t *start, const char *name);
/* Says what it is and what converts it, if it is of a format that is known but not read. */
ribbon_status rb_image_refuse_foreign(const struct rb_image *image, const uint8_t *start,
                                      struct rb_error *error);

/* Each says that the file is cut short unless it has these bytes. */
ribbon_status rb_image_has(const struct rb_image *image, uint64_t offset, uint64_t size,
                           struct rb_error *error);
ribbon_status rb_image_read(const struct rb_image *image, uint64_t offset, void *data, size_t size,
                            struct rb_error *error);
/* The same into new memory, which is to be freed after a failure too. */
ribbon_status rb_image_load(const struct rb_image *image, uint64_t offset, size_t size,
                            uint8_t **data, struct rb_error *error);

/* Fails unless the geometry that a header gave is within these. */
ribbon_status rb_image_check_extent(const struct rb_image *image, uint32_t cylinders,
                                    uint32_t heads, struct rb_error *error);
/* For a diskette of over 42 cylinders: finds the 40 or so of them that a 48 tpi drive would see. */
ribbon_status rb_image_fold(struct rb_image *image, const struct rb_image_hints *hints,
                            struct rb_error *error);

/* Sets the codec and the geometry, from a layout that lacks no more than the drive can supply. */
ribbon_status rb_image_set_layout(struct rb_image *image, struct rb_layout layout,
                                  const struct rb_image_hints *hints, struct rb_error *error);
/* The same for `size` bytes, which give the cylinders and perhaps the heads, if it lacks them. */
ribbon_status rb_image_set_size(struct rb_image *image, struct rb_layout layout, uint64_t size,
                                const struct rb_image_hints *hints, struct rb_error *error);
/* Fails unless its sectors fit on a drive that has so many cells to the track. */
ribbon_status rb_image_check_room(const struct rb_image *image, uint32_t track_cells,
                                  struct rb_error *error);
/* Says that the layout which has been set is a guess. */
void rb_image_remark_guess(struct rb_image *image, const char *advice);
/* A likely number of heads for a hard disk of so many tracks. */
uint32_t rb_guess_heads(uint64_t tracks);
/* A `read` for bare sectors, given a way to get some of their bytes. */
ribbon_status rb_image_lay_track(const struct rb_image *image, const struct rb_config *config,
                                 struct rb_place place, struct rb_track *track,
                                 ribbon_status (*get)(const struct rb_image *image, uint64_t offset,
                                                      void *data, size_t size,
                                                      struct rb_error *error),
                                 struct rb_error *error);

#endif
