#include "proto/drive_message.h"

#include "common/base/text.h"
#include "common/spec/drive_spec.h"
#include "common/spec/faults.h"
#include "common/spec/wiring.h"
#include "drives/digest.h"
#include "drives/family.h"
#include "drives/flaws.h"
#include "proto/convert.h"

#include <string.h>

#define SETTING(name, min, max)                                                                    \
    {                                                                                              \
#name, offsetof(struct rb_config, name), min, max                                          \
    }

/* The keys are in recordings, so none may ever change. Faults go by their own names. */
static const struct {
    const char *key;
    size_t offset;
    int64_t min, max;
} settings[] = {
    SETTING(cylinders, 1, RB_MAX_CYLINDERS),
    SETTING(heads, 1, RB_MAX_HEADS),
    SETTING(head_lines, 1, 4),
    SETTING(track_cells, RB_MIN_TRACK_CELLS, RB_MAX_TRACK_CELLS),
    SETTING(period, RB_PERIOD_AT_RPM(6000), RB_PERIOD_AT_RPM(200)),
    SETTING(cold, 0, 1),
    SETTING(write_protect, 0, 1),
    SETTING(fill_none, 0, 1),
    SETTING(seed, 0, UINT32_MAX),
    SETTING(worst, 0, 1),
    SETTING(jitter, 0, RB_MAX_JITTER),
    SETTING(recalibrates, 0, 1),
    SETTING(trailing_edge, 0, 1),
    SETTING(sector_length, 16, 4096),
    SETTING(protected_heads, 0, 0xffff),
    SETTING(defect_write, 0, 1),
    SETTING(read_id, 0, 1),
    SETTING(shunt_hs, 0, 1),
    SETTING(mx, 0, 1),
    SETTING(hard_sectors, 0, 32),
    SETTING(inverted_protect, 0, 1),
    SETTING(empty, 0, 1),
};

static void add_setting(struct rb_arena *arena, pb_drive *drive, const char *key, int64_t value)
{
    pb_setting *setting = RB_NEW(arena, setting);
    if (!setting)
        return;
    setting->key = (char *)key;
    setting->value = value;
    RB_ADD(arena, drive, settings, setting);
}

static void add_settings(struct rb_arena *arena, pb_drive *message, const struct rb_config *config)
{
    message->revision = RB_MODEL_REVISION;
    for (size_t i = 0; i < RB_COUNT(settings); i++)
        add_setting(arena, message, settings[i].key,
                    *(const uint32_t *)((const char *)config + settings[i].offset));
    for (uint32_t fault = 1; fault < RB_FAULT_SLOTS; fault++)
        if (config->faults[fault])
            add_setting(arena, message, rb_fault_name(fault), config->faults[fault]);
}

pb_drive *rb_config_to_message(struct rb_arena *arena, const struct rb_config *config,
                               bool with_settings)
{
    const struct rb_model *model = config->model;
    pb_drive *message = RB_NEW(arena, drive);
    if (!message)
        return NULL;
    message->model = (char *)model->name;
    message->cable = (char *)model->bus->name;
    message->cylinders = config->cylinders;
    message->heads = config->heads;
    message->track_cells = config->track_cells;
    message->turn_ns = (config->period + RB_TURNS / 2) / RB_TURNS;
    message->write_protect = config->write_protect != 0;
    message->faults = model->family->faults;
    message->nrz = model->bus->nrz;
    message->removable = model->bus->removable;
    for (uint32_t i = 0; i < config->defect_count; i++)
        RB_ADD(arena, message, defects, rb_defect_to_message(arena, &config->defects[i]));
    if (with_settings)
        add_settings(arena, message, config);
    return message;
}

static ribbon_status take_setting(const pb_setting *setting, struct rb_config *config,
                                  struct rb_error *error)
{
    for (size_t i = 0; i < RB_COUNT(settings); i++) {
        if (strcmp(setting->key, settings[i].key) == 0 && setting->value >= settings[i].min &&
            setting->value <= settings[i].max) {
            *(uint32_t *)((char *)config + settings[i].offset) = (uint32_t)setting->value;
            return RIBBON_OK;
        }
    }
    uint32_t fault = rb_fault_find(setting->key);
    if (rb_fault_check(fault, setting->value, error) != RIBBON_OK)
        return rb_fail(error, RIBBON_ERR_VERSION, "the setting '%.40s' is unknown or out of range",
                       setting->key);
    config->faults[fault] = setting->value;
    return RIBBON_OK;
}

ribbon_status rb_config_from_message(const pb_drive *message, struct rb_config *config,
                                     struct rb_error *error)
{
    const struct rb_model *model = rb_model_find(message->model);
    if (!model)
        return rb_fail(error, RIBBON_ERR_VERSION, "the model '%.40s' is unknown", message->model);
    rb_config_init(config, model);
    for (size_t i = 0; i < message->n_settings; i++)
        RB_TRY(take_setting(message->settings[i], config, error));
    if (!config->cylinders || !config->heads || !config->head_lines || !config->track_cells ||
        (model->bus->nrz &&
         (config->track_cells != model->track_cells || config->period != model->period)))
        return rb_fail(error, RIBBON_ERR_VERSION, "the settings do not suit a %s", model->name);
    struct rb_plugged drive = rb_plugged_from(config);
    for (size_t i = 0; i < message->n_defects; i++) {
        ribbon_defect defect;
        RB_TRY(rb_defect_from_message(message->defects[i], &defect, error));
        RB_TRY(rb_check_defect(&drive, &defect, error));
        if (!rb_defects_add(config, defect))
            return rb_fail(error, RIBBON_ERR_VERSION, "the drive has too many defects");
    }
    return RIBBON_OK;
}

static const char *keep_text(struct rb_arena *arena, const char *text)
{
    char printable[1024];
    rb_printable(printable, sizeof printable, text);
    return rb_arena_text(arena, printable);
}

ribbon_drive_info rb_drive_info(struct rb_arena *arena, const pb_drive *drive)
{
    struct rb_error ignored;
    ribbon_defect *defects = rb_arena_alloc(arena, drive->n_defects * sizeof *defects);
    size_t count = 0;
    for (size_t i = 0; defects && i < drive->n_defects; i++)
        count += rb_defect_from_message(drive->defects[i], &defects[count], &ignored) == RIBBON_OK;
    const char **waiters =
        (const char **)rb_arena_alloc(arena, (drive->n_waiters + 1) * sizeof *waiters);
    for (size_t i = 0; waiters && i <= drive->n_waiters; i++)
        waiters[i] = i < drive->n_waiters ? keep_text(arena, drive->waiters[i]) : NULL;
    return (ribbon_drive_info){
        .name = keep_text(arena, drive->name),
        .model = keep_text(arena, drive->model),
        .cable = keep_text(arena, drive->cable),
        .holder = keep_text(arena, drive->holder),
        .cylinders = drive->cylinders,
        .heads = drive->heads,
        .track_cells = drive->track_cells,
        .max_track_cells = rb_most_cells(drive->track_cells, drive->nrz),
        .turn_ns = drive->turn_ns,
        .faults = drive->faults,
        .write_protect = drive->write_protect,
        .ephemeral = drive->ephemeral,
        .nrz = drive->nrz,
        .removable = drive->removable,
        .defects = defects,
        .defect_count = count,
        .tags = keep_text(arena, drive->tags),
        .empty = drive->empty,
        .marks = drive->marks,
        .holders = drive->holders,
        .since = drive->since,
        .cylinder = drive->cylinder,
        .head = drive->head,
        .led = drive->led,
        .attaches = drive->attaches,
        .events = drive->events,
        .seeks = drive->seeks,
        .cells_read = drive->cells_read,
        .cells_written = drive->cells_written,
        .timing_reports = drive->timing_reports,
        .image = keep_text(arena, drive->image),
        .cannot_save = keep_text(arena, drive->cannot_save),
        .cannot_read = keep_text(arena, drive->cannot_read),
        .unsaved = drive->unsaved,
        .set_faults = keep_text(arena, drive->set_faults),
        .waiting = drive->waiting,
        .waiters = waiters,
    };
}
