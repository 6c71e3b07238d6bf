/* Opening and writing image files, for every verb that does. */
#include "tools/verbs/image.h"

#include "media/store/store.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

static void warn_of_writes(const char *path)
{
    struct rb_rbn *rbn = NULL;
    struct rb_error ignored;
    bool written = true;
    char *overlay = rb_store_locate(path);
    if (overlay && strcmp(overlay, path) != 0 && rb_rbn_probe(overlay)) {
        if (rb_rbn_open(overlay, false, &rbn, &ignored) == RIBBON_OK)
            rb_rbn_has_writes(rbn, &written, &ignored);
        if (written)
            note("warning: this is %s as it came; for the disk with its writes, name %s", path,
                 overlay);
    }
    rb_rbn_close(rbn);
    free(overlay);
}

ribbon_status with_image(struct invocation *call, const char *path,
                         ribbon_status (*work)(struct invocation *call, struct rb_disk *disk))
{
    struct rb_disk *disk = malloc(sizeof *disk);
    if (!disk)
        return rb_no_memory(&call->error);
    struct rb_disk_options options = {call->options[OPTION_MODEL], call->options[OPTION_LAYOUT],
                                      .tell = note};
    ribbon_status status = rb_disk_open(disk, path, options, &call->error);
    if (status == RIBBON_OK) {
        warn_of_writes(path);
        disk->source.correction = correction_of(call);
        status = work(call, disk);
    }
    rb_disk_close(disk);
    free(disk);
    return status;
}

struct rb_guard guard_output(const struct invocation *call, enum rb_content content,
                             const struct rb_disk *disk)
{
    return (struct rb_guard){
        call->arguments[call->argument_count - 1], content, call->options[OPTION_FORCE],
        .inputs = {disk ? disk->spec.image : NULL, disk ? rb_store_base_path(disk->store) : NULL}};
}

ribbon_status spare_snapshots(struct invocation *call, struct rb_source *source,
                              ribbon_status listed)
{
    if (listed != RIBBON_ERR_IMAGE)
        return listed;
    note("%s", call->error.message);
    source->snapshots_lost = true;
    rb_buffer_free(&source->history.snapshots);
    return RIBBON_OK;
}

ribbon_status list_snapshots(struct invocation *call, struct rb_disk *disk)
{
    return spare_snapshots(
        call, &disk->source,
        rb_store_list_snapshots(disk->store, &disk->source.history.snapshots, &call->error));
}

void tell_snapshots_stay(const struct rb_source *source, const char *what)
{
    size_t count = rb_source_snapshots(source);
    if (count)
        note("%s has %zu snapshot%s behind: %s keeps none", source->name, count,
             count == 1 ? ", which stays" : "s, which stay", what);
}

ribbon_status export_source(struct invocation *call, struct rb_source *source,
                            const struct rb_disk *disk)
{
    struct rb_guard guard = guard_output(call, RB_WRITES_IMAGE, disk);
    struct rb_export job = {source, .compress = call->options[OPTION_COMPRESS],
                            .hfe_v3 = call->options[OPTION_HFE_V3], .tell = tell_finding};
    source->correction = correction_of(call);
    ribbon_status status = rb_export(&job, guard, &call->error);
    tell_layout(call, &job.account.layout);
    if (status == RIBBON_OK && *job.lost)
        note("warning: %s has lost %s", guard.path, job.lost);
    if (status == RIBBON_OK && !job.keeps_snapshots)
        tell_snapshots_stay(source, "this format");
    rb_account_free(&job.account);
    if (job.damaged)
        note("%s", source->damage.first.message);
    if (status == RIBBON_OK && job.damaged)
        return rb_fail(&call->error, RIBBON_ERR_IMAGE,
                       "%s is not whole: it has all but %" PRIu64 " damaged track%s, left blank",
                       guard.path, job.damaged, job.damaged == 1 ? "" : "s");
    if (status == RIBBON_OK && source->snapshots_lost)
        return rb_fail(&call->error, RIBBON_ERR_IMAGE,
                       "%s has the disk, but none of its snapshots, whose list is damaged",
                       guard.path);
    return status;
}
