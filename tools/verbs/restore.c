/* ribbon restore: formatting a drive through its signals, with a file's sectors. */
#include "tools/verbs/whole_disk.h"

#include "common/base/output.h"
#include "common/base/text.h"
#include "media/convert/replace.h"
#include "media/images/image.h"
#include "tools/progress.h"
#include "tools/verbs/verbs.h"

#include <errno.h>
#include <inttypes.h>
#include <ribbon/pool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

struct source {
    const char *path;
    FILE *file;
    uint64_t size;
    bool piped; /* it has been copied to memory, so that its size is known in time */
    uint8_t *track;
    uint32_t done, tracks; /* how many have been written, once writing has begun */
    struct rb_place last;
    bool undoable;
};

static uint32_t track_count(const struct disk *disk)
{
    return disk->account.layout.cylinders * disk->account.layout.heads;
}

static ribbon_status cannot_read(const struct source *source, struct rb_error *error)
{
    return rb_fail(error, RIBBON_ERR_IO, "cannot read %s: %s", source->path,
                   !source->file || ferror(source->file) ? strerror(errno) : "it has shrunk");
}

static ribbon_status refuse_track_image(struct invocation *call, const char *path)
{
    if (call->options[OPTION_FORCE] || !rb_is_track_image(path))
        return RIBBON_OK;
    return rb_fail(&call->error, RIBBON_ERR_INVALID,
                   "%s is a track image, and restore takes plain sectors; serve it with image=, or "
                   "add --force",
                   call->arguments[1]);
}

/* It stops a little past `capacity`. */
static ribbon_status copy_pipe(struct source *source, uint64_t capacity, struct rb_error *error)
{
    uint8_t piece[65536];
    FILE *copy = fdopen(memfd_create("sectors", MFD_CLOEXEC), "w+b");
    bool kept = copy;
    for (size_t size; kept && source->size <= capacity &&
                      (size = fread(piece, 1, sizeof piece, source->file)) > 0;
         source->size += size)
        kept = fwrite(piece, 1, size, copy) == size;
    ribbon_status status = ferror(source->file)                    ? cannot_read(source, error)
                           : kept && fseek(copy, 0, SEEK_SET) == 0 ? RIBBON_OK
                                                                   : rb_no_memory(error);
    if (copy) {
        fclose(source->file);
        source->file = copy;
    }
    return status;
}

static ribbon_status measure(struct invocation *call, struct source *source, uint64_t capacity)
{
    struct stat info;
    char path[RB_DESCRIPTOR_PATH_SIZE];
    source->piped = fstat(fileno(source->file), &info) != 0 || !S_ISREG(info.st_mode);
    if (source->piped)
        RB_TRY(copy_pipe(source, capacity, &call->error));
    else
        source->size = (uint64_t)rb_max(0, info.st_size - ftello(source->file));
    rb_descriptor_path(fileno(source->file), path);
    return refuse_track_image(call, path);
}

/* A wrong size mostly means a wrong layout. */
static ribbon_status check_size(struct disk *disk, struct source *source)
{
    struct invocation *call = disk->call;
    uint64_t capacity = (uint64_t)disk->track_size * track_count(disk);
    uint64_t cylinder = (uint64_t)disk->track_size * disk->account.layout.heads;
    RB_TRY(measure(call, source, capacity));
    if (source->size == capacity ||
        (source->size < capacity &&
         (call->options[OPTION_PAD] ||
          (source->size && disk->account.layout.scheme->quirks & RB_SHORT_FILES))))
        return RIBBON_OK;
    char hint[96] = "";
    if (source->size < capacity && source->size && source->size % cylinder == 0)
        snprintf(hint, sizeof hint, " (cylinders=%" PRIu64 " fits it, or --pad adds zeros)",
                 source->size / cylinder);
    else if (source->size < capacity)
        snprintf(hint, sizeof hint, " (--pad adds zeros)");
    return rb_fail(&call->error, RIBBON_ERR_INCOMPATIBLE,
                   "%s has the wrong size: %" PRIu64 " bytes%s, but %s holds %" PRIu64
                   "; nothing was written%s",
                   source->path, source->size,
                   source->piped && source->size > capacity ? " or more" : "",
                   ribbon_controller_layout(disk->controller)->text, capacity, hint);
}

static ribbon_status next_track(struct source *source, size_t size, struct rb_error *error)
{
    size_t have = source->size < size ? (size_t)source->size : size;
    source->size -= have;
    memset(source->track + have, 0, size - have);
    return fread(source->track, 1, have, source->file) == have ? RIBBON_OK
                                                               : cannot_read(source, error);
}

/* A sector that reads back different is as bad as one whose check is wrong. */
static void compare(struct disk *disk, const uint8_t *written, struct rb_place place)
{
    struct rb_account *account = &disk->account;
    size_t size = account->layout.size;
    for (uint32_t i = 0; i < account->layout.sectors; i++) {
        ribbon_sector_state state = disk->states[i];
        if (state == RIBBON_SECTOR_GOOD &&
            memcmp(disk->data + i * size, written + i * size, size) == 0)
            continue;
        rb_findings_add(&account->findings, state ? state : RIBBON_SECTOR_BAD_DATA, place,
                        rb_first_sector(&account->layout, place.head) + i);
        account->bad_sectors++;
    }
}

static ribbon_status restore_track(struct disk *disk, struct rb_place place)
{
    struct invocation *call = disk->call;
    struct source *source = disk->context;
    RB_TRY(check_interrupt(&call->error));
    RB_TRY(next_track(source, disk->track_size, &call->error));
    CLIENT_TRY(call, ribbon_controller_format_track(disk->controller, place.cylinder, place.head,
                                                    source->track));
    progress_show("writing", ++source->done, source->tracks);
    source->last = place;
    disk->account.sectors += disk->account.layout.sectors;
    if (call->options[OPTION_NO_VERIFY])
        return RIBBON_OK;
    RB_TRY(disk_read_track(disk, place));
    compare(disk, source->track, place);
    return RIBBON_OK;
}

/* A drive without a file has nothing to go back to, and a protected one will say so itself. */
static ribbon_status set_undo_point(struct disk *disk)
{
    struct invocation *call = disk->call;
    ribbon_status status = ribbon_snapshot_mark(call->client, disk->drive->name, "restore");
    ((struct source *)disk->context)->undoable = status == RIBBON_OK;
    if (status == RIBBON_ERR_VERSION)
        note("warning: the server is too old for this to be undone");
    else if (status != RIBBON_OK && status != RIBBON_ERR_STATE && status != RIBBON_ERR_DENIED)
        return rb_fail(&call->error, status, "nothing was written: %s", ribbon_error(call->client));
    return RIBBON_OK;
}

static ribbon_status restore_disk(struct disk *disk)
{
    struct source *source = disk->context;
    CLIENT_TRY(disk->call, ribbon_controller_can_format(disk->controller));
    RB_TRY(check_size(disk, source));
    if (!(source->track = malloc(disk->track_size)))
        return rb_no_memory(&disk->call->error);
    RB_TRY(set_undo_point(disk));
    source->tracks = track_count(disk);
    for (uint32_t i = 0; i < source->tracks; i++) {
        struct rb_error *error = &disk->call->error;
        if (restore_track(disk, rb_layout_place(&disk->account.layout, i)) == RIBBON_OK)
            continue;
        if (strstr(error->message, "the server cannot read"))
            rb_append(error->message, sizeof error->message, "; ribbon push needs no old track");
        return error->code;
    }
    return RIBBON_OK;
}

static ribbon_status restore(struct invocation *call)
{
    struct source source = {.path = call->arguments[1]};
    bool standard = strcmp(source.path, "-") == 0;
    if (!call->options[OPTION_LAYOUT])
        return rb_fail(&call->error, RIBBON_ERR_INVALID,
                       "--layout is needed; see ribbon restore --help");
    if (!standard)
        RB_TRY(refuse_track_image(call, source.path));
    if (!(source.file = standard ? stdin : fopen(source.path, "rb")))
        return cannot_read(&source, &call->error);
    ribbon_status status = with_disk(call, "wrote", restore_disk, &source);
    if (source.done && source.done < source.tracks)
        note("wrote %u of %u tracks, up to cylinder %u head %u; %s", source.done, source.tracks,
             source.last.cylinder, source.last.head,
             call->unsaved ? "the last of them may not have been saved"
                           : "the drive now holds a mixture of two disks");
    if (source.done && source.done < source.tracks && source.undoable)
        note("ribbon snapshot undo brings the old disk back, until the next restore or push");
    fclose(source.file);
    free(source.track);
    return status;
}

const struct verb verb_restore = {
    .name = "restore",
    .synopsis = "NAME IN.img --layout LAYOUT",
    .summary = "format a drive and write a file's sectors to it",
    .help = "Format every track through the drive's signals, with the sectors of a file in\n"
            "cylinder, head and sector order (- is standard input), and read it back. When this\n"
            "ends with status 0, the data is on the server's stable storage. On a drive that\n"
            "has a file, ribbon snapshot undo takes it back.\n"
            "\n" LAYOUT_HELP
            "  --pad             take a file that is too short, and fill up with zeros\n"
            "  --no-verify       do not read the tracks back\n"
            "  --force           take IN.img as plain sectors even if it looks like a track image\n"
            "\n"
            "Examples:\n"
            "  ribbon restore d disk.img --layout wd1010-ecc,sectors=17,size=512,first=1\n"
            "  ribbon restore d /dev/null --pad --layout micropolis,interleave=4\n",
    .options =
        ATTACHES | TAKES(LAYOUT) | TAKES(STRICT) | TAKES(FORCE) | TAKES(PAD) | TAKES(NO_VERIFY),
    .min_arguments = 2,
    .max_arguments = 2,
    .run = restore,
};
