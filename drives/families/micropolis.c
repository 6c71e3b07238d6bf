#include "drives/families/catalogue.h"
#include "drives/family.h"

#define SPEED_TOLERANCE 5000      /* 3.2, in parts per million */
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
    FLUX_KEPT,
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
    [FLUX_KEPT] = RB_FLUX_KEPT("7.3.1"),
};

static void start(struct rb_drive *d, bool warm)
{
    ribbon_time ready_at = d->now + (warm ? 0 : rb_start_time(d));
    d->as.micropolis =
        (struct rb_micropolis){.ready_at = ready_at, .reset_at = RIBBON_NEVER, .seeking = !warm};
    rb_spin_up(d, ready_at);
}

/* One that has shut down waits for its reset, and 7.2.4 a lasts only as long as its cause. */
static void revive(struct rb_drive *d, bool spindle)
{
    if (spindle && !d->as.micropolis.shut_down)
        start(d, false);
}

static bool is_ready(const struct rb_drive *d)
{
    return !d->as.micropolis.shut_down && d->now >= d->as.micropolis.ready_at;
}

static void check_next_pulse(struct rb_drive *d)
{
    rb_forbid(d, DIRECTION_HOLD, d->changed_at[RB_DIRECTION] > d->positioner.last_pulse);
    rb_check_since(d, STEP_PERIOD, d->positioner.last_pulse);
    if (!d->config->model->any_step_rate)
        rb_check_since(d, STEP_RATE, d->positioner.last_pulse);
}

/* 7.1.3: the heads start with the first pulse, and later pulses move the target. */
static void step(struct rb_drive *d)
{
    struct rb_micropolis *m = &d->as.micropolis;
    struct rb_positioner *p = &d->positioner;
    bool inwards = d->lines & RIBBON_PIN(DIRECTION_IN);
    rb_forbid(d, STEP_NOT_READY, !is_ready(d));
    if (!is_ready(d))
        return;

    bool errs = !rb_seeking(d) && rb_new_seek(d);
    if (rb_seeking(d))
        check_next_pulse(d);
    else
        m->recalibrating = false;
    rb_check_after(d, DIRECTION_SETUP, RB_DIRECTION);
    m->seeking = true;
    inwards &= !m->recalibrating;
    if (rb_step_heads(d, inwards, errs) || !inwards || !d->config->recalibrates)
        return;
    m->recalibrating = true;
    if (d->config->model->recalibrates) {
        rb_go_home_slowly(d);
    } else {
        p->arrives = p->settles += rb_time_to(d, 0);
        p->cylinder = 0;
    }
}

/* 7.2.4: 50 us selected, then 50 us deselected, resets a drive that has shut down. */
static void select_edge(struct rb_drive *d, bool selected, ribbon_time previous)
{
    struct rb_micropolis *m = &d->as.micropolis;
    if (m->shut_down && !selected) {
        rb_check_since(d, RESET_SELECT, previous);
        if (d->now - previous >= RESET_TIME)
            m->reset_at = d->now + RESET_TIME;
    } else if (m->reset_at != RIBBON_NEVER) {
        rb_check_since(d, RESET_DESELECT, previous);
        m->reset_at = RIBBON_NEVER;
    }
}

static void check_write(struct rb_drive *d)
{
    rb_forbid(d, WRITE_NOT_READY, !is_ready(d));
    if (is_ready(d))
        rb_check_since(d, SEEK_TO_WRITE, d->positioner.settles);
    rb_check_after(d, HEAD_TO_WRITE, RB_HEAD);
}

static void lines(struct rb_drive *d, const struct rb_edges *e)
{
    bool stepped = (d->config->trailing_edge ? e->fell : e->rose) & RIBBON_PIN(STEP);
    if (e->changed[RB_SELECT])
        select_edge(d, e->is != 0, e->previous[RB_SELECT]);
    if (e->was & d->lines & RIBBON_PIN(STEP)) {
        rb_forbid(d, SELECT_HOLD, !e->is);
        rb_forbid(d, DIRECTION_HOLD, e->changed[RB_DIRECTION] && !d->config->trailing_edge);
    }
    if (stepped)
        step(d);
    if (e->is & RIBBON_PIN(WRITE_GATE) &&
        (e->changed[RB_WRITE_GATE] || e->changed[RB_HEAD] || stepped))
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
        m->shut_down |= RB_HAS(d, POSITIONER);
    }
    m->shut_down |= d->now >= m->ready_at && rb_speed_outside(d, SPEED_TOLERANCE, SPEED_TOLERANCE);
}

/* 7.2.4 b and c, which last only as long as their cause. */
static bool write_unsafe(struct rb_drive *d, bool on_track)
{
    return rb_write_starved(d) || rb_head_unsafe(d) || !on_track || !rb_drive_has_head(d) ||
           d->write_protect;
}

static void update_read_channel(struct rb_drive *d, bool on_track, bool gate)
{
    d->view.readable = on_track;
    rb_read_blocked(d, READ_NOT_READY, !is_ready(d));
    rb_read_blocked(d, READ_WHILE_WRITING, gate);
    rb_read_recovers(d, SEEK_TO_READ, d->positioner.settles);
    rb_read_recovers(d, HEAD_TO_READ, d->changed_at[RB_HEAD]);
    rb_read_recovers(d, WRITE_TO_READ, d->changed_at[RB_WRITE_GATE]);
}

static void update(struct rb_drive *d)
{
    struct rb_micropolis *m = &d->as.micropolis;
    struct rb_view *view = &d->view;
    watch_servos(d);
    view->moving_until = d->positioner.settles;
    view->outputs.panel.led = view->selected;
    if (!view->selected)
        return;

    bool ready = !m->shut_down && !rb_before(d, m->ready_at);
    bool on_track = ready && !rb_before(d, d->positioner.settles) && !RB_HAS(d, OFF_TRACK);
    bool gate = d->lines & RIBBON_PIN(WRITE_GATE);
    bool fault = m->shut_down || RB_HAS(d, SUPPLY) || (gate && write_unsafe(d, on_track));
    view->writing = gate && !fault;
    update_read_channel(d, on_track, gate);

    view->outputs.levels =
        RIBBON_PIN_AT(SELECTED, d->address) | rb_pin_if(fault, RIBBON_PIN(WRITE_FAULT)) |
        rb_pin_if(ready, RIBBON_PIN(READY)) |
        rb_pin_if(ready && rb_shows_settled(d, SEEK_COMPLETE_LAG), RIBBON_PIN(SEEK_COMPLETE)) |
        rb_pin_if(ready && rb_on_track0(d), RIBBON_PIN(TRACK0));
    if (ready)
        rb_add_index(d, RIBBON_PIN(INDEX), INDEX_WIDTH);
}

static const struct rb_field fields[] = {
    RB_TIME(as.micropolis.ready_at),      RB_DEADLINE(as.micropolis.reset_at),
    RB_FLAG(as.micropolis.recalibrating), RB_FLAG(as.micropolis.seeking),
    RB_FLAG(as.micropolis.shut_down),
};

const struct rb_family rb_family_micropolis = {
    .document = "Micropolis 1300",
    .rules = rules,
    .rule_count = RB_COUNT(rules),
    .fields = fields,
    .field_count = RB_COUNT(fields),
    .one_select = &rules[ONE_SELECT],
    .data_needs_gate = &rules[DATA_NEEDS_GATE],
    .flux_kept = &rules[FLUX_KEPT],
    .faults = RB_COMMON_FAULTS | RB_FAULT_BIT(OFF_TRACK),
    .start = start,
    .lines = lines,
    .update = update,
    .revive = revive,
};
