#include "drives/family.h"

#define START_TIME seconds(20)    /* 7.2.3 */
#define SEEK_COMPLETE_LAG ns(500) /* 7.2.5 */
#define INDEX_WIDTH us(200)       /* 7.2.2 */
#define HEAD_SWITCH us(8)         /* 5.2.1 */
#define RESET_TIME us(50)         /* 7.2.4 */

enum {
    ONE_SELECT,
    DIRECTION_SETUP,
    DIRECTION_HOLD,
    STEP_PERIOD,
    STEP_RATE,
    SELECT_HOLD,
    DATA_NEEDS_GATE,
    READ_WHILE_WRITING,
    WRITE_TO_READ,
    HEAD_TO_READ,
    HEAD_TO_WRITE,
    STEP_NOT_READY,
    WRITE_NOT_READY,
    READ_NOT_READY,
    RESET_SELECT,
    RESET_DESELECT,
    SEEK_TO_READ,
    SEEK_TO_WRITE,
};

static const struct rb_rule rules[] = {
    [ONE_SELECT] = {"one-select", "7.1.1", "drive select lines",
                    RB_STATE("several asserted", "at most one")},
    [DIRECTION_SETUP] = {"direction-setup", "7.1.3", "DIRECTION_IN to STEP", RB_MIN(ns(100)),
                         .per_seek = true},
    [DIRECTION_HOLD] = {"direction-hold", "7.1.3", "DIRECTION_IN during a seek's pulses",
                        RB_STATE("a change", "stable"), .per_seek = true},
    [STEP_PERIOD] = {"step-period", "7.1.3", "STEP to STEP", RB_MIN(us(2)), .per_seek = true},
    [STEP_RATE] = {"step-rate", "7.1.3", "STEP to STEP", RB_AVOID(us(200), ms(1)),
                   .per_seek = true},
    [SELECT_HOLD] = {"select-hold", "7.1.3", "deselection", RB_STATE("STEP=1", "STEP=0")},
    [DATA_NEEDS_GATE] = {"write-data-without-gate", "7.1.4", "write data",
                         RB_STATE("WRITE_GATE=0", "WRITE_GATE=1")},
    [READ_WHILE_WRITING] = {"read-while-writing", "7.1.4", "read",
                            RB_STATE("WRITE_GATE=1", "WRITE_GATE=0")},
    [WRITE_TO_READ] = {"write-to-read", "7.1.4", "end of WRITE_GATE to read", RB_MIN(us(8))},
    [HEAD_TO_READ] = {"head-to-read", "7.1.5 and 5.2.1", "head switch to read",
                      RB_MIN(HEAD_SWITCH)},
    [HEAD_TO_WRITE] = {"head-to-write", "7.1.5 and 5.2.1", "head switch to WRITE_GATE",
                       RB_MIN(HEAD_SWITCH)},
    [STEP_NOT_READY] = {"step-not-ready", "7.2.3", "STEP", RB_STATE("READY=0", "READY=1"),
                        .per_seek = true},
    [WRITE_NOT_READY] = {"write-not-ready", "7.2.3", "WRITE_GATE", RB_STATE("READY=0", "READY=1")},
    [READ_NOT_READY] = {"read-not-ready", "7.2.3", "read", RB_STATE("READY=0", "READY=1")},
    [RESET_SELECT] = {"fault-reset-select", "7.2.4", "selection", RB_MIN(RESET_TIME)},
    [RESET_DESELECT] = {"fault-reset-deselect", "7.2.4", "deselection", RB_MIN(RESET_TIME)},
    [SEEK_TO_READ] = {"seek-to-read", "7.2.5", "SEEK_COMPLETE to read", RB_MIN(0),
                      .per_seek = true},
    [SEEK_TO_WRITE] = {"seek-to-write", "7.2.5", "SEEK_COMPLETE to WRITE_GATE", RB_MIN(0),
                       .per_seek = true},
};

static void start(struct rb_drive *d, bool warm)
{
    ribbon_time ready_at = warm ? d->now : d->now + START_TIME;
    d->as.micropolis = (struct rb_micropolis){
        .ready_at = ready_at,
        .select_at = d->now,
        .direction_at = RB_LONG_AGO,
        .head_at = RB_LONG_AGO,
        .gate_at = RB_LONG_AGO,
        .reset_at = RIBBON_NEVER,
        .head = rb_gated(d, d->lines) ? rb_head_lines(d) : 0,
        .seeking = !warm,
    };
    d->spindle = rb_spindle_start(d->spindle.period, ready_at);
    rb_positioner_home(&d->positioner, ready_at);
    rb_new_seek(d);
}

static bool is_ready(const struct rb_drive *d)
{
    return !d->as.micropolis.shut_down && d->now >= d->as.micropolis.ready_at;
}

static void check_pulse(struct rb_drive *d, bool inwards)
{
    struct rb_micropolis *m = &d->as.micropolis;
    if (d->now >= d->positioner.settles) {
        rb_new_seek(d);
        m->recalibrating = false;
    } else {
        rb_forbid(d, DIRECTION_HOLD, inwards != m->inwards);
        rb_check_since(d, STEP_PERIOD, d->positioner.last_pulse);
        if (!rb_model_is_generic(d->config->model))
            rb_check_since(d, STEP_RATE, d->positioner.last_pulse);
    }
    rb_check_since(d, DIRECTION_SETUP, m->direction_at);
}

/* 7.1.3: the heads start with the first pulse, and later pulses move the target. */
static void step(struct rb_drive *d)
{
    struct rb_micropolis *m = &d->as.micropolis;
    struct rb_positioner *p = &d->positioner;
    const struct rb_seek_curve *curve = &d->config->model->seek;
    uint32_t cylinders = d->config->cylinders;
    bool inwards = d->lines & RIBBON_PIN(DIRECTION_IN);

    rb_forbid(d, STEP_NOT_READY, !is_ready(d));
    if (!is_ready(d))
        return;
    check_pulse(d, inwards);
    m->inwards = inwards;
    m->seeking = true;
    bool moved = rb_positioner_step(p, curve, cylinders, d->now, inwards && !m->recalibrating);
    if (!moved && inwards && d->config->recalibrates && !m->recalibrating) {
        m->recalibrating = true;
        p->cylinder = 0;
        p->arrives = p->settles += rb_seek_time(curve, cylinders, cylinders - 1);
    }
}

/* 7.2.4: 50 us selected, then 50 us deselected, resets a drive that has shut down. */
static void select_edge(struct rb_drive *d, bool selected)
{
    struct rb_micropolis *m = &d->as.micropolis;
    if (m->shut_down && !selected) {
        rb_check_since(d, RESET_SELECT, m->select_at);
        if (d->now - m->select_at >= RESET_TIME)
            m->reset_at = d->now + RESET_TIME;
    } else if (m->reset_at != RIBBON_NEVER) {
        rb_check_since(d, RESET_DESELECT, m->select_at);
        m->reset_at = RIBBON_NEVER;
    }
    m->select_at = d->now;
}

static void check_write(struct rb_drive *d)
{
    rb_forbid(d, WRITE_NOT_READY, !is_ready(d));
    if (is_ready(d))
        rb_check_since(d, SEEK_TO_WRITE, d->positioner.settles);
    rb_check_since(d, HEAD_TO_WRITE, d->as.micropolis.head_at);
}

static void lines(struct rb_drive *d, ribbon_pins before)
{
    struct rb_micropolis *m = &d->as.micropolis;
    ribbon_pins was = rb_gated(d, before);
    ribbon_pins is = rb_gated(d, d->lines);
    ribbon_pins steps = d->config->trailing_edge ? was & ~is : is & ~was;
    bool turned = (before ^ d->lines) & RIBBON_PIN(DIRECTION_IN);
    bool switched = is && rb_head_lines(d) != m->head;

    if (!was != !is)
        select_edge(d, is != 0);
    if (turned)
        m->direction_at = d->now;
    if (switched) {
        m->head = rb_head_lines(d);
        m->head_at = d->now;
    }
    if (was & d->lines & RIBBON_PIN(STEP)) {
        rb_forbid(d, SELECT_HOLD, !is);
        rb_forbid(d, DIRECTION_HOLD, turned && !d->config->trailing_edge);
    }
    if (steps & RIBBON_PIN(STEP))
        step(d);
    if ((was ^ is) & RIBBON_PIN(WRITE_GATE))
        m->gate_at = d->now;
    if (is & RIBBON_PIN(WRITE_GATE) &&
        (!(was & RIBBON_PIN(WRITE_GATE)) || switched || steps & RIBBON_PIN(STEP)))
        check_write(d);
}

/* 7.2.4 d and e. */
static void watch_servos(struct rb_drive *d)
{
    struct rb_micropolis *m = &d->as.micropolis;
    if (m->reset_at != RIBBON_NEVER && !rb_before(d, m->reset_at))
        start(d, false);
    if (m->seeking && !rb_before(d, d->positioner.settles)) {
        m->seeking = false;
        m->shut_down |= d->faults[RIBBON_FAULT_POSITIONER] != 0;
    }
    m->shut_down |= d->faults[RIBBON_FAULT_SPINDLE] != 0;
}

/* 7.2.4 a to c, which last only as long as their cause. */
static bool write_unsafe(struct rb_drive *d, bool on_track)
{
    return rb_write_starved(d, d->as.micropolis.gate_at) || rb_head_unsafe(d) || !on_track ||
           !rb_drive_has_head(d) || d->config->write_protect;
}

static void update_read_channel(struct rb_drive *d, bool on_track, bool gate)
{
    d->view.readable = on_track;
    rb_read_blocked(d, READ_NOT_READY, !is_ready(d));
    rb_read_blocked(d, READ_WHILE_WRITING, gate);
    rb_read_recovers(d, SEEK_TO_READ, d->positioner.settles);
    rb_read_recovers(d, HEAD_TO_READ, d->as.micropolis.head_at);
    rb_read_recovers(d, WRITE_TO_READ, d->as.micropolis.gate_at);
}

static ribbon_pins status_lines(struct rb_drive *d)
{
    const struct rb_positioner *p = &d->positioner;
    ribbon_pins levels = RIBBON_PIN(READY);
    if (!rb_before(d, p->settles) || rb_before(d, p->began + SEEK_COMPLETE_LAG))
        levels |= RIBBON_PIN(SEEK_COMPLETE);
    if (p->cylinder == 0 && !rb_before(d, p->arrives))
        levels |= RIBBON_PIN(TRACK0);
    return levels;
}

static void update(struct rb_drive *d)
{
    struct rb_micropolis *m = &d->as.micropolis;
    struct rb_view *view = &d->view;
    watch_servos(d);
    view->place = (struct rb_place){d->positioner.cylinder, m->head};
    view->moving_until = d->positioner.settles;
    view->led = view->selected = rb_gated(d, d->lines) != 0;
    if (!view->selected)
        return;

    bool ready = !m->shut_down && !rb_before(d, m->ready_at);
    bool on_track =
        ready && !rb_before(d, d->positioner.settles) && !d->faults[RIBBON_FAULT_OFF_TRACK];
    bool gate = d->lines & RIBBON_PIN(WRITE_GATE);
    bool fault =
        m->shut_down || d->faults[RIBBON_FAULT_SUPPLY] || (gate && write_unsafe(d, on_track));
    view->writing = gate && !fault;
    update_read_channel(d, on_track, gate);

    view->outputs.levels = RIBBON_PIN_AT(SELECTED, d->address) |
                           (fault ? RIBBON_PIN(WRITE_FAULT) : 0) | (ready ? status_lines(d) : 0);
    if (ready)
        rb_add_index(d, RIBBON_PIN(INDEX), INDEX_WIDTH);
}

const struct rb_family rb_family_micropolis = {
    .document = "Micropolis 1300",
    .rules = rules,
    .rule_count = RB_COUNT(rules),
    .one_select = &rules[ONE_SELECT],
    .data_needs_gate = &rules[DATA_NEEDS_GATE],
    .faults = RB_FAULT_BIT(SUPPLY) | RB_FAULT_BIT(HEAD_OPEN) | RB_FAULT_BIT(HEAD_SHORT) |
              RB_FAULT_BIT(NO_WRITE_CURRENT) | RB_FAULT_BIT(OFF_TRACK) | RB_FAULT_BIT(SPINDLE) |
              RB_FAULT_BIT(POSITIONER),
    .start = start,
    .lines = lines,
    .update = update,
};
