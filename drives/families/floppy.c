#include "drives/families/catalogue.h"
#include "drives/family.h"

#define INDEX_WIDTH ms(2), us(500) /* typical, and the least that 11.2.9 allows */
#define MOTOR_START ms(500)        /* 5.0 */
#define HEAD_LOAD ms(50)           /* 4.1.3 */
#define SEEK_AND_SETTLE ms(20)     /* 4.1.2 */
#define SIDE_SELECT us(200)        /* 11.2.12 */
#define ERASE_DELAY ms(1)          /* 11.2.7 */

enum {
    POWER_TO_STEP,
    SELECT_TO_STEP,
    STEP_TO_DESELECT,
    STEP_WIDTH,
    STEP_PERIOD,
    DIRECTION_SETUP,
    DIRECTION_HOLD,
    STEP_WHILE_WRITING,
    READ_WHILE_WRITING,
    MOTOR_TO_READ,
    LOAD_TO_READ,
    SELECT_TO_READ,
    STEP_TO_READ,
    SIDE_TO_READ,
    WRITE_TO_READ,
    WRITE_TO_OTHER_SIDE,
    MOTOR_TO_WRITE,
    LOAD_TO_WRITE,
    SELECT_TO_WRITE,
    STEP_TO_WRITE,
    SIDE_TO_WRITE,
    GATE_TO_DATA,
    ERASE_HOLD,
    FLUX_KEPT,
    PAST_THE_END,
};

static const struct rb_rule rules[] = {
    [POWER_TO_STEP] = {"power-to-step", "11.2.2, Figure 14", "DC power to STEP", RB_MIN(ms(100)),
                       .per_seek = true},
    [SELECT_TO_STEP] = {"select-to-step", "11.2.4, Figure 16", "selection to end of STEP",
                        RB_MIN(us(1))},
    [STEP_TO_DESELECT] = {"step-to-deselect", "11.2.4, Figure 16", "end of STEP to deselection",
                          RB_MIN(us(1))},
    [STEP_WIDTH] = {"step-width", "11.2.4, Figure 16", "STEP pulse", RB_MIN(us(1)),
                    .per_seek = true},
    [STEP_PERIOD] = {"step-period", "11.2.4, Figure 16", "STEP to STEP", RB_MIN(ms(5)),
                     .per_seek = true},
    [DIRECTION_SETUP] = {"direction-setup", "11.2.4", "DIRECTION_IN to end of STEP", RB_MIN(us(1)),
                         .per_seek = true},
    [DIRECTION_HOLD] = {"direction-hold", "11.2.4", "end of STEP to a change of direction",
                        RB_MIN(us(1)), .per_seek = true},
    [STEP_WHILE_WRITING] = {"step-while-writing", "11.2.5", "STEP",
                            RB_STATE("WRITE_GATE=1", "WRITE_GATE=0"), .per_seek = true},
    [READ_WHILE_WRITING] = {"read-while-writing", "11.2.5", "read",
                            RB_STATE("WRITE_GATE=1", "WRITE_GATE=0")},
    [MOTOR_TO_READ] = {"motor-to-read", "11.2.1, Table 6", "motor start to read",
                       RB_MIN(MOTOR_START)},
    [LOAD_TO_READ] = {"head-load-to-read", "11.2.1, Table 6", "head load to read",
                      RB_MIN(HEAD_LOAD)},
    [SELECT_TO_READ] = {"select-to-read", "11.2.1, Table 6", "selection to read", RB_MIN(us(2))},
    [STEP_TO_READ] = {"step-to-read", "4.1.2", "end of STEP to read", RB_MIN(SEEK_AND_SETTLE),
                      .per_seek = true},
    [SIDE_TO_READ] = {"side-to-read", "11.2.12", "side change to read", RB_MIN(SIDE_SELECT)},
    [WRITE_TO_READ] = {"write-to-read", "4.1.4", "end of WRITE_GATE to read", RB_MIN(ERASE_DELAY)},
    [WRITE_TO_OTHER_SIDE] = {"write-to-other-side", "11.2.7",
                             "end of WRITE_GATE to a read of the other side",
                             RB_MIN(ERASE_DELAY + SIDE_SELECT)},
    [MOTOR_TO_WRITE] = {"motor-to-write", "11.2.5, Figure 17", "motor start to WRITE_GATE",
                        RB_MIN(MOTOR_START)},
    [LOAD_TO_WRITE] = {"head-load-to-write", "11.2.5, Figure 17", "head load to WRITE_GATE",
                       RB_MIN(HEAD_LOAD)},
    [SELECT_TO_WRITE] = {"select-to-write", "11.2.5, Figure 17", "selection to WRITE_GATE",
                         RB_MIN(ns(500))},
    [STEP_TO_WRITE] = {"step-to-write", "11.2.5, Figure 17", "end of STEP to WRITE_GATE",
                       RB_MIN(SEEK_AND_SETTLE), .per_seek = true},
    [SIDE_TO_WRITE] = {"side-to-write", "11.2.12", "side change to WRITE_GATE",
                       RB_MIN(SIDE_SELECT)},
    [GATE_TO_DATA] = {"gate-to-data", "11.2.5", "WRITE_GATE to write data", RB_MAX(us(8))},
    [ERASE_HOLD] = {"erase-hold", "11.2.7",
                    "end of WRITE_GATE to a change of select, motor, side or STEP",
                    RB_MIN(ERASE_DELAY)},
    [FLUX_KEPT] = RB_FLUX_KEPT("11.2.6"),
    [PAST_THE_END] = {"write-past-last-cylinder", "11.2.4", "WRITE_GATE",
                      RB_STATE("the last cylinder, after a step beyond it",
                               "a cylinder that the drive has")},
};

static void start(struct rb_drive *d, bool warm)
{
    d->as.floppy =
        (struct rb_floppy){.powered_at = warm ? RB_LONG_AGO : d->now, .written_at = RB_LONG_AGO};
    /* A stepper stays where it was left. */
    uint32_t cylinder = d->positioner.cylinder;
    rb_positioner_home(&d->positioner, RB_LONG_AGO);
    d->positioner.cylinder = cylinder;
}

/*
 * 11.2.11: with the inverted wiring, it is an open notch that protects. No diskette is an open one.
 */
static bool is_protected(const struct rb_drive *d)
{
    return rb_protects(d->config, d->loaded && d->write_protect);
}

/* The drive's own select line, whatever MX says. */
static bool is_addressed(const struct rb_drive *d, ribbon_pins lines)
{
    return lines & RIBBON_SELECT(d->address);
}

/* 11.2.2 and Table 7 */
static bool motor_is_on(const struct rb_drive *d, ribbon_pins lines)
{
    return lines & RIBBON_PIN(MOTOR_ON) || (d->config->shunt_hs && is_addressed(d, lines));
}

static bool head_is_loaded(const struct rb_drive *d, ribbon_pins lines)
{
    return d->config->shunt_hs ? is_addressed(d, lines) : lines & RIBBON_PIN(MOTOR_ON);
}

static void follow_mechanics(struct rb_drive *d)
{
    struct rb_floppy *f = &d->as.floppy;
    bool turning =
        motor_is_on(d, d->lines) && d->loaded && !RB_HAS(d, SPINDLE) && !RB_HAS(d, SUPPLY);
    bool head_loaded = head_is_loaded(d, d->lines);
    if (turning && !f->turning) {
        f->motor_at = d->now;
        d->spindle = rb_spindle_start(d->spindle.period, d->now + MOTOR_START);
    }
    if (head_loaded && !f->head_loaded)
        f->loaded_at = d->now;
    f->turning = turning;
    f->head_loaded = head_loaded;
}

/* 11.2.4: the head moves on the trailing edge, unless the drive is writing. */
static void step(struct rb_drive *d, const struct rb_edges *e)
{
    bool inhibited = e->is & RIBBON_PIN(WRITE_GATE) && !is_protected(d);
    rb_forbid(d, STEP_WHILE_WRITING, inhibited);
    if (inhibited)
        return;
    bool errs = !rb_seeking(d) && rb_new_seek(d);
    rb_check_since(d, POWER_TO_STEP, d->as.floppy.powered_at);
    rb_check_since(d, SELECT_TO_STEP, e->previous[RB_SELECT]);
    rb_check_since(d, STEP_WIDTH, e->previous[RB_STEP]);
    if (!d->config->model->any_step_rate)
        rb_check_since(d, STEP_PERIOD, d->positioner.last_pulse);
    rb_check_after(d, DIRECTION_SETUP, RB_DIRECTION);
    bool inwards = d->lines & RIBBON_PIN(DIRECTION_IN);
    if (!RB_HAS(d, POSITIONER) && !RB_HAS(d, SUPPLY))
        d->as.floppy.overstepped = !rb_step_heads(d, inwards, errs) && inwards;
}

/* When the head last moved, or will have caught up with steps that came too fast. A step into
 * either stop does not unsettle it. */
static ribbon_time moved_at(const struct rb_drive *d)
{
    return d->positioner.arrives - SEEK_AND_SETTLE;
}

static void check_write(struct rb_drive *d)
{
    const struct rb_floppy *f = &d->as.floppy;
    if (f->turning || !motor_is_on(d, d->lines))
        rb_check_since(d, MOTOR_TO_WRITE, f->turning ? f->motor_at : d->now);
    if (f->turning && d->now >= f->motor_at + MOTOR_START)
        rb_check_since(d, LOAD_TO_WRITE, f->head_loaded ? f->loaded_at : d->now);
    rb_forbid(d, PAST_THE_END, f->overstepped && !is_protected(d));
    rb_forgive(d, STEP_WHILE_WRITING);
    rb_check_after(d, SELECT_TO_WRITE, RB_SELECT);
    rb_check_since(d, STEP_TO_WRITE, moved_at(d));
    rb_check_after(d, SIDE_TO_WRITE, RB_HEAD);
}

static void lines(struct rb_drive *d, const struct rb_edges *e)
{
    struct rb_floppy *f = &d->as.floppy;
    bool disturbed = e->changed[RB_SELECT] || e->changed[RB_HEAD] || e->changed[RB_STEP] ||
                     motor_is_on(d, e->lines_before) != motor_is_on(d, d->lines) ||
                     head_is_loaded(d, e->lines_before) != head_is_loaded(d, d->lines);
    bool still_writing = f->writing && e->is & RIBBON_PIN(WRITE_GATE);
    if (disturbed && !(still_writing && e->changed[RB_STEP]))
        rb_check_since(d, ERASE_HOLD, f->writing ? d->now : f->written_at);
    follow_mechanics(d);
    if (e->changed[RB_DIRECTION])
        rb_check_since(d, DIRECTION_HOLD, d->positioner.last_pulse);
    if (e->fell & RIBBON_PIN(STEP))
        step(d, e);
    if (e->changed[RB_SELECT] && !e->is)
        rb_check_since(d, STEP_TO_DESELECT, d->positioner.last_pulse);
    if (e->rose & RIBBON_PIN(WRITE_GATE))
        check_write(d);
    if (e->fell & RIBBON_PIN(WRITE_GATE) && d->first_one != RIBBON_NEVER)
        rb_check(d, GATE_TO_DATA, d->first_one - e->previous[RB_WRITE_GATE]);
}

static void update_read_channel(struct rb_drive *d)
{
    const struct rb_floppy *f = &d->as.floppy;
    d->view.readable = f->turning && f->head_loaded;
    if (!f->turning) {
        /* Reading an empty or broken drive is no mistake; reading with the motor off is. */
        d->view.read_since = RIBBON_NEVER;
        rb_read_blocked(d, MOTOR_TO_READ, !motor_is_on(d, d->lines));
        return;
    }
    rb_read_blocked(d, READ_WHILE_WRITING, f->writing);
    rb_read_recovers(d, MOTOR_TO_READ, f->motor_at);
    if (!f->head_loaded && !d->view.read_rule)
        d->view.read_since = RIBBON_NEVER;
    rb_read_blocked(d, LOAD_TO_READ, !f->head_loaded);
    rb_read_recovers(d, LOAD_TO_READ, f->loaded_at);
    rb_read_recovers(d, SELECT_TO_READ, d->changed_at[RB_SELECT]);
    rb_read_recovers(d, STEP_TO_READ, moved_at(d));
    if (d->changed_at[RB_HEAD] >= f->written_at)
        rb_read_recovers(d, WRITE_TO_OTHER_SIDE, f->written_at);
    rb_read_recovers(d, WRITE_TO_READ, f->written_at);
    rb_read_recovers(d, SIDE_TO_READ, d->changed_at[RB_HEAD]);
}

/* 11.2.9: the index hole lies midway between two sector holes. */
static void add_holes(struct rb_drive *d)
{
    uint32_t holes = d->config->hard_sectors;
    uint32_t width = (uint32_t)rb_delay(d, INDEX_WIDTH);
    rb_add_index(d, RIBBON_PIN(INDEX), width);
    if (holes)
        rb_add_train(d, (struct rb_train){RIBBON_PIN(INDEX), 2 * holes, 1, 2, holes, width});
}

static void update(struct rb_drive *d)
{
    struct rb_floppy *f = &d->as.floppy;
    struct rb_view *view = &d->view;
    bool writing = rb_sees(d, RIBBON_PIN(WRITE_GATE)) && !is_protected(d);
    if (f->writing && !writing)
        f->written_at = d->now;
    f->writing = writing;
    follow_mechanics(d);
    view->outputs.panel.led = is_addressed(d, d->lines) || d->lines & RIBBON_PIN(IN_USE);
    if (!view->selected)
        return;

    bool up_to_speed = f->turning && !rb_before(d, f->motor_at + MOTOR_START);
    bool in_contact = up_to_speed && f->head_loaded && !rb_before(d, f->loaded_at + HEAD_LOAD);
    view->writing = writing && in_contact && !rb_head_unsafe(d);
    view->moving_until = writing ? 0 : d->positioner.arrives;
    update_read_channel(d);
    view->outputs.levels = rb_pin_if(d->positioner.cylinder == 0 && !rb_before(d, moved_at(d)) &&
                                         !RB_HAS(d, NO_TRACK0),
                                     RIBBON_PIN(TRACK0)) |
                           rb_pin_if(is_protected(d), RIBBON_PIN(WRITE_PROTECT));
    if (up_to_speed && !RB_HAS(d, NO_INDEX))
        add_holes(d);
}

static const struct rb_field fields[] = {
    RB_TIME(as.floppy.powered_at), RB_TIME(as.floppy.motor_at),    RB_TIME(as.floppy.loaded_at),
    RB_TIME(as.floppy.written_at), RB_FLAG(as.floppy.turning),     RB_FLAG(as.floppy.head_loaded),
    RB_FLAG(as.floppy.writing),    RB_FLAG(as.floppy.overstepped),
};

const struct rb_family rb_family_floppy = {
    .document = "CDC 9409",
    .rules = rules,
    .rule_count = RB_COUNT(rules),
    .fields = fields,
    .field_count = RB_COUNT(fields),
    .flux_kept = &rules[FLUX_KEPT],
    .faults = RB_COMMON_FAULTS | RB_FAULT_BIT(NO_INDEX) | RB_FAULT_BIT(NO_TRACK0),
    .start = start,
    .lines = lines,
    .update = update,
};
