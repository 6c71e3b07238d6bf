/*
 * A reference controller: sectors on an attached drive, by nothing but the cable's signals and
 * cells. It keeps every timing rule of the drives.
 *
 * Each call selects its drive and starts at the later of the cable's clock and the end of this
 * controller's last call, so controllers for several drives can share a client. If anything else
 * has moved the heads meanwhile, it goes by way of cylinder 0. The cause of a failure is in the
 * client's ribbon_error().
 */
#ifndef RIBBON_CONTROLLER_H
#define RIBBON_CONTROLLER_H

#include <ribbon/ribbon.h>
#include <ribbon/sector.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ribbon_controller ribbon_controller;

typedef struct ribbon_layout {
    const char *text; /* NAME,KEY=VALUE,... with every default filled in */
    uint32_t cylinders, heads;
    uint32_t sectors, size; /* on each track, and bytes in each */
    uint32_t first;         /* the number of the first sector */
} ribbon_layout;

/* Any state of the client. Checks a layout as far as that can be done without a drive. */
RIBBON_API ribbon_status ribbon_check_layout(ribbon_client *client, const char *layout);

/*
 * Waits for the drive to be ready and brings its heads to cylinder 0. `layout` is
 * NAME[,KEY=VALUE]..., as in docs/layouts.md. NULL works it out from the tracks. Close the
 * controller before the client detaches.
 */
RIBBON_API ribbon_status ribbon_controller_open(ribbon_client *client, unsigned address,
                                                const char *layout, ribbon_controller **controller);
RIBBON_API void ribbon_controller_close(ribbon_controller *controller);

RIBBON_API const ribbon_layout *ribbon_controller_layout(const ribbon_controller *controller);

/* When the last call ended, in the drive's time. */
RIBBON_API ribbon_time ribbon_controller_time(const ribbon_controller *controller);

/* How many ID fields it has passed whose sector numbers are outside the layout. */
RIBBON_API uint64_t ribbon_controller_unlisted(const ribbon_controller *controller);

/* Fails, saying why, if the layout's sectors do not fit on a blank track of the drive. */
RIBBON_API ribbon_status ribbon_controller_can_format(ribbon_controller *controller);

/* Writes a whole track in one pass, with `data` (or zeros, if it is NULL) in its sectors. */
RIBBON_API ribbon_status ribbon_controller_format_track(ribbon_controller *controller,
                                                        uint32_t cylinder, uint32_t head,
                                                        const void *data);

/*
 * Reads a track's sectors in order of number, with retries. Gives RIBBON_ERR_SECTOR if any is not
 * good; it then has the bytes that were read, or zeros. `states` has one for each, or is NULL.
 */
RIBBON_API ribbon_status ribbon_controller_read_track(ribbon_controller *controller,
                                                      uint32_t cylinder, uint32_t head, void *data,
                                                      ribbon_sector_state *states);

/*
 * MFM and FM: one turn of a track's cells, from about INDEX on, whatever the layout. `size` bytes
 * for the drive's max_track_cells are enough. With `reseek`, the heads go by way of cylinder 0.
 */
RIBBON_API ribbon_status ribbon_controller_read_turn(ribbon_controller *controller,
                                                     uint32_t cylinder, uint32_t head, int reseek,
                                                     uint8_t *cells, size_t size, uint32_t *count);

/* How often the drive's specification would have a bad sector read again. */
RIBBON_API int ribbon_controller_retries(const ribbon_controller *controller);

/* One sector, by its number in the ID field. RIBBON_ERR_SECTOR if it cannot be found or read. */
RIBBON_API ribbon_status ribbon_controller_read_sector(ribbon_controller *controller,
                                                       uint32_t cylinder, uint32_t head,
                                                       uint32_t sector, void *data);
RIBBON_API ribbon_status ribbon_controller_write_sector(ribbon_controller *controller,
                                                        uint32_t cylinder, uint32_t head,
                                                        uint32_t sector, const void *data);

RIBBON_API const char *ribbon_sector_state_text(ribbon_sector_state state);

#ifdef __cplusplus
}
#endif

#endif
