/* What describes a kind of cable, a model of drive, and the settings of one drive. */
#ifndef RB_MODEL_H
#define RB_MODEL_H

#include "drives/seek.h"

/* A kind of interface cable. */
struct rb_bus {
    const char *name;
    unsigned max_drives;
    ribbon_pins inputs, outputs;
    ribbon_pins radial;         /* the radial lines of address 1 */
    const struct rb_bus *guest; /* whose drives may share this cable; or NULL */
    bool nrz;                   /* a cell is a bit, and there is no flux on the cable */
    bool removable;
};

static inline uint32_t rb_cells_per_bit(const struct rb_bus *bus)
{
    return bus->nrz ? 1 : 2;
}

/* What a specification allows on new media. */
struct rb_defect_limits {
    uint32_t total, per_surface;
    uint32_t clean_cylinders; /* from 0 */
};

struct rb_family;

struct rb_model {
    const char *name;
    const struct rb_family *family;
    const struct rb_bus *bus;
    uint32_t cylinders, heads; /* 0: set by options or by the image */
    uint32_t head_lines;
    uint32_t track_cells; /* of a blank track; 0: set by options or by the image */
    uint32_t period;      /* see rb_spindle */
    /* Typical, and at the specification's limit */
    struct rb_seek_curve seek[2];
    ribbon_time start_time[2]; /* from power to ready, of a hard disk */
    struct rb_defect_limits defects;
    /* Of other makers' drives, which borrow the Micropolis's logic or the 9409's */
    bool any_step_rate, recalibrates;
};

static inline bool rb_model_is_generic(const struct rb_model *model)
{
    return model->cylinders == 0;
}

#define RB_MAX_CYLINDERS 4096
#define RB_MAX_HEADS 16
#define RB_DISKETTE_TRACKS 40
#define RB_DISKETTE_REACH 42     /* the heads go this far if the media has something there */
#define RB_DISKETTE_CYLINDERS 84 /* the most that any has */
/* The cells of a diskette's turn at 250 kbit/s and 300 rpm, and at 500 kbit/s */
#define RB_DOUBLE_DENSITY 100000
#define RB_DENSE_AT_360_RPM 166666
#define RB_DENSE_AT_300_RPM 200000
#define RB_MAX_SECTOR_LENGTH 4096 /* bytes between a Priam's marks */
#define RB_MIN_TRACK_CELLS 1024
#define RB_MAX_TRACK_CELLS 500000

#define RB_MAX_DEFECTS 192
#define RB_FAULT_SLOTS (RIBBON_FAULT_WATCHDOG + 1)
#define RB_MAX_JITTER 2000
#define RB_MAX_SPEED_PPM 500000

/* Everything that tells one drive from another, media aside. Switches are 0 or 1. */
struct rb_config {
    const struct rb_model *model;
    uint32_t cylinders, heads, head_lines;
    uint32_t track_cells;
    uint32_t period;
    uint32_t cold; /* power comes at time 0 */
    uint32_t write_protect;
    uint32_t fill_none; /* blank media has no flux at all */
    uint32_t seed;
    uint32_t worst;  /* each delay is at its limit */
    uint32_t jitter; /* the most nanoseconds that a reversal is read early or late */
    /* ST-506 */
    uint32_t recalibrates;  /* a step past the last cylinder sends the heads home */
    uint32_t trailing_edge; /* steps on the trailing edge of STEP */
    /* Priam */
    uint32_t sector_length, protected_heads, defect_write, read_id;
    /* 9409 */
    uint32_t shunt_hs, mx, hard_sectors, inverted_protect, empty;

    int64_t faults[RB_FAULT_SLOTS]; /* those that the drive starts with */
    uint32_t defect_count;
    ribbon_defect defects[RB_MAX_DEFECTS]; /* from the factory, in order of track and byte */
};

/* Whether the drive refuses writes while its switch is on, or its notch covered, or else not. */
static inline bool rb_protects(const struct rb_config *config, bool covered)
{
    return covered != (config->inverted_protect != 0);
}

/* The action that makes it refuse them, or take them. */
static inline ribbon_media_action rb_protecting(const struct rb_config *config, bool refuse)
{
    return rb_protects(config, true) == refuse ? RIBBON_MEDIA_PROTECT : RIBBON_MEDIA_UNPROTECT;
}

/* Flux may come with twice the drive's own clock. An NRZ drive makes its own. */
static inline uint32_t rb_most_cells(uint32_t blank_cells, bool nrz)
{
    return blank_cells + (nrz ? blank_cells / 8 : blank_cells);
}

/* Of a blank track. */
static inline uint32_t rb_track_data_bytes(const struct rb_config *config)
{
    return config->track_cells / 8 / rb_cells_per_bit(config->model->bus);
}

/* No track of the drive has more cells. */
static inline uint32_t rb_track_capacity(const struct rb_config *config)
{
    return rb_most_cells(config->track_cells, config->model->bus->nrz);
}

#endif
