/*
 * The account of a whole disk. Every track is in one of three groups: its sectors are carried, it
 * is blank, or it is named as lost. "It could not be decoded" is never blank. Whatever turns tracks
 * into sectors goes through here, whether they come from a file or through a cable.
 */
#ifndef RB_ACCOUNT_H
#define RB_ACCOUNT_H

#include "common/base/shelf.h"
#include "media/sectors/findings.h"
#include "media/sectors/scan.h"

#define RB_ARC 65536 /* a turn, for where a sector lies */

/* Bursts are corrected by default where the layout is worked out, and not where it is given. */
enum rb_correction { RB_CORRECT_BY_DEFAULT, RB_CORRECT, RB_DO_NOT_CORRECT };

struct rb_kept {
    uint32_t number, size;
    const uint8_t *data; /* until it is put; NULL for zeros, or if nothing is put */
    uint32_t from, to;   /* equal for one that is missing */
    uint8_t state;       /* a ribbon_sector_state */
    uint8_t mark;        /* as in rb_sector */
    bool corrected, twin;
};

enum rb_entry_kind {
    RB_ENTRY_NONE, /* never recorded, or not looked at */
    RB_ENTRY_BLANK,
    RB_ENTRY_NOISE,
    RB_ENTRY_UNKNOWN,
    RB_ENTRY_SECTORS
};

struct rb_entry {
    enum rb_entry_kind kind;
    const struct rb_scheme *scheme;
    struct rb_kept *sectors; /* in order of number; once it is settled, with the missing ones */
    uint32_t count;
    struct rb_sector_id sample; /* one of its IDs */
    uint32_t fields;            /* the most sectors that a reading had, with or without an ID */
    uint32_t spares, outside;   /* sectors that are not among `sectors` */
    bool scarred, stray, other_coding, elsewhere; /* see rb_scan */
};

struct rb_account {
    /* For the owner to set */
    struct rb_surface surface;
    const struct rb_bus *bus;
    struct rb_layout layout; /* complete, or else without a scheme until the account is closed */
    bool whole;              /* the tracks outside a layout that is given count too */
    bool uniform;            /* every track is to come out with the layout's size */
    enum rb_correction correction;
    /* Calls rb_account_scan and rb_account_take for a track, as often as it thinks fit. */
    ribbon_status (*read)(void *context, struct rb_account *account, struct rb_place place,
                          struct rb_error *error);
    void *reader;
    /* Gets the sectors, in the order of a file. May be NULL. */
    ribbon_status (*put)(void *context, const uint8_t *data, size_t size, struct rb_error *error);
    void *writer;

    bool given; /* the layout was */
    bool short_of_memory;
    struct rb_scan *scan;
    struct rb_entry *entries;
    struct rb_shelf data; /* of their sectors, until they are put */
    struct rb_findings findings;
    uint64_t sectors, bad_sectors; /* within the layout's extent */
};

/* It is to be freed after a failure too. */
ribbon_status rb_account_open(struct rb_account *account, struct rb_error *error);
void rb_account_free(struct rb_account *account);

/*
 * Reads every track, settles the layout and the findings, and puts the sectors. If no track has
 * any, the layout is left without a scheme.
 */
ribbon_status rb_account_run(struct rb_account *account, struct rb_error *error);

/* Fails, saying what the disk has instead, unless it has a layout. */
ribbon_status rb_account_needs_layout(const struct rb_account *account, struct rb_error *error);

/* Works the layout out from the tracks that have been taken, and adds their missing sectors. */
void rb_account_settle(struct rb_account *account);

static inline struct rb_entry *rb_entry_at(const struct rb_account *account, struct rb_place place)
{
    return &account->entries[(size_t)place.cylinder * account->surface.heads + place.head];
}

static inline bool rb_account_covers(const struct rb_account *account, struct rb_place place)
{
    return account->layout.scheme && place.cylinder < account->layout.cylinders &&
           place.head < account->layout.heads;
}

/* For a reader */

void rb_account_scan(struct rb_account *account, struct rb_place place,
                     const struct rb_track *track);

/*
 * Merges the last scan, sector by sector, with any earlier one of the track. Returns whether
 * another reading could add nothing.
 */
bool rb_account_take(struct rb_account *account, struct rb_place place);

/* The same for the sectors of the layout, as a controller has read them. */
void rb_account_take_sectors(struct rb_account *account, struct rb_place place, const uint8_t *data,
                             const ribbon_sector_state *states);

/* Says what a track is, if no sector has been taken from it. */
void rb_account_judge(struct rb_account *account, struct rb_place place,
                      const struct rb_track *track);

/* Adds a sector that is missing, unless the entry has that number. */
void rb_entry_expect(struct rb_account *account, struct rb_entry *entry, uint32_t number,
                     uint32_t size);

#endif
