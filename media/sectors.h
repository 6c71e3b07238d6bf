/* Sectors to cells and back, for a complete layout. Cell buffers need RB_CELLS_PADDING. */
#ifndef RB_SECTORS_H
#define RB_SECTORS_H

#include "drives/track.h"
#include "media/layout.h"
#include "media/mfm.h"

#include <ribbon/sector.h>

struct rb_codec {
    struct rb_layout layout;
    struct rb_crc id_check, data_check;
};

void rb_codec_init(struct rb_codec *codec, const struct rb_layout *layout);

/* The most cells from the start of an ID field to the end of its data field. */
size_t rb_sector_span(const struct rb_codec *codec);

/* Fails, with the most sectors that do fit, if a track of `cells` cells is too short. */
ribbon_status rb_codec_fits(const struct rb_codec *codec, uint32_t cells, struct rb_error *error);

/* Makes `count` cells of a track that fits, from INDEX. With `data` NULL, sectors hold zeros. */
void rb_encode_track(const struct rb_codec *codec, struct rb_place place, const uint8_t *data,
                     uint8_t *cells, uint32_t count);

/* Makes what a sector update writes, and returns how many cells that is. */
size_t rb_encode_update(const struct rb_codec *codec, const uint8_t *data, uint8_t *cells);

/* A sound ID field. */
struct rb_found {
    struct rb_sector_id id;
    size_t start, end; /* of the field, in cells */
    size_t splice;     /* where an update of its data starts */
};

/* Finds the next one that lies whole in [at, end). */
bool rb_find_id(const struct rb_codec *codec, const uint8_t *cells, size_t at, size_t end,
                struct rb_found *found);

/* Whether the ID is that of a sector on this track. */
bool rb_id_is_at(const struct rb_sector_id *id, struct rb_place place);

/*
 * Reads the data field after an ID. `data` is left alone if the state says that there was none;
 * if its check is right, `next` gets the end of the field.
 */
ribbon_sector_state rb_read_data(const struct rb_codec *codec, const uint8_t *cells, size_t end,
                                 const struct rb_found *found, uint8_t *data, size_t *next);

/* What a pass over a track saw besides the layout's sectors. */
struct rb_survey {
    uint32_t ids;       /* all sound ID fields */
    uint32_t elsewhere; /* those of another cylinder or head */
    uint32_t unlisted;  /* those of this track with a number outside the layout */
};

/* Improves `data` and `states` with every sector in the cells that reads better than before. */
struct rb_survey rb_decode_track(const struct rb_codec *codec, struct rb_place place,
                                 const uint8_t *cells, size_t count, uint8_t *data,
                                 ribbon_sector_state *states);

#endif
