/* Sectors to cells and back, for a complete layout. Cell buffers need RB_CELLS_PADDING. */
#ifndef RB_SECTORS_H
#define RB_SECTORS_H

#include "drives/track.h"
#include "media/sectors/id.h"

#include <ribbon/sector.h>

/* Bytes enough for an ID field, or for the marks and the check of a data field */
#define RB_FIELD_EXTRA 32

struct rb_codec {
    struct rb_layout layout;
    struct rb_crc id_check, data_check;
    bool with_check; /* data is followed by its check, as read or as it is to be written */
    bool corrects;   /* bursts, as far as the check can */
};

void rb_codec_init(struct rb_codec *codec, const struct rb_layout *layout);

/*
 * In cells: an ID field, and a data field of the layout's size, from their marks to their checks.
 */
size_t rb_id_cells(const struct rb_codec *codec);
size_t rb_data_cells(const struct rb_codec *codec);

/* MFM and FM: the most cells from the start of an ID field to the end of its data field. */
size_t rb_sector_span(const struct rb_codec *codec);

/* Encoding */

#define RB_DELETED_MARK 0xf8 /* on a diskette */

struct rb_sector {
    struct rb_sector_id id; /* with the size */
    const uint8_t *data;    /* NULL for zeros */
    bool no_data, bad_data;
    uint8_t mark; /* of its data field, if that is not the scheme's own; else 0 */
    bool bare;    /* it has no data, nor the room for any */
};

/* Fails, with the most sectors that do fit, if a track of `cells` cells is too short. */
ribbon_status rb_codec_fits(const struct rb_codec *codec, uint32_t cells, struct rb_error *error);

/* The fewest cells that these sectors need. */
size_t rb_cells_needed(const struct rb_scheme *scheme, const struct rb_sector *sectors,
                       size_t count);

/* Makes `length` cells from INDEX, with the sectors in their order. NRZ leaves gap 1 as it is. */
void rb_encode_sectors(const struct rb_codec *codec, const struct rb_sector *sectors, size_t count,
                       uint8_t *cells, uint32_t length);

/* The same for the layout's sectors, which `data` has in order of number; NULL is zeros. */
void rb_encode_track(const struct rb_codec *codec, struct rb_place place, const uint8_t *data,
                     uint8_t *cells, uint32_t length);

/* Makes what a sector update writes, and returns how many cells that is. */
size_t rb_encode_update(const struct rb_codec *codec, const uint8_t *data, uint8_t *cells);

/* Decoding */

/* Where the next field of any kind starts; or `end`. */
size_t rb_find_field(const struct rb_scheme *scheme, const uint8_t *cells, size_t at, size_t end);

/* A sound ID field. */
struct rb_found {
    struct rb_sector_id id;
    size_t start, end; /* of the field, in cells */
    size_t splice;     /* where an update of its data starts */
    size_t data_from;  /* where to look for that field */
    bool exact;        /* it has no bit set that the scheme does not know */
};

/* Finds the next one that lies whole in [at, end). In NRZ it must have the first one bit there. */
bool rb_find_id(const struct rb_codec *codec, const uint8_t *cells, size_t at, size_t end,
                struct rb_found *found);

/* Where to look for the next, once all up to `passed` has been read as this sector's good data. */
static inline size_t rb_after(const struct rb_found *found, size_t passed)
{
    return found->data_from == found->end ? passed : found->end;
}

/* Whether the ID is that of a sector on this track. */
bool rb_id_is_at(const struct rb_scheme *scheme, const struct rb_sector_id *id,
                 struct rb_place place);

/* What its ID field says of a sector of the layout. */
ribbon_sector_state rb_id_state(const struct rb_codec *codec, const struct rb_sector_id *id);

struct rb_data_field {
    ribbon_sector_state state; /* GOOD, BAD_DATA or NO_DATA */
    uint8_t mark;              /* as in rb_sector */
    bool corrected;
    size_t end;
};

/*
 * Reads the data field of `size` bytes that starts soon after `at`. Leaves `data` if there is none.
 */
struct rb_data_field rb_read_field(const struct rb_codec *codec, const uint8_t *cells, size_t at,
                                   size_t end, uint8_t *data, size_t size);

/*
 * The same for a sector of the layout, given its ID. If the check is right, `at` passes the field.
 */
ribbon_sector_state rb_read_data(const struct rb_codec *codec, const struct rb_sector_id *id,
                                 const uint8_t *cells, size_t *at, size_t end, uint8_t *data);

/* For the WD1010: mends data, and the check after it, if all that is wrong is a burst within the
 * check's span. */
bool rb_correct_data(const struct rb_codec *codec, uint8_t *data);

/* What a pass over a track saw besides the layout's sectors. */
struct rb_survey {
    uint32_t ids;       /* all sound ID fields */
    uint32_t elsewhere; /* those of another cylinder or head */
    uint32_t unlisted;  /* those of this track with a number outside the layout */
};

/* Counts an ID. Returns which of the layout's sectors it is, if that is still wanted; else -1. */
int rb_survey_id(const struct rb_codec *codec, struct rb_place place, const struct rb_sector_id *id,
                 const ribbon_sector_state *states, struct rb_survey *survey);

/* MFM and FM: improves `data` and `states` with every sector that reads better than before. */
struct rb_survey rb_decode_track(const struct rb_codec *codec, struct rb_place place,
                                 const uint8_t *cells, size_t count, uint8_t *data,
                                 ribbon_sector_state *states);

#endif
