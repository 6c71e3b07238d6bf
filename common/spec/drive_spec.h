/* A drive as the operator describes it: MODEL[,KEY=VALUE]... */
#ifndef RB_DRIVE_SPEC_H
#define RB_DRIVE_SPEC_H

#include "common/base/error.h"
#include "drives/families/catalogue.h"

struct rb_drive_spec {
    struct rb_config config; /* complete only once rb_spec_complete has seen the media */
    char *image;             /* NULL: blank media in memory */
    char *layout;            /* of an image of bare sectors; or NULL */
    char *tags;              /* such as a+b; or NULL */
    uint32_t ephemeral;
    bool trial;    /* no file is to be made or changed */
    bool alone;    /* a .rbn beside the image is to be ignored */
    bool thorough; /* no hash is to be taken on trust */
    void (*tell)(const char *format, ...) RB_PRINTF(1, 2); /* gets news of its files; or NULL */
    uint32_t random_defects;                               /* UINT32_MAX: as the seed likes */
    bool has_sector_length;                                /* it was given */
    uint32_t rpm, cell_rate;                               /* 0 unless given */
};

/* On failure too, the spec is to be freed. */
ribbon_status rb_spec_parse(struct rb_drive_spec *spec, const char *text, struct rb_error *error);
/* Gives a spec, which may be all zeros and so have no model yet, an image and perhaps a layout. */
ribbon_status rb_spec_set_media(struct rb_drive_spec *spec, const char *image, const char *layout,
                                struct rb_error *error);
void rb_spec_free(struct rb_drive_spec *spec);

/* Gives a floppy drive the cells that its rate=, if it has one, makes in its period. */
void rb_spec_set_rate(struct rb_drive_spec *spec);

/* Fills in what follows from the rest, and fails if the geometry is still unknown. */
ribbon_status rb_spec_complete(struct rb_drive_spec *spec, struct rb_error *error);

/* Whether the drive starts out writing to its image's .rbn. */
static inline bool rb_spec_takes_writes(const struct rb_drive_spec *spec)
{
    return !spec->ephemeral && !rb_protects(&spec->config, spec->config.write_protect);
}

const struct rb_model *rb_model_find(const char *name);

#endif
