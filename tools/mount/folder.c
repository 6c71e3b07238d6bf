#include "tools/mount/folder.h"

#include "ribbon_features.h"

#ifdef RB_HAVE_LIBFUSE

#include "common/base/text.h"
#include "tools/mount/requests.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define IN_A_CONTAINER "A container needs --device /dev/fuse --cap-add SYS_ADMIN"

ribbon_status folder_check_fuse(struct rb_error *error)
{
    int fd = open("/dev/fuse", O_RDWR | O_CLOEXEC);
    if (fd < 0)
        return rb_fail(error, RIBBON_ERR_IO, "mount needs FUSE, and cannot open /dev/fuse: %s. %s",
                       strerror(errno),
                       errno == EACCES ? "Its usual mode is 0666"
                                       : IN_A_CONTAINER "; a host needs modprobe fuse");
    close(fd);
    return RIBBON_OK;
}

ribbon_status folder_mount(struct folder *folder, struct rb_error *error)
{
    char options[64];
    snprintf(options, sizeof options, "-ofsname=ribbon,subtype=ribbon%s",
             folder->read_only ? ",ro" : "");
    struct fuse_args args = FUSE_ARGS_INIT(2, ((char *[]){(char *)"ribbon", options, NULL}));
    clock_gettime(CLOCK_REALTIME, &folder->changed);
    if ((folder->reply = malloc(MOST_AT_ONCE)))
        folder->session = fuse_session_new(&args, &folder_requests, sizeof folder_requests, folder);
    fuse_opt_free_args(&args);
    char *real = realpath(folder->path, NULL);
    bool mounted = real && folder->session && fuse_session_mount(folder->session, real) == 0;
    free(real);
    /* A request can be withdrawn between the poll and the read. */
    if (mounted && fcntl(fuse_session_fd(folder->session), F_SETFL, O_NONBLOCK) == 0)
        return RIBBON_OK;
    folder_unmount(folder);
    return rb_fail(error, RIBBON_ERR_IO,
                   "cannot mount %s: a user needs fusermount3, of the package fuse3, and a folder "
                   "of their own. " IN_A_CONTAINER,
                   folder->path);
}

bool folder_serve(struct folder *folder, int milliseconds)
{
    struct pollfd device = {fuse_session_fd(folder->session), POLLIN, 0};
    struct fuse_buf request = {.mem = folder->request};
    if (poll(&device, 1, milliseconds) <= 0) {
        file_idle(folder->file);
        return true;
    }
    int size = fuse_session_receive_buf(folder->session, &request);
    folder->request = request.mem;
    if (size > 0)
        fuse_session_process_buf(folder->session, &request);
    return (size > 0 || size == -EINTR || size == -EAGAIN) && !fuse_session_exited(folder->session);
}

void folder_unmount(struct folder *folder)
{
    if (folder->session) {
        fuse_session_unmount(folder->session);
        fuse_session_destroy(folder->session);
    }
    free(folder->request);
    free(folder->reply);
    folder->session = NULL;
    folder->request = folder->reply = NULL;
}

#else

ribbon_status folder_check_fuse(struct rb_error *error)
{
    return rb_fail(
        error, RIBBON_ERR_IO,
        "mount needs FUSE, and this build lacks libfuse3; install libfuse3-dev and build it again");
}

ribbon_status folder_mount(struct folder *folder, struct rb_error *error)
{
    (void)folder;
    return folder_check_fuse(error);
}

bool folder_serve(struct folder *folder, int milliseconds)
{
    (void)folder, (void)milliseconds;
    return false;
}

void folder_unmount(struct folder *folder)
{
    (void)folder;
}

#endif
