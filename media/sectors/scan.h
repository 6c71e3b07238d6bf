/* Listing what is on one track that is at hand whole, in a layout that is given or in any. */
#ifndef RB_SCAN_H
#define RB_SCAN_H

#include "drives/track.h"
#include "media/sectors/sectors.h"

struct rb_seen {
    struct rb_sector sector; /* its data lasts until the next scan */
    uint32_t start, end;     /* in the scheme's cells from INDEX; the end may be past it */
    bool exact, corrected;
};

struct rb_scan {
    bool corrects; /* for the owner to set, as in rb_codec */

    const struct rb_scheme *scheme;
    uint32_t length;    /* of the turn, in the scheme's cells */
    unsigned doublings; /* the track has 2 to this power of its own cells to each of those */
    size_t count;
    struct rb_seen seen[RB_MAX_SECTORS];
    /* What lies between those */
    uint32_t orphans;  /* sound data fields with no ID field */
    bool scarred;      /* room for a sector, where one may have been */
    bool stray;        /* a recording of a quarter of a turn or more; in NRZ, of any length */
    bool other_coding; /* sectors in the one of MFM and FM that has fewer */

    /* The last choice among the schemes, and how each head's track looked under it */
    const struct rb_scheme *chosen;
    uint32_t chosen_size;
    int64_t merits[RB_MAX_HEADS];
    size_t used;
    uint8_t data[RB_MAX_TRACK_CELLS / 2];
    uint8_t cells[RB_MAX_TRACK_CELLS / 2 + 2 * RB_CELLS_PADDING];
    struct rb_codec codecs[RB_MAX_SCHEMES]; /* each is made when it is first needed */
};

/* To be freed; NULL if memory is short. */
struct rb_scan *rb_scan_new(void);

/* Lists every sound ID field of a layout's scheme, whatever its numbers, in order from INDEX. */
void rb_scan_as(struct rb_scan *scan, const struct rb_layout *layout, struct rb_place place,
                const struct rb_track *track);

/* The same in whichever MFM or FM scheme of the cable reads best, and at whichever size. */
void rb_scan_any(struct rb_scan *scan, const struct rb_bus *bus, struct rb_place place,
                 const struct rb_track *track);

static inline bool rb_seen_is_good(const struct rb_seen *seen)
{
    return !seen->sector.no_data && !seen->sector.bad_data;
}

/* Blank is no flux or one pattern throughout, and in NRZ only zeros. Noise has no clock. */
enum rb_flux_kind { RB_BLANK, RB_NOISE, RB_RECORDING };

enum rb_flux_kind rb_flux_kind_of(const struct rb_track *track, bool nrz);
bool rb_track_is_blank(const struct rb_track *track, bool nrz);

/* Whether some bytes of cells are more than one pattern, with so many seams in it. */
bool rb_cells_vary(const uint8_t *cells, size_t size, size_t seams);
#define RB_BLANK_SEAMS 3
/* Whether NRZ cells in [from, to) have more than zeros, and the splices of so many writes. */
bool rb_nrz_has_data(const uint8_t *cells, size_t from, size_t to, size_t writes);

#endif
