/*
 * The kernel keeps none of the file's data. With its cache, one bad sector would fail a whole page,
 * and a fault that came later would never reach a reader.
 */
#include "tools/mount/folder.h"

#include "ribbon_features.h"

#ifdef RB_HAVE_LIBFUSE

#include "tools/mount/requests.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum { FILE_NODE = FUSE_ROOT_ID + 1 };
#define CACHE_SECONDS 1.0 /* for names and attributes */

static struct stat attributes(const struct folder *folder, fuse_ino_t node)
{
    bool writable = !folder->read_only && !file_is_protected(folder->file);
    off_t size = node == FILE_NODE ? (off_t)rb_frame_file_size(&folder->file->frame) : 0;
    return (struct stat){.st_ino = node,
                         .st_mode = node == FILE_NODE ? S_IFREG | (writable ? 0644 : 0444)
                                                      : S_IFDIR | 0755,
                         .st_nlink = node == FILE_NODE ? 1 : 2,
                         .st_uid = geteuid(),
                         .st_gid = getegid(),
                         .st_size = size,
                         .st_blocks = (size + 511) / 512,
                         .st_atim = folder->changed,
                         .st_mtim = folder->changed,
                         .st_ctim = folder->changed};
}

static void on_init(void *folder, struct fuse_conn_info *connection)
{
    (void)folder;
    connection->max_write = MOST_AT_ONCE;
    connection->want &= ~(unsigned)(FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_ASYNC_DIO);
}

static void on_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    const struct folder *folder = fuse_req_userdata(request);
    if (parent != FUSE_ROOT_ID || strcmp(name, folder->name) != 0)
        fuse_reply_err(request, ENOENT);
    else
        fuse_reply_entry(request,
                         &(struct fuse_entry_param){FILE_NODE, 1, attributes(folder, FILE_NODE),
                                                    CACHE_SECONDS, CACHE_SECONDS});
}

static void on_getattr(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *handle)
{
    struct stat info = attributes(fuse_req_userdata(request), node);
    (void)handle;
    fuse_reply_attr(request, &info, CACHE_SECONDS);
}

static int refuse_truncation(const struct folder *folder)
{
    return file_refuse(folder->file, EPERM,
                       "it cannot be truncated, since it has the drive's fixed size; to write over "
                       "it, use dd conv=notrunc");
}

/* Times, modes and owners are let pass, and not kept. */
static void on_setattr(fuse_req_t request, fuse_ino_t node, struct stat *wanted, int which,
                       struct fuse_file_info *handle)
{
    const struct folder *folder = fuse_req_userdata(request);
    if (which & FUSE_SET_ATTR_SIZE && wanted->st_size != attributes(folder, node).st_size)
        fuse_reply_err(request, refuse_truncation(folder));
    else
        on_getattr(request, node, handle);
}

static void on_readdir(fuse_req_t request, fuse_ino_t node, size_t size, off_t offset,
                       struct fuse_file_info *handle)
{
    const struct folder *folder = fuse_req_userdata(request);
    const char *const names[] = {".", "..", folder->name};
    size_t used = 0;
    (void)handle;
    for (size_t i = (size_t)offset; offset >= 0 && i < RB_COUNT(names); i++) {
        struct stat info = attributes(folder, names[i] == folder->name ? FILE_NODE : node);
        size_t more = fuse_add_direntry(request, (char *)folder->reply + used, size - used,
                                        names[i], &info, (off_t)i + 1);
        if (more > size - used)
            break;
        used += more;
    }
    fuse_reply_buf(request, (char *)folder->reply, used);
}

/* Its program may have the old diskette's directory in memory. */
static int check_medium(const struct folder *folder, const struct fuse_file_info *handle)
{
    return handle->fh == file_medium(folder->file)
               ? 0
               : file_refuse(folder->file, ESTALE,
                             "the diskette has been changed, so the file must be opened again");
}

static void on_open(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *handle)
{
    struct folder *folder = fuse_req_userdata(request);
    bool writes = (handle->flags & O_ACCMODE) != O_RDONLY;
    (void)node;
    handle->direct_io = true;
    handle->fh = file_medium(folder->file);
    if (writes && file_is_protected(folder->file))
        fuse_reply_err(request, file_refuse(folder->file, EROFS, "the drive is write-protected"));
    else if (handle->flags & O_TRUNC)
        fuse_reply_err(request, refuse_truncation(folder));
    else if (fuse_reply_open(request, handle) == 0)
        folder->writers += writes;
}

static void on_release(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *handle)
{
    struct folder *folder = fuse_req_userdata(request);
    (void)node;
    folder->writers -= (handle->flags & O_ACCMODE) != O_RDONLY;
    fuse_reply_err(request, 0);
}

/* A loop device fills a short read up with zeros, so a bad sector fails all of its request. */
static void on_read(fuse_req_t request, fuse_ino_t node, size_t size, off_t offset,
                    struct fuse_file_info *handle)
{
    const struct folder *folder = fuse_req_userdata(request);
    int64_t left = (int64_t)rb_frame_file_size(&folder->file->frame) - offset;
    (void)node;
    size = (size_t)rb_max(0, rb_min(rb_min((int64_t)size, MOST_AT_ONCE), left));
    int cause = check_medium(folder, handle);
    cause = cause ? cause : file_read(folder->file, (uint64_t)offset, size, folder->reply);
    if (cause)
        fuse_reply_err(request, cause);
    else
        fuse_reply_buf(request, (char *)folder->reply, size);
}

static void on_write(fuse_req_t request, fuse_ino_t node, const char *data, size_t size,
                     off_t offset, struct fuse_file_info *handle)
{
    struct folder *folder = fuse_req_userdata(request);
    folder->writer =
        folder->file->dirty && folder->writer != handle->lock_owner ? 0 : handle->lock_owner;
    int cause = check_medium(folder, handle);
    cause = cause ? cause : file_write(folder->file, (uint64_t)offset, size, (const uint8_t *)data);
    (void)node;
    clock_gettime(CLOCK_REALTIME, &folder->changed);
    if (!cause && handle->flags & O_DSYNC)
        cause = file_sync(folder->file);
    if (cause)
        fuse_reply_err(request, cause);
    else
        fuse_reply_write(request, size);
}

/* A writer's close syncs, since umount does not wait for us. A child that it forks closes too. */
static void on_flush(fuse_req_t request, fuse_ino_t node, struct fuse_file_info *handle)
{
    const struct folder *folder = fuse_req_userdata(request);
    bool wrote = !folder->writer || folder->writer == handle->lock_owner;
    (void)node;
    fuse_reply_err(request, wrote ? file_sync(folder->file) : 0);
}

static void on_fsync(fuse_req_t request, fuse_ino_t node, int data_only,
                     struct fuse_file_info *handle)
{
    const struct folder *folder = fuse_req_userdata(request);
    (void)node, (void)data_only, (void)handle;
    fuse_reply_err(request, file_sync(folder->file));
}

static void on_remove(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    const struct folder *folder = fuse_req_userdata(request);
    (void)parent, (void)name;
    fuse_reply_err(request, file_refuse(folder->file, EPERM,
                                        "it is a drive, and cannot be renamed or removed"));
}

static void on_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
                      fuse_ino_t new_parent, const char *new_name, unsigned flags)
{
    (void)new_parent, (void)new_name, (void)flags;
    on_remove(request, parent, name);
}

static void on_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    const struct folder *folder = fuse_req_userdata(request);
    (void)parent, (void)mode;
    fuse_reply_err(request,
                   file_refuse(folder->file, EPERM,
                               "its folder holds nothing else, so %s cannot be made there", name));
}

static void on_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                     dev_t device)
{
    (void)device;
    on_mkdir(request, parent, name, mode);
}

const struct fuse_lowlevel_ops folder_requests = {.init = on_init,
                                                  .lookup = on_lookup,
                                                  .getattr = on_getattr,
                                                  .setattr = on_setattr,
                                                  .readdir = on_readdir,
                                                  .open = on_open,
                                                  .release = on_release,
                                                  .read = on_read,
                                                  .write = on_write,
                                                  .flush = on_flush,
                                                  .fsync = on_fsync,
                                                  .unlink = on_remove,
                                                  .rename = on_rename,
                                                  .mkdir = on_mkdir,
                                                  .mknod = on_mknod};

#endif
