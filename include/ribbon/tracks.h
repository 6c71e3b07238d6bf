/*
 * Whole tracks of an attached drive, from INDEX, outside the drive's time and without its defects.
 */
#ifndef RIBBON_TRACKS_H
#define RIBBON_TRACKS_H

#include <ribbon/ribbon.h>

#ifdef __cplusplus
extern "C" {
#endif

/*
 * `cells` has `size` bytes. A count of 0 is a track never written. With too few bytes, it gives
 * RIBBON_ERR_LIMIT and the count alone; those for the drive's max_track_cells are always enough.
 */
RIBBON_API ribbon_status ribbon_get_track(ribbon_client *client, unsigned address,
                                          uint32_t cylinder, uint32_t head, uint8_t *cells,
                                          size_t size, uint32_t *count);

/*
 * Says that these cylinders are about to be used in order, by signals or by the call above. From
 * the first of them, the client then fetches far ahead, and may drop those that it has left. It is
 * only a hint, and replaces the last: cylinders that the drive lacks are ignored, a count of 0 ends
 * it, and in plain mode or with a mirror it does nothing.
 */
RIBBON_API ribbon_status ribbon_expect_cylinders(ribbon_client *client, unsigned address,
                                                 uint32_t first, uint32_t count);

/*
 * Not in real-time mode. A count of 0 makes the track blank. In plain mode, the server's refusal
 * may come from a later call, by ribbon_sync at the latest, and is final.
 */
RIBBON_API ribbon_status ribbon_put_track(ribbon_client *client, unsigned address,
                                          uint32_t cylinder, uint32_t head, const uint8_t *cells,
                                          uint32_t count);

/* Plain mode. The same, but the track changes nothing until it is committed. A detach drops it. */
RIBBON_API ribbon_status ribbon_stage_track(ribbon_client *client, unsigned address,
                                            uint32_t cylinder, uint32_t head, const uint8_t *cells,
                                            uint32_t count);

/*
 * The calls above take cells to be evenly spaced, which after a write of flux they may not be.
 * These two lose nothing: in `bytes`, the cells are followed by the bends of docs/storage.md.
 * RIBBON_BEND_ROOM more bytes than max_track_cells needs are always enough.
 */
#define RIBBON_BEND_ROOM 4096
RIBBON_API ribbon_status ribbon_get_bent_track(ribbon_client *client, unsigned address,
                                               uint32_t cylinder, uint32_t head, uint8_t *bytes,
                                               size_t size, uint32_t *count, uint32_t *bends);
RIBBON_API ribbon_status ribbon_stage_bent_track(ribbon_client *client, unsigned address,
                                                 uint32_t cylinder, uint32_t head,
                                                 const uint8_t *bytes, uint32_t count,
                                                 uint32_t bends);

/* What a drive's image says of itself, beside its tracks. A text that it lacks is empty. */
typedef struct ribbon_origin {
    uint32_t start_ns;          /* from INDEX to where its tracks were captured from */
    const char *options, *note; /* how its own tools decode it, and its maker's words */
    const char *lost;           /* what its file has that no track can, such as weak cells */
    uint32_t sector_length;     /* that a Priam's tracks were written with; 0 for the drive's own */
} ribbon_origin;

/* As it was at the attach. NULL if there is no drive at that address. */
RIBBON_API const ribbon_origin *ribbon_drive_origin(const ribbon_client *client, unsigned address);

/* Plain mode. It is committed with the staged tracks; `lost` and `sector_length` are ignored. */
RIBBON_API ribbon_status ribbon_stage_origin(ribbon_client *client, unsigned address,
                                             const ribbon_origin *origin);

/*
 * Stores all of a drive's staged tracks durably, or none of them. With none staged it does nothing,
 * but still gives RIBBON_ERR_VERSION if the server cannot stage.
 */
RIBBON_API ribbon_status ribbon_commit_tracks(ribbon_client *client, unsigned address);

#ifdef __cplusplus
}
#endif

#endif
