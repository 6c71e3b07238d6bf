/* Working out a disk's layout from a few of its tracks, through a cable or on an image alike. */
#ifndef RB_DETECT_H
#define RB_DETECT_H

#include "media/sectors/account.h"

struct rb_prober {
    struct rb_account
        *account; /* without a layout; for MFM and FM it is open, and does the reading */
    /* NRZ: reads a track once, as rb_decode_track does; `states` start as MISSING. */
    ribbon_status (*read)(void *context, const struct rb_codec *codec, struct rb_place place,
                          ribbon_sector_state *states, struct rb_survey *survey);
    void *context;
};

/*
 * Gives the account the layout that most sectors have, as far as the last formatted cylinder and
 * head. Fails with RIBBON_ERR_SECTOR if no layout reads any.
 */
ribbon_status rb_detect_layout(const struct rb_prober *prober, struct rb_error *error);

#endif
