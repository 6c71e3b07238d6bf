#include "tools/verbs/copy.h"

#include "common/base/text.h"

#include <math.h>
#include <stdio.h>

/* An image can give a drive a rate that no option can, and it then gives this end that rate too. */
static void describe_density(const ribbon_drive_info *drive, char model[MODEL_SIZE])
{
    long rate = lround(0.5e6 * drive->track_cells / drive->turn_ns);
    rb_append(model, MODEL_SIZE, ",rpm=%.0f", 60e9 / drive->turn_ns);
    if (rate == 250 || rate == 300 || rate == 500)
        rb_append(model, MODEL_SIZE, ",rate=%ld", rate);
}

ribbon_status attach_for_copy(struct invocation *call, const char *mode, char model[MODEL_SIZE])
{
    if (mode) {
        call->options[OPTION_MODE] = mode;
        CLIENT_TRY(call, ribbon_set_option(call->client, "mode", mode));
    }
    CLIENT_TRY(call, ribbon_add_drive(call->client, 1, call->arguments[0]));
    RB_TRY(attach_drives(call));
    catch_interrupts();
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    const struct rb_model *known = rb_model_find(drive->model);
    snprintf(model, MODEL_SIZE, "%s", drive->model);
    if (!known)
        return detach_drives(call, rb_fail(&call->error, RIBBON_ERR_VERSION,
                                           "the model %s is unknown here", drive->model));
    if (drive->empty)
        return detach_drives(call, rb_fail(&call->error, RIBBON_ERR_STATE,
                                           "drive %s has no diskette in it; see ribbon insert",
                                           drive->name));
    if (rb_model_is_generic(known))
        rb_append(model, MODEL_SIZE, ",cylinders=%u,heads=%u", drive->cylinders, drive->heads);
    if (rb_model_is_generic(known) && drive->removable)
        describe_density(drive, model);
    if (drive->marks)
        rb_append(model, MODEL_SIZE, drive->removable ? ",hard_sectors=%u" : ",sector_length=%u",
                  drive->marks);
    call->options[OPTION_MODEL] = model;
    return RIBBON_OK;
}

ribbon_status start_copy(struct invocation *call, struct rb_memory_disk *disk)
{
    const ribbon_drive_info *drive = ribbon_drive(call->client, 1);
    const struct rb_model *model = rb_model_find(drive->model);
    uint32_t period = rb_model_is_generic(model) ? drive->turn_ns * RB_TURNS : model->period;
    RB_TRY(rb_memory_disk_start(disk,
                                (struct rb_geometry){model->bus, drive->cylinders, drive->heads,
                                                     drive->track_cells, period, drive->marks},
                                &call->error));
    return copy_origin(&disk->source.origin, ribbon_drive_origin(call->client, 1), &call->error);
}

ribbon_status copy_origin(struct rb_origin *to, const ribbon_origin *from, struct rb_error *error)
{
    return rb_origin_copy(
        to,
        &(struct rb_origin){from->start_ns, (char *)from->options, (char *)from->note,
                            *from->lost ? (char *)from->lost : NULL, from->sector_length},
        error);
}
