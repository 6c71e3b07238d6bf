/* The answers to the kernel's requests. A session's user data is its `struct folder`. */
#ifndef RIBBON_MOUNT_REQUESTS_H
#define RIBBON_MOUNT_REQUESTS_H

#define FUSE_USE_VERSION 31
#include <fuse3/fuse_lowlevel.h>

#define MOST_AT_ONCE (1 << 20) /* bytes of a read or a write */

extern const struct fuse_lowlevel_ops folder_requests;

#endif
