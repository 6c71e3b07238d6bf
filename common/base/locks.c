#include "common/base/locks.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdint.h>
#include <sys/file.h>
#include <sys/vfs.h>
#include <unistd.h>

/* Just short of the bytes that SQLite locks. The file need not be so long. */
#define USE_BYTE 0x3ffffff0

int rb_lock_bytes(int fd, int type, off_t start, off_t size)
{
    struct flock range = {.l_type = (short)type, .l_start = start, .l_len = size};
    return fcntl(fd, F_OFD_SETLK, &range) == 0 ? 0 : errno == EACCES ? EWOULDBLOCK : errno;
}

/*
 * Release 0.1.0 knows only flock. NFS and SMB make that a lock on every byte, which meets ours
 * anyway, and which would shut out our own SQLite.
 */
static int lock_for_old_releases(int fd, bool exclusive)
{
    struct statfs system;
    uint32_t kind = fstatfs(fd, &system) == 0 ? (uint32_t)system.f_type : 0;
    if (kind == NFS_SUPER_MAGIC || kind == CIFS_SUPER_MAGIC || kind == SMB2_SUPER_MAGIC)
        return 0;
    return flock(fd, (exclusive ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0 ? 0 : errno;
}

int rb_lock_file(int fd, bool exclusive)
{
    int cause = rb_lock_bytes(fd, exclusive ? F_WRLCK : F_RDLCK, USE_BYTE, 1);
    return cause ? cause : lock_for_old_releases(fd, exclusive);
}

bool rb_file_in_use(const char *path)
{
    struct flock range = {.l_type = F_WRLCK, .l_start = USE_BYTE, .l_len = 1};
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return false;
    bool used = (fcntl(fd, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK) ||
                lock_for_old_releases(fd, true) == EWOULDBLOCK;
    close(fd);
    return used;
}
