/* ribbon mount: a drive as a file, for as long as a command runs or until it is unmounted. */
#include "tools/verbs/copy.h"

#include "common/base/text.h"
#include "tools/mount/folder.h"
#include "tools/verbs/verbs.h"

#include <dirent.h>
#include <errno.h>
#include <ribbon/controller.h>
#include <stdlib.h>
#include <string.h>

#define NEAR_SECONDS 0.005 /* to connect */

struct mount {
    const struct rb_image_format *format;
    struct drive_file file;
    struct folder folder;
    struct rb_memory_disk drive; /* with no tracks: what a .emu file says of it */
    char model[MODEL_SIZE];
};

static ribbon_status choose_form(struct invocation *call, struct mount *mount)
{
    static const char *const others[] = {".rbn",   ".vhd", ".vhdx", ".vmdk", ".vdi",
                                         ".qcow2", ".dmk", ".86f",  ".mfi"};
    const char *name = mount->folder.name;
    const struct rb_image_format *format = rb_image_format_named(name);
    bool other =
        format && format != &rb_format_raw && format != &rb_format_chd && format != &rb_format_emu;
    for (size_t i = 0; i < RB_COUNT(others); i++)
        other |= rb_has_suffix(name, others[i]);
    if (name == call->arguments[1] || !*name || strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return rb_fail(&call->error, RIBBON_ERR_INVALID,
                       "%s: expected FOLDER/FILE, such as mnt/disk.img", call->arguments[1]);
    if (other)
        return rb_fail(&call->error, RIBBON_ERR_INVALID,
                       "%s cannot be mounted in that format; name it .img, .chd or .emu", name);
    if (format == &rb_format_emu && call->options[OPTION_LAYOUT])
        return rb_fail(&call->error, RIBBON_ERR_INVALID,
                       "a .emu file has whole tracks, and takes no --layout");
    if (call->options[OPTION_MODE] && rb_same_word(call->options[OPTION_MODE], "realtime"))
        return rb_fail(&call->error, RIBBON_ERR_INVALID,
                       "a mount can wait, and has no real-time mode");
    mount->format = format;
    return call->options[OPTION_LAYOUT]
               ? from_client(call, ribbon_check_layout(call->client, call->options[OPTION_LAYOUT]))
               : RIBBON_OK;
}

static ribbon_status check_folder(const char *path, struct rb_error *error)
{
    DIR *folder = opendir(path);
    if (!folder && errno == ENOTCONN)
        return rb_fail(
            error, RIBBON_ERR_STATE,
            "%s is still mounted by a process that was killed; clear it with: fusermount3 -uz %s",
            path, path);
    if (!folder)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "cannot mount on %s: %s; it must be an empty folder", path, strerror(errno));
    const struct dirent *entry;
    while ((entry = readdir(folder)) &&
           (!strcmp(entry->d_name, ".") || !strcmp(entry->d_name, "..")))
        continue;
    ribbon_status status =
        entry ? rb_fail(error, RIBBON_ERR_INVALID,
                        "%s is not empty, or is mounted already: it has %s", path, entry->d_name)
              : RIBBON_OK;
    closedir(folder);
    return status;
}

static ribbon_status serve(struct invocation *call, struct mount *mount)
{
    ribbon_status status = RIBBON_OK;
    if (mount->format == &rb_format_emu) {
        RB_TRY(start_copy(call, &mount->drive));
        mount->drive.last =
            (struct rb_place){mount->drive.drive.cylinders - 1, mount->drive.drive.heads - 1};
        RB_TRY(rb_memory_disk_finish(&mount->drive, call->arguments[0], mount->model, NULL,
                                     &call->error));
        RB_TRY(file_of_tracks(&mount->file, &mount->drive.source));
    } else {
        RB_TRY(file_of_sectors(&mount->file, mount->format == &rb_format_chd));
    }
    RB_TRY(check_interrupt(&call->error));
    RB_TRY(folder_mount(&mount->folder, &call->error));
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    note("%s is drive %s, as %s", mount->file.path, drive->name, mount->file.description);
    if (drive->ephemeral && !mount->folder.read_only)
        note("warning: the drive is ephemeral, so writes last only as long as this mount");
    if (call->options[OPTION_RUN])
        status = folder_serve_command(call, &mount->folder);
    else
        while (!caught_interrupt() && folder_serve(&mount->folder, FOLDER_TICK_MS))
            continue;
    /* The kernel tells of a close a moment after it. */
    for (double until = wall_clock() + 0.2; mount->folder.writers && wall_clock() < until;)
        if (!folder_serve(&mount->folder, FOLDER_TICK_MS))
            mount->folder.writers = 0;
    mount->file.unsaved |= mount->folder.writers > 0;
    if (mount->folder.writers)
        note("warning: %s is still open for writing, as by a loop mount; what that has not yet "
             "written is lost",
             mount->file.path);
    folder_unmount(&mount->folder);
    return status;
}

/* From a server this near, a track comes sooner than a large cache gets new memory for it. */
static ribbon_status fit_cache_to_link(struct invocation *call, struct drive_file *file)
{
    double start = wall_clock();
    if (call->options[OPTION_CACHE] || strchr(call->arguments[0], '@'))
        return RIBBON_OK;
    CLIENT_TRY(call, ribbon_connect(call->client));
    file->near = wall_clock() - start < NEAR_SECONDS;
    return file->near ? from_client(call, ribbon_set_option(call->client, "cache", "4M"))
                      : RIBBON_OK;
}

static ribbon_status attach_and_serve(struct invocation *call, struct mount *mount)
{
    RB_TRY(choose_form(call, mount));
    RB_TRY(check_folder(mount->folder.path, &call->error));
    RB_TRY(folder_check_fuse(&call->error));
    RB_TRY(fit_cache_to_link(call, &mount->file));
    RB_TRY(attach_for_copy(call, NULL, mount->model));
    ribbon_status status = serve(call, mount);
    file_close(&mount->file);
    RB_TRY(detach_drives(call, status));
    return mount->file.unsaved ? rb_fail(&call->error, RIBBON_ERR_IO,
                                         "%s: not every write could be saved", mount->file.path)
                               : RIBBON_OK;
}

static ribbon_status run_mount(struct invocation *call)
{
    const char *path = call->arguments[1];
    const char *name = rb_file_name(path);
    struct mount *mount = calloc(1, sizeof *mount);
    char *folder = strndup(path, (size_t)rb_max(1, name - path - 1));
    ribbon_status status = RIBBON_OK;
    if (mount && folder) {
        mount->file = (struct drive_file){call, .path = path};
        mount->folder = (struct folder){folder, name, &mount->file,
                                        .read_only = call->options[OPTION_READ_ONLY]};
        status = attach_and_serve(call, mount);
        rb_memory_disk_free(&mount->drive);
    } else {
        status = rb_no_memory(&call->error);
    }
    free(folder);
    free(mount);
    return status;
}

const struct verb verb_mount = {
    .name = "mount",
    .synopsis = "NAME FOLDER/FILE [--layout LAYOUT] [--read-only] [--run 'COMMAND']",
    .summary = "use a drive as an image file",
    .help =
        "Mount the empty FOLDER, which then holds the drive as FILE, until Ctrl-C, SIGTERM or\n"
        "fusermount3 -u FOLDER. FILE's extension picks the form: .chd for MAME, .emu for David\n"
        "Gesswein's MFM emulator, and raw sectors for .img and other names. A sector that cannot\n"
        "be read is an I/O error. Writes are on the server's stable storage after fsync or close.\n"
        "\n"
        "  --layout LAYOUT   of the sectors, as for ribbon dump (default: found from the tracks)\n"
        "  --read-only       refuse writes\n"
        "  --run 'COMMAND'   last as long as this shell command, and exit with its status, or\n"
        "                    with 1 if a write could not be saved\n"
        "  --strict          exit 1 if the controller breaks a timing rule\n"
        "\n"
        "Examples:\n"
        "  ribbon mount a mnt/a.img --run 'mcopy -i mnt/a.img notes.txt ::'\n"
        "  ribbon mount c mnt/c.chd --mirror --run 'mame at486 -hard mnt/c.chd'\n",
    .options = ATTACHES | TAKES(LAYOUT) | TAKES(READ_ONLY) | TAKES(RUN) | TAKES(STRICT),
    .min_arguments = 2,
    .max_arguments = 2,
    .run = run_mount,
};
