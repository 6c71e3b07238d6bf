#include "drives/family.h"

void rb_read_blocked(struct rb_drive *drive, unsigned rule, bool cause)
{
    if (!cause)
        return;
    drive->view.readable = false;
    if (!drive->view.read_rule)
        drive->view.read_rule = rb_rule(drive, rule);
}

void rb_read_recovers(struct rb_drive *drive, unsigned rule, ribbon_time since)
{
    bool recovering = rb_before(drive, since + rb_rule(drive, rule)->low);
    if (recovering && !drive->view.read_rule)
        drive->view.read_since = since;
    rb_read_blocked(drive, rule, recovering);
}

void rb_new_seek(struct rb_drive *drive)
{
    drive->reported = 0;
}

bool rb_head_unsafe(const struct rb_drive *drive)
{
    return drive->faults[RIBBON_FAULT_HEAD_OPEN] || drive->faults[RIBBON_FAULT_HEAD_SHORT] ||
           drive->faults[RIBBON_FAULT_NO_WRITE_CURRENT];
}

bool rb_write_starved(struct rb_drive *drive, ribbon_time gate_at)
{
    return !rb_before(drive, rb_max(gate_at, drive->last_flux) + RB_NO_TRANSITIONS);
}

void rb_add_train(struct rb_drive *drive, struct rb_train train)
{
    struct rb_outputs *outputs = &drive->view.outputs;
    outputs->spindle = drive->spindle;
    outputs->trains[outputs->train_count++] = train;
}
