/*
 * Operating a server's drives by name, whoever has them. These work in any state of the client, on
 * its own server. All but the snapshots take an admin.
 *
 * On an attached drive each is an event that the holder stamps at its next call. The call returns
 * when the holder's library has it, or after 2 s if the holder is paused. All but power also last
 * for later holders. RIBBON_ERR_LIMIT means that a paused holder has too many to stamp already.
 */
#ifndef RIBBON_POOL_H
#define RIBBON_POOL_H

#include <ribbon/tracks.h>

#ifdef __cplusplus
extern "C" {
#endif

RIBBON_API ribbon_status ribbon_pool_set_power(ribbon_client *client, const char *drive, int on);
RIBBON_API ribbon_status ribbon_pool_set_fault(ribbon_client *client, const char *drive,
                                               ribbon_fault fault, int64_t value);
RIBBON_API ribbon_status ribbon_pool_handle_media(ribbon_client *client, const char *drive,
                                                  ribbon_media_action action);
/* Changes the diskette for one in the server's image folder. */
RIBBON_API ribbon_status ribbon_pool_insert(ribbon_client *client, const char *drive,
                                            const char *image);
/* Breaks the lease. The holder loses its whole cable, and gets RIBBON_ERR_GONE. */
RIBBON_API ribbon_status ribbon_pool_release(ribbon_client *client, const char *drive);

/* Creating takes read-write. Reverting needs the drive to be free, and keeps every snapshot. */
RIBBON_API ribbon_status ribbon_snapshot_create(ribbon_client *client, const char *drive,
                                                const char *name);
RIBBON_API ribbon_status ribbon_snapshot_revert(ribbon_client *client, const char *drive,
                                                const char *name);
RIBBON_API ribbon_status ribbon_snapshot_delete(ribbon_client *client, const char *drive,
                                                const char *name);
/* Oldest first; `created` is in seconds since 1970. `each` must not use the client. */
RIBBON_API ribbon_status ribbon_snapshot_list(ribbon_client *client, const char *drive,
                                              void (*each)(void *context, const char *name,
                                                           int64_t created),
                                              void *context);

/*
 * A disk that has a file also has one undo point: its state before the last commit of tracks,
 * revert or mark. To undo is to exchange the two, so that can be undone in turn. It needs the drive
 * free. These calls give RIBBON_ERR_VERSION if the server is too old, and for a drive that is on
 * the client's cable they go to that drive's server.
 */
RIBBON_API ribbon_status ribbon_snapshot_undo(ribbon_client *client, const char *drive);
/* `cause` is a word for what comes next. RIBBON_ERR_STATE if the drive has no file. */
RIBBON_API ribbon_status ribbon_snapshot_mark(ribbon_client *client, const char *drive,
                                              const char *cause);

typedef struct ribbon_snapshot_info {
    const char *name; /* of the undo point: its cause, such as "push" */
    int64_t created;
    int64_t id;              /* 0 if the server is too old to give this and the sizes */
    int undo;                /* it is the undo point, which comes last */
    uint64_t size, own_size; /* bytes that its tracks take; and of those, what nothing shares */
} ribbon_snapshot_info;

/* As ribbon_snapshot_list, with more. */
RIBBON_API ribbon_status ribbon_snapshot_describe(
    ribbon_client *client, const char *drive,
    void (*each)(void *context, const ribbon_snapshot_info *snapshot), void *context);

typedef struct ribbon_change {
    uint32_t cylinder, head;
    uint32_t count, bends; /* as for ribbon_get_bent_track; a count of 0 is no track */
    const uint8_t *bytes;
    const char *damage; /* why the server cannot read the track; or NULL */
} ribbon_change;

/*
 * Attached, best with the option `copy`. Calls `each` for the tracks in which the snapshot `id`
 * differs from the snapshot `since`, or with 0 from the disk; a status other than RIBBON_OK from it
 * ends the call, and it must not use the client. The texts of the snapshot's origin last until the
 * client's next call.
 */
RIBBON_API ribbon_status ribbon_snapshot_changes(ribbon_client *client, unsigned address,
                                                 int64_t id, int64_t since,
                                                 ribbon_status (*each)(void *context,
                                                                       const ribbon_change *change),
                                                 void *context, ribbon_origin *origin);

#ifdef __cplusplus
}
#endif

#endif
