/* ribbon image check and compact. */
#include "tools/verbs/image.h"

#include "common/base/text.h"
#include "media/store/snapshots.h"
#include "media/store/store.h"
#include "tools/progress.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static void print_line(void *context, const char *line)
{
    (void)context;
    progress_clear();
    puts(line);
}

static ribbon_status read_tracks(struct invocation *call, struct rb_source *source, uint32_t *count)
{
    uint32_t heads = source->geometry.heads;
    uint32_t tracks = source->geometry.cylinders * heads;
    source->salvage = true;
    for (uint32_t i = 0; i < tracks; i++) {
        struct rb_place place = {i / heads, i % heads};
        if (!source->has(source->context, place))
            continue;
        RB_TRY(rb_source_read(source, place, &call->error));
        progress_show("checking", i + 1, tracks);
        ++*count;
    }
    progress_clear();
    return RIBBON_OK;
}

static void print_sound(const struct rb_disk *disk, uint32_t tracks)
{
    const char *base = rb_store_base_path(disk->store);
    size_t snapshots = rb_source_snapshots(&disk->source);
    struct rb_error line;
    if (!disk->is_rbn) {
        rb_error_set(&line, RIBBON_OK, "%s: all %u tracks can be read; image info tells of sectors",
                     disk->source.name, tracks);
    } else {
        rb_error_set(&line, RIBBON_OK, "%s: sound: %u tracks, %zu snapshot%s%s%s%s",
                     disk->source.name, tracks, snapshots, snapshots == 1 ? "" : "s",
                     base ? ", and the base " : "", base ? base : "",
                     rb_store_has_checksums(disk->store)
                         ? ""
                         : " (as far as can be told: format version 1 has no checksums)");
    }
    puts(line.message);
}

static ribbon_status check_disk(struct invocation *call, struct rb_disk *disk)
{
    struct rb_source *source = &disk->source;
    struct rb_error structure;
    uint32_t tracks = 0;
    bool whole = rb_store_check(disk->store, &structure) == RIBBON_OK;
    if (!whole)
        print_line(NULL, structure.message);
    RB_TRY(read_tracks(call, source, &tracks));
    uint64_t damaged = rb_damage_tell(&source->damage, NULL, print_line);
    RB_TRY(list_snapshots(call, disk));
    RB_TRY(rb_source_walk(source, &(struct rb_walker){.tell = print_line, .undo = true},
                          &call->error));
    if (whole && !damaged && !source->past_damage && !source->snapshots_lost) {
        print_sound(disk, tracks);
        return RIBBON_OK;
    }
    fflush(stdout);
    if (source->damage.first.code)
        note("%s", source->damage.first.message);
    return rb_fail(&call->error, RIBBON_ERR_IMAGE,
                   "%s is damaged: %" PRIu64 " of its %u tracks cannot be read, and %" PRIu64
                   " in its snapshots%s%s",
                   source->name, damaged, tracks, source->past_damage,
                   source->snapshots_lost ? ", whose list cannot be read" : "",
                   disk->is_rbn ? "; ribbon pull or image convert to a new .rbn saves the rest"
                                : "");
}

/* An image that has writes beside it is checked with them. */
ribbon_status image_check(struct invocation *call)
{
    const char *path = call->arguments[1];
    char *writes = rb_store_locate(path);
    struct rb_disk *disk = calloc(1, sizeof *disk);
    struct rb_disk_options options = {call->options[OPTION_MODEL], call->options[OPTION_LAYOUT],
                                      note, .thorough = true};
    struct stat info;
    if (writes && stat(writes, &info) == 0 && info.st_size)
        path = writes;
    ribbon_status status =
        disk ? rb_disk_open(disk, path, options, &call->error) : rb_no_memory(&call->error);
    if (status == RIBBON_OK)
        status = check_disk(call, disk);
    if (status == RIBBON_ERR_BUSY)
        rb_append(call->error.message, sizeof call->error.message,
                  "; ribbon pull verifies each track of a served drive");
    if (disk)
        rb_disk_close(disk);
    free(disk);
    free(writes);
    return status;
}

static ribbon_status compact(struct invocation *call, struct rb_rbn *rbn, struct rb_buffer *list)
{
    size_t count;
    char size[RB_AMOUNT_SIZE];
    RB_TRY(rb_rbn_check(rbn, &call->error));
    RB_TRY(rb_snapshot_list(rbn, list, &call->error));
    if (!rb_rbn_is_compressed(rbn))
        note("the file moves to format version 2, which release 0.1.0 cannot open");
    for (const struct rb_snapshot *each = rb_snapshots_in(list, &count); count--; each++) {
        if (each->undo && call->options[OPTION_FORCE])
            RB_TRY(rb_undo_drop(rbn, &call->error));
        else if (each->undo && each->own_size)
            note("%s is kept to undo the last %s; --force gives that back too",
                 rb_format_amount(size, each->own_size), each->name);
    }
    return rb_rbn_compact(rbn, &call->error);
}

ribbon_status image_compact(struct invocation *call)
{
    const char *path = call->arguments[1];
    struct rb_rbn *rbn = NULL;
    struct rb_buffer list = {0};
    struct stat before;
    struct stat after = {0};
    char sizes[2][RB_AMOUNT_SIZE];
    if (stat(path, &before) != 0)
        return rb_fail(&call->error, RIBBON_ERR_IO, "%s: cannot open: %s", path, strerror(errno));
    if (!rb_rbn_probe(path))
        return rb_fail(&call->error, RIBBON_ERR_IMAGE,
                       "%s is not a .rbn file, and no other is ever changed", path);
    RB_TRY(rb_rbn_open(path, true, &rbn, &call->error));
    ribbon_status status = compact(call, rbn, &list);
    rb_rbn_close(rbn);
    rb_buffer_free(&list);
    RB_TRY(status);
    stat(path, &after);
    printf("%s, from %s\n", rb_format_amount(sizes[0], (uint64_t)after.st_size),
           rb_format_amount(sizes[1], (uint64_t)before.st_size));
    return RIBBON_OK;
}
