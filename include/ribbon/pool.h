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

#include <ribbon/ribbon.h>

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

#ifdef __cplusplus
}
#endif

#endif
