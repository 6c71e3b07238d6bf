#include "drives/drive.h"

#include "drives/channel.h"
#include "drives/family.h"

static const struct rb_family *family_of(const struct rb_drive *drive)
{
    return drive->config->model->family;
}

void rb_drive_init(struct rb_drive *drive, const struct rb_config *config, unsigned address,
                   const struct rb_media *media, const struct rb_sink *sink)
{
    *drive = (struct rb_drive){
        .config = config,
        .media = media,
        .address = address,
        .powered = true,
        .last_flux = RB_LONG_AGO,
        .spindle = rb_spindle_start(config->period, 0),
    };
    family_of(drive)->start(drive, !config->cold);
    rb_drive_update(drive);
    drive->sink = sink;
}

void rb_drive_update(struct rb_drive *drive)
{
    struct rb_outputs before = drive->view.outputs;
    drive->view = (struct rb_view){.until = RIBBON_NEVER, .place = drive->view.place};
    if (drive->powered)
        family_of(drive)->update(drive);
    rb_pen_follow(drive);
    if (drive->sink && !rb_outputs_equal(&before, &drive->view.outputs))
        drive->sink->outputs(drive->sink->context, drive->address, drive->now,
                             &drive->view.outputs);
}

void rb_drive_advance(struct rb_drive *drive, ribbon_time time)
{
    while (drive->now < time) {
        ribbon_time stop = rb_min(time, drive->view.until);
        if (drive->view.writing && drive->media)
            rb_pen_erase(drive, stop);
        drive->now = stop;
        if (stop == drive->view.until)
            rb_drive_update(drive);
    }
}

/* Lets every rule be reported again, except those that wait for a new seek. */
static void forget_reports(struct rb_drive *drive)
{
    const struct rb_family *family = family_of(drive);
    for (size_t i = 0; i < family->rule_count && drive->reported >> i; i++)
        if (!family->rules[i].per_seek)
            drive->reported &= ~(UINT32_C(1) << i);
}

void rb_drive_set_lines(struct rb_drive *drive, ribbon_pins lines)
{
    ribbon_pins before = drive->lines;
    if (lines == before)
        return;
    drive->lines = lines;
    if (!drive->powered)
        return;
    forget_reports(drive);
    family_of(drive)->lines(drive, before);
    rb_drive_update(drive);
}

void rb_drive_set_power(struct rb_drive *drive, bool on)
{
    if (on == drive->powered)
        return;
    drive->powered = on;
    if (on)
        family_of(drive)->start(drive, false);
    rb_drive_update(drive);
}

void rb_drive_set_fault(struct rb_drive *drive, ribbon_fault fault, int32_t value)
{
    drive->faults[fault] = value;
    rb_drive_update(drive);
}

void rb_drive_fork(const struct rb_drive *drive, struct rb_drive *copy)
{
    *copy = *drive;
    copy->media = NULL;
    copy->sink = NULL;
    copy->pen.down = false;
}

void rb_drive_forecast(const struct rb_drive *drive, const struct rb_sink *sink)
{
    sink->outputs(sink->context, drive->address, drive->now, &drive->view.outputs);
    if (drive->view.until == RIBBON_NEVER)
        return;
    struct rb_drive future;
    rb_drive_fork(drive, &future);
    while (future.view.until != RIBBON_NEVER) {
        struct rb_outputs before = future.view.outputs;
        rb_drive_advance(&future, future.view.until);
        if (!rb_outputs_equal(&before, &future.view.outputs))
            sink->outputs(sink->context, future.address, future.now, &future.view.outputs);
    }
}

void rb_drive_check(struct rb_drive *drive, const struct rb_rule *rule, ribbon_time time,
                    ribbon_time measured)
{
    const struct rb_family *family = family_of(drive);
    uint32_t bit = UINT32_C(1) << (rule - family->rules);
    if (rb_rule_holds(rule, measured) || drive->reported & bit || !drive->sink)
        return;
    drive->reported |= bit;
    struct rb_breach breach = {time, drive->address, family->document, rule, measured};
    drive->sink->breach(drive->sink->context, &breach);
}
