/*
 * Saying that a file is in use, whatever name it is reached by. The locks belong to the descriptor,
 * so closing another descriptor of the same file does not drop them, as it would POSIX's.
 */
#ifndef RB_LOCKS_H
#define RB_LOCKS_H

#include <stdbool.h>
#include <sys/types.h>

/* These give an errno, which is EWOULDBLOCK if another descriptor has a lock that is in the way. */

/* Until the descriptor is closed. An exclusive lock needs one that can write. */
int rb_lock_file(int fd, bool exclusive);
/* `type` is F_RDLCK, F_WRLCK or F_UNLCK. */
int rb_lock_bytes(int fd, int type, off_t start, off_t size);

/* Whether anyone has called rb_lock_file on it. */
bool rb_file_in_use(const char *path);

#endif
