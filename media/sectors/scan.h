/* Listing what is on a track that is at hand whole, for the tools that work without a drive. */
#ifndef RB_SCAN_H
#define RB_SCAN_H

#include "drives/track.h"
#include "media/sectors/sectors.h"

struct rb_seen {
    struct rb_sector sector; /* its data lasts until the next scan */
    uint32_t start, end;     /* in cells from INDEX; the end may be past it */
};

struct rb_scan {
    const struct rb_scheme *scheme;
    uint32_t length; /* of the turn, in the scheme's cells */
    size_t count;
    struct rb_seen seen[RB_MAX_SECTORS];
    size_t other_coding; /* on a diskette: sectors of the coding that has fewer */

    size_t used;
    uint8_t data[RB_MAX_TRACK_CELLS / 4];
    uint8_t cells[RB_MAX_TRACK_CELLS / 2 + 2 * RB_CELLS_PADDING];
    struct rb_codec mfm, fm;
};

/* To be freed; NULL if memory is short. */
struct rb_scan *rb_scan_new(void);

/* Lists every sound ID field of the codec's scheme, whatever its numbers, in order from INDEX. */
void rb_scan_track(struct rb_scan *scan, const struct rb_codec *codec, struct rb_place place,
                   const struct rb_track *track);
/* The same for a diskette, in whichever of MFM and FM it has. */
void rb_scan_diskette(struct rb_scan *scan, const struct rb_track *track);

/* Gives the layout's sectors from the last scan. `data` may be NULL. */
struct rb_survey rb_scan_collect(const struct rb_scan *scan, const struct rb_codec *codec,
                                 struct rb_place place, uint8_t *data, ribbon_sector_state *states);

/* Whether a track has a recording of some kind, and neither noise nor one pattern throughout. */
bool rb_track_holds_data(const struct rb_track *track, bool nrz);

#endif
