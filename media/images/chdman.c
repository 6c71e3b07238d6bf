#include "media/images/chdman.h"

#include "common/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* Returns an errno if it could not be run, and -1 if it failed. */
static int copy(const char *from, const char *to, bool compress)
{
    char *input = rb_format("%s%s", *from == '/' ? "" : "./", from);
    char *output = rb_format("%s%s", *to == '/' ? "" : "./", to);
    const char *words[] = {
        "chdman", "copy", "-f", "-i", input, "-o", output, compress ? NULL : "-c", "none", NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int fd = 0; fd < 3; fd++)
        posix_spawn_file_actions_addopen(&actions, fd, "/dev/null", O_RDWR, 0);
    pid_t child = 0;
    int outcome = 0;
    int cause = input && output
                    ? posix_spawnp(&child, words[0], &actions, NULL, (char *const *)words, environ)
                    : ENOMEM;
    while (!cause && waitpid(child, &outcome, 0) < 0)
        cause = errno == EINTR ? 0 : errno;
    posix_spawn_file_actions_destroy(&actions);
    free(input);
    free(output);
    return cause ? cause : outcome ? -1 : 0;
}

static ribbon_status explain(const char *path, int cause, struct rb_error *error)
{
    char quoted[600] = "";
    for (const char *p = path; *p; p++)
        rb_append(quoted, sizeof quoted, *p == '\'' ? "'\\''" : "%c", *p);
    return rb_fail(error, RIBBON_ERR_IMAGE,
                   "it is a compressed CHD, and %s: chdman copy -c none -i '%s' -o plain.chd",
                   cause < 0
                       ? "cut short or corrupt, or there is no room to unpack it; to see why, run"
                       : "chdman (Debian: mame-tools) is not installed; where it is, run",
                   quoted);
}

ribbon_status rb_chdman_unpack(struct rb_image *image, const struct rb_image_hints *hints,
                               struct rb_error *error)
{
    char path[RB_DESCRIPTOR_PATH_SIZE];
    int fd;
    RB_TRY(rb_image_scratch(&fd, error));
    rb_descriptor_path(fd, path);
    int cause = copy(image->path, path, false);
    if (!cause)
        return rb_image_unpack(image, fd, image->name, &rb_format_chd, hints, error);
    close(fd);
    return explain(image->name, cause, error);
}

ribbon_status rb_chdman_compress(struct rb_output *output, struct rb_error *error)
{
    RB_TRY(rb_output_rewind(output, error));
    char plain[RB_DESCRIPTOR_PATH_SIZE];
    char packed[RB_DESCRIPTOR_PATH_SIZE];
    int fd = rb_nameless_file(output->path);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "wb");
    if (!file) {
        ribbon_status status = rb_cannot_write(output->path, error);
        if (fd >= 0)
            close(fd);
        return status;
    }
    rb_descriptor_path(fileno(output->file), plain);
    rb_descriptor_path(fd, packed);
    int cause = copy(plain, packed, true);
    fclose(output->file);
    output->file = file;
    if (cause)
        return rb_fail(error, RIBBON_ERR_IO,
                       "cannot compress %s: %s; write it uncompressed, and run: chdman copy -i "
                       "plain.chd -o packed.chd",
                       output->path,
                       cause > 0 ? "chdman (Debian: mame-tools) is not installed"
                                 : "chdman failed");
    return RIBBON_OK;
}
