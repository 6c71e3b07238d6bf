/* Running a recording of `ribbond --record` again, an event at a time. */
#ifndef RIBBON_REPLAY_H
#define RIBBON_REPLAY_H

#include <ribbon/ribbon.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ribbon_replay ribbon_replay;

/* What an event did on the data lines. It lasts until the next call. */
typedef struct ribbon_transfer {
    ribbon_time start, end;
    int is_write;
    size_t count; /* 0 if the event was no transfer */
    const uint8_t *cells;
    const uint32_t *intervals; /* in place of the cells */
} ribbon_transfer;

/*
 * If the client is attached and its clock is at 0, the events go to its drives, which should be
 * of the recorded kind and hold the media that the run began with. If it is new, the recorded
 * drives and tracks are attached to it, with no server. Either way, it can be asked for pins.
 */
RIBBON_API ribbon_status ribbon_replay_open(ribbon_client *client, const char *path,
                                            ribbon_replay **replay);
RIBBON_API void ribbon_replay_close(ribbon_replay *replay);

/* The cable's clock as the next step starts, or RIBBON_NEVER after the last. */
RIBBON_API ribbon_status ribbon_replay_next(ribbon_replay *replay, ribbon_time *time);

/*
 * Takes that step. Gives RIBBON_ERR_MISMATCH if the drives have not done what the recorded ones
 * did.
 */
RIBBON_API ribbon_status ribbon_replay_step(ribbon_replay *replay,
                                            const ribbon_transfer **transfer);

#ifdef __cplusplus
}
#endif

#endif
