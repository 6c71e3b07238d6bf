#include "drives/family.h"

#include "drives/flaws.h"

void rb_add_train(struct rb_drive *drive, struct rb_train train)
{
    struct rb_outputs *outputs = &drive->view.outputs;
    outputs->spindle = drive->spindle;
    outputs->trains[outputs->train_count++] = train;
}

void rb_check_write_ends(struct rb_drive *drive, ribbon_time opened, unsigned lead, unsigned tail)
{
    if (drive->first_one == RIBBON_NEVER)
        return;
    rb_check(drive, lead, drive->first_one - opened);
    rb_check_since(drive, tail, drive->last_one);
}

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

void rb_read_from(struct rb_drive *drive, bool possible, ribbon_time from)
{
    possible &= rb_sees(drive, RIBBON_PIN(READ_GATE)) && !rb_sees(drive, RIBBON_PIN(WRITE_GATE));
    drive->view.lock_since = rb_max(from, drive->changed_at[RB_READ_GATE]);
    drive->view.readable = possible && !rb_before(drive, from);
}

bool rb_head_has(const struct rb_drive *drive, ribbon_fault fault)
{
    int64_t value = drive->faults[fault];
    return value > 0 || -value >> drive->view.place.head & 1;
}

bool rb_head_unsafe(const struct rb_drive *drive)
{
    return rb_head_has(drive, RIBBON_FAULT_HEAD_OPEN) ||
           rb_head_has(drive, RIBBON_FAULT_HEAD_SHORT) ||
           rb_head_has(drive, RIBBON_FAULT_NO_WRITE_CURRENT);
}

bool rb_write_starved(struct rb_drive *drive)
{
    ribbon_time since = rb_max(drive->changed_at[RB_WRITE_GATE], drive->last_flux);
    return !rb_before(drive, since + RB_NO_TRANSITIONS);
}

bool rb_speed_outside(const struct rb_drive *drive, int64_t slow, int64_t fast)
{
    int64_t ppm = drive->faults[RIBBON_FAULT_SPEED];
    return RB_HAS(drive, SPINDLE) || ppm < -slow || ppm > fast;
}

void rb_spin_up(struct rb_drive *drive, ribbon_time ready_at)
{
    drive->spindle = rb_spindle_start(drive->spindle.period, ready_at);
    rb_positioner_home(&drive->positioner, ready_at);
}

bool rb_new_seek(struct rb_drive *drive)
{
    uint64_t one_in = (uint64_t)drive->faults[RIBBON_FAULT_SEEK_ERRORS];
    drive->reported = 0;
    drive->seeks++;
    return one_in && rb_chance(drive->config->seed, RB_CHANCE_SEEK, drive->seeks) % one_in == 0;
}

bool rb_step_heads(struct rb_drive *drive, bool inwards, bool twice)
{
    const struct rb_seek_curve *curve = &drive->config->model->seek[drive->config->worst];
    uint32_t cylinders = drive->config->cylinders;
    bool moved = rb_positioner_step(&drive->positioner, curve, cylinders, drive->now, inwards);
    uint32_t further = drive->positioner.cylinder + (inwards ? 1 : UINT32_MAX);
    /* A stepper that slips takes no longer for it. */
    if (twice && curve->pace && further < cylinders)
        drive->positioner.cylinder = further;
    else if (twice)
        rb_positioner_step(&drive->positioner, curve, cylinders, drive->now, inwards);
    return moved;
}

void rb_go_home_slowly(struct rb_drive *drive)
{
    struct rb_positioner *p = &drive->positioner;
    p->arrives = p->settles = rb_max(p->settles, drive->now + ms(20) + 2 * rb_time_to(drive, 0));
    p->cylinder = 0;
}

bool rb_shows_settled(struct rb_drive *drive, ribbon_time lag)
{
    const struct rb_positioner *p = &drive->positioner;
    return !rb_before(drive, p->settles) || rb_before(drive, p->began + lag);
}

bool rb_on_track0(struct rb_drive *drive)
{
    return drive->positioner.cylinder == 0 && !rb_before(drive, drive->positioner.arrives);
}

ribbon_time rb_time_to(const struct rb_drive *drive, uint32_t cylinder)
{
    uint32_t from = drive->positioner.cylinder;
    return rb_seek_time(&drive->config->model->seek[drive->config->worst], drive->config->cylinders,
                        from > cylinder ? from - cylinder : cylinder - from);
}
