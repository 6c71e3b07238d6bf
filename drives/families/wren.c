#include "drives/families/catalogue.h"
#include "drives/family.h"

#define READY_LAG ns(500), us(100) /* typical, and the limit of 13.1.2 and 13.1.6 */
#define LONGEST_RTZ ms(200)        /* 13.1.6 */
#define INDEX_WIDTH ns(1650)       /* 13.2.2 */
#define SPEED_TOLERANCE 10000      /* 5.1.2, in parts per million */
#define HEAD_SWITCH us(15)         /* 13.1.4 */
#define OFFSET_TIME ms(1)          /* 13.1.5 */
#define WRITE_RECOVERY us(10)      /* 14.3.2 */

/* The least time that so many servo clocks can take: 206.7 ns each, less 3% (5.2). */
#define CLOCKS(n) ns((n)*200)

/* 91 bits at the fastest speed. Fewer could never be read back. */
#define SPLICE_AND_SYNC ns(18620)

#define GATES (RIBBON_PIN(READ_GATE) | RIBBON_PIN(WRITE_GATE))
#define MARGINS (RIBBON_PIN(EARLY_PLUS) | RIBBON_PIN(LATE_MINUS))

enum {
    SELECT_NOT_READY,
    SELECT_TO_STEP,
    SELECT_TO_GATE,
    STEP_TO_DESELECT,
    WRITE_TO_DESELECT,
    STEP_WIDTH,
    STEP_GAP,
    STEP_PERIOD,
    STEP_TOO_SLOW,
    STEP_NOT_READY,
    DIRECTION_SETUP,
    DIRECTION_HOLD,
    HEAD_TO_READ,
    HEAD_TO_WRITE,
    GATE_TO_HEAD,
    OFFSET_TO_GATE,
    OFFSET_WITH_SEEK,
    OFFSET_WITH_WRITE,
    SELECT_TO_OFFSET,
    OFFSET_TO_DESELECT,
    OFFSET_SETUP,
    OFFSET_HOLD,
    EARLY_WITH_LATE,
    RTZ_WIDTH,
    READ_NOT_READY,
    WRITE_NOT_READY,
    WRITE_NO_HEAD,
    INDEX_TO_READ,
    READ_TO_SYNC,
    READ_TO_WRITE,
    WRITE_TO_READ,
    WRITE_SYNC,
    WRITE_PAD,
};

static const struct rb_rule rules[] = {
    [SELECT_NOT_READY] = {"select-not-ready", "13.1.1", "selection after power-on",
                          RB_STATE("radial READY=0", "radial READY=1")},
    [SELECT_TO_STEP] = {"select-to-step", "13.1.1", "selection to STEP", RB_MIN(us(1))},
    [SELECT_TO_GATE] = {"select-to-gate", "13.1.1", "selection to either gate or RTZ",
                        RB_MIN(us(1))},
    [STEP_TO_DESELECT] = {"step-to-deselect", "13.1.1", "end of STEP to deselection",
                          RB_MIN(us(1))},
    [WRITE_TO_DESELECT] = {"write-to-deselect", "13.1.1", "end of WRITE_GATE to deselection",
                           RB_MIN(us(1))},
    [STEP_WIDTH] = {"step-width", "13.1.2", "STEP pulse", RB_MIN(ns(500)), .per_seek = true},
    [STEP_GAP] = {"step-gap", "13.1.2", "end of STEP to the next", RB_MIN(ns(500)),
                  .per_seek = true},
    [STEP_PERIOD] = {"step-period", "13.1.2", "STEP to STEP", RB_MIN(us(8)), .per_seek = true},
    [STEP_TOO_SLOW] = {"step-too-slow", "5.0", "STEP to STEP within a seek", RB_MAX(us(200)),
                       .per_seek = true},
    [STEP_NOT_READY] = {"step-not-ready", "13.1.2", "first STEP", RB_STATE("READY=0", "READY=1"),
                        .per_seek = true},
    [DIRECTION_SETUP] = {"direction-setup", "13.1.3", "DIRECTION_IN to STEP", RB_MIN(us(1)),
                         .per_seek = true},
    [DIRECTION_HOLD] = {"direction-hold", "13.1.3", "end of STEP to a change of direction",
                        RB_MIN(us(1)), .per_seek = true},
    [HEAD_TO_READ] = {"head-to-read", "13.1.4", "head switch to READ_GATE", RB_MIN(HEAD_SWITCH)},
    [HEAD_TO_WRITE] = {"head-to-write", "13.1.4", "head switch to WRITE_GATE", RB_MIN(us(5))},
    [GATE_TO_HEAD] = {"gate-to-head", "13.1.4", "end of either gate to a head switch",
                      RB_MIN(us(1))},
    [OFFSET_TO_GATE] = {"offset-to-gate", "13.1.5", "an edge of OFFSET_STROBE to either gate",
                        RB_MIN(OFFSET_TIME)},
    [OFFSET_WITH_SEEK] = {"offset-with-seek", "13.1.5", "seek or RTZ",
                          RB_STATE("OFFSET_STROBE=1", "OFFSET_STROBE=0"), .per_seek = true},
    [OFFSET_WITH_WRITE] = {"offset-with-write", "13.1.5", "WRITE_GATE",
                           RB_STATE("OFFSET_STROBE=1", "OFFSET_STROBE=0")},
    [SELECT_TO_OFFSET] = {"select-to-offset", "13.1.5", "selection to OFFSET_STROBE",
                          RB_MIN(us(1))},
    [OFFSET_TO_DESELECT] = {"offset-to-deselect", "13.1.5", "end of OFFSET_STROBE to deselection",
                            RB_MIN(us(1))},
    [OFFSET_SETUP] = {"offset-setup", "13.1.11", "EARLY_PLUS or LATE_MINUS to OFFSET_STROBE",
                      RB_MIN(us(1))},
    [OFFSET_HOLD] = {"offset-hold", "13.1.11",
                     "OFFSET_STROBE to a change of EARLY_PLUS or LATE_MINUS", RB_MIN(us(1))},
    [EARLY_WITH_LATE] = {"early-with-late", "13.1.2, Figure 19", "EARLY_PLUS and LATE_MINUS",
                         RB_STATE("both asserted", "at most one")},
    [RTZ_WIDTH] = {"rtz-width", "13.1.6", "RTZ pulse", RB_RANGE(ns(500), us(25))},
    [READ_NOT_READY] = {"read-not-ready", "5.1.1", "READ_GATE", RB_STATE("READY=0", "READY=1")},
    [WRITE_NOT_READY] = {"write-not-ready", "13.2.4", "WRITE_GATE", RB_STATE("READY=0", "READY=1")},
    [WRITE_NO_HEAD] = {"write-no-head", "13.2.4", "WRITE_GATE",
                       RB_STATE("an invalid head", "a head that the drive has")},
    [INDEX_TO_READ] = {"index-to-read", "14.3.1", "INDEX to READ_GATE", RB_MIN(CLOCKS(76))},
    [READ_TO_SYNC] = {"read-gate-to-sync", "14.3.1",
                      "READ_GATE to the first one bit or write splice", RB_MIN(ns(18187))},
    [READ_TO_WRITE] = {"read-to-write", "5.1.3 and 14.3.2", "end of READ_GATE to WRITE_GATE",
                       RB_MIN(CLOCKS(5))},
    [WRITE_TO_READ] = {"write-to-read", "14.3.2", "end of WRITE_GATE to READ_GATE",
                       RB_MIN(WRITE_RECOVERY)},
    [WRITE_SYNC] = {"write-sync", "14.3.2", "WRITE_GATE to the first one bit",
                    RB_MIN(SPLICE_AND_SYNC)},
    [WRITE_PAD] = {"write-pad", "14.3.2", "the last one bit to end of WRITE_GATE",
                   RB_MIN(CLOCKS(8))},
};

static void spin_up(struct rb_drive *d, bool warm)
{
    ribbon_time up_at = d->now + (warm ? 0 : rb_start_time(d));
    d->as.wren = (struct rb_wren){
        .up_at = up_at, .fault_shows_until = RB_LONG_AGO, .homing = !warm, .seeking = !warm};
    rb_spin_up(d, up_at);
}

static void start(struct rb_drive *d, bool warm)
{
    spin_up(d, warm);
    rb_forbid(d, SELECT_NOT_READY, rb_selected(d, d->lines));
}

/* 5.3; and by 13.2.4, only the power clears a write fault. */
static void revive(struct rb_drive *d, bool spindle)
{
    bool write_fault = spindle && d->as.wren.write_fault;
    spin_up(d, false);
    d->as.wren.write_fault = write_fault;
}

static bool is_turning(const struct rb_drive *d)
{
    return d->now >= d->as.wren.up_at && !RB_HAS(d, SUPPLY) &&
           !rb_speed_outside(d, SPEED_TOLERANCE, SPEED_TOLERANCE);
}

/* 13.2.1, but for a seek in progress. */
static bool is_tracking(const struct rb_drive *d)
{
    return is_turning(d) && !d->as.wren.lost && !RB_HAS(d, OFF_TRACK);
}

/* 13.1.6: slower than a seek, and 200 ms at most. */
static void go_home(struct rb_drive *d)
{
    struct rb_wren *w = &d->as.wren;
    struct rb_positioner *p = &d->positioner;
    if (!rb_seeking(d))
        p->began = w->lost ? RB_LONG_AGO : d->now;
    rb_go_home_slowly(d);
    w->homing = w->seeking = true;
    w->lost = false;
}

static void check_step(struct rb_drive *d, const struct rb_edges *e)
{
    if (rb_seeking(d)) {
        rb_check_since(d, STEP_GAP, e->previous[RB_STEP]);
        rb_check_since(d, STEP_PERIOD, d->positioner.last_pulse);
        rb_check_since(d, STEP_TOO_SLOW, d->positioner.last_pulse);
    }
    rb_check_after(d, SELECT_TO_STEP, RB_SELECT);
    rb_check_after(d, DIRECTION_SETUP, RB_DIRECTION);
    rb_forbid(d, OFFSET_WITH_SEEK, e->is & RIBBON_PIN(OFFSET_STROBE));
}

/* 13.1.2: a step out of the recording zone sends the heads to cylinder 0, without a fault. */
static void step(struct rb_drive *d, const struct rb_edges *e)
{
    struct rb_wren *w = &d->as.wren;
    bool inwards = d->lines & RIBBON_PIN(DIRECTION_IN);
    bool surplus = w->overstepped && inwards == w->inwards;
    rb_forbid(d, STEP_NOT_READY, !is_tracking(d) || (w->homing && !surplus));
    if (!is_tracking(d) || (w->homing && !surplus))
        return;
    bool errs = !rb_seeking(d) && rb_new_seek(d);
    check_step(d, e);
    w->seeking = true;
    w->inwards = inwards;
    /* The rest of the burst runs into the outer stop, and only delays READY. */
    if (!rb_step_heads(d, inwards && !surplus, errs) && !surplus) {
        w->overstepped = true;
        go_home(d);
    }
}

static void return_to_zero(struct rb_drive *d, const struct rb_edges *e)
{
    d->reported = 0;
    rb_forbid(d, OFFSET_WITH_SEEK, e->is & RIBBON_PIN(OFFSET_STROBE));
    rb_check_after(d, SELECT_TO_GATE, RB_SELECT);
    d->as.wren.fault_shows_until =
        d->as.wren.write_fault ? d->now + rb_delay(d, 0, ns(500)) : RB_LONG_AGO;
    d->as.wren.write_fault = d->as.wren.overstepped = false;
    if (!is_turning(d))
        return;
    go_home(d);
    d->positioner.arrives = d->positioner.settles =
        rb_max(d->positioner.settles, d->now + rb_delay(d, 0, LONGEST_RTZ));
}

static uint8_t margins(ribbon_pins lines, uint8_t early_plus, uint8_t late_minus)
{
    lines &= MARGINS;
    return lines == RIBBON_PIN(EARLY_PLUS)   ? early_plus
           : lines == RIBBON_PIN(LATE_MINUS) ? late_minus
                                             : 0;
}

static void offset_lines(struct rb_drive *d, const struct rb_edges *e)
{
    rb_forbid(d, EARLY_WITH_LATE, (e->is & MARGINS) == MARGINS && e->rose & MARGINS);
    if (e->rose & RIBBON_PIN(OFFSET_STROBE)) {
        rb_check_after(d, SELECT_TO_OFFSET, RB_SELECT);
        rb_check_after(d, OFFSET_SETUP, RB_MARGINS);
        rb_forbid(d, OFFSET_WITH_SEEK, rb_seeking(d));
        d->as.wren.offset = margins(e->is, RIBBON_CURE_PLUS, RIBBON_CURE_MINUS);
    } else if (e->changed[RB_MARGINS] && e->was & RIBBON_PIN(OFFSET_STROBE)) {
        rb_check_since(d, OFFSET_HOLD, e->previous[RB_OFFSET]);
    }
    ribbon_pins both = RIBBON_PIN(OFFSET_STROBE) | RIBBON_PIN(WRITE_GATE);
    rb_forbid(d, OFFSET_WITH_WRITE, (e->is & both) == both && e->rose & both);
}

static void check_read_gate(struct rb_drive *d, const struct rb_edges *e)
{
    rb_forbid(d, READ_NOT_READY, !is_tracking(d) || rb_seeking(d));
    rb_check_after(d, HEAD_TO_READ, RB_HEAD);
    rb_check_released(d, WRITE_TO_READ, RB_WRITE_GATE, e->is & RIBBON_PIN(WRITE_GATE));
    if (is_turning(d))
        rb_check_since(d, INDEX_TO_READ,
                       rb_slot_start(d->spindle, 1, rb_slot_at(d->spindle, 1, d->now)));
}

static void check_write_gate(struct rb_drive *d, const struct rb_edges *e)
{
    rb_forbid(d, WRITE_NOT_READY, !is_tracking(d) || rb_seeking(d));
    rb_forbid(d, WRITE_NO_HEAD, d->head >= d->config->heads);
    rb_check_after(d, HEAD_TO_WRITE, RB_HEAD);
    rb_check_released(d, READ_TO_WRITE, RB_READ_GATE, e->is & RIBBON_PIN(READ_GATE));
}

static void check_gates(struct rb_drive *d, const struct rb_edges *e)
{
    if (e->changed[RB_HEAD] && e->was) {
        rb_check_held(d, e, GATE_TO_HEAD, RB_READ_GATE, RIBBON_PIN(READ_GATE));
        rb_check_held(d, e, GATE_TO_HEAD, RB_WRITE_GATE, RIBBON_PIN(WRITE_GATE));
    }
    if (e->rose & GATES)
        rb_check_after(d, SELECT_TO_GATE, RB_SELECT);
    rb_forbid(d, WRITE_NOT_READY,
              e->is & RIBBON_PIN(WRITE_GATE) && e->rose & (RIBBON_PIN(STEP) | RIBBON_PIN(RTZ)));
    if (e->rose & GATES || (e->is & GATES && e->changed[RB_OFFSET]))
        rb_check_after(d, OFFSET_TO_GATE, RB_OFFSET);
    if (e->rose & RIBBON_PIN(READ_GATE))
        check_read_gate(d, e);
    if (e->rose & RIBBON_PIN(WRITE_GATE))
        check_write_gate(d, e);
    if (e->fell & RIBBON_PIN(WRITE_GATE))
        rb_check_write_ends(d, e->previous[RB_WRITE_GATE], WRITE_SYNC, WRITE_PAD);
}

static void check_select(struct rb_drive *d, bool selected)
{
    rb_forbid(d, SELECT_NOT_READY, selected && d->now < d->as.wren.up_at);
    if (selected)
        return;
    rb_check_after(d, STEP_TO_DESELECT, RB_STEP);
    rb_check_after(d, WRITE_TO_DESELECT, RB_WRITE_GATE);
    rb_check_after(d, OFFSET_TO_DESELECT, RB_OFFSET);
}

static void lines(struct rb_drive *d, const struct rb_edges *e)
{
    if (e->changed[RB_SELECT])
        check_select(d, e->is != 0);
    if (e->changed[RB_DIRECTION])
        rb_check_held(d, e, DIRECTION_HOLD, RB_STEP, RIBBON_PIN(STEP));
    if (e->fell & RIBBON_PIN(STEP))
        rb_check_since(d, STEP_WIDTH, e->previous[RB_STEP]);
    if (e->fell & RIBBON_PIN(RTZ))
        rb_check_since(d, RTZ_WIDTH, e->previous[RB_RTZ]);
    if (e->rose & RIBBON_PIN(STEP))
        step(d, e);
    if (e->rose & RIBBON_PIN(RTZ))
        return_to_zero(d, e);
    offset_lines(d, e);
    check_gates(d, e);
}

/* 13.2.4 */
static bool write_fault_cause(struct rb_drive *d, bool on_cylinder)
{
    if (!rb_sees(d, RIBBON_PIN(WRITE_GATE)))
        return RB_HAS(d, STRAY_WRITE_CURRENT);
    return rb_head_unsafe(d) || d->write_protect || rb_write_starved(d) || !on_cylinder ||
           !rb_drive_has_head(d) || RB_HAS(d, MULTIPLE_HEADS) ||
           d->lines & (RIBBON_PIN(READ_GATE) | RIBBON_PIN(OFFSET_STROBE));
}

static void update_read_channel(struct rb_drive *d)
{
    const ribbon_time *changed = d->changed_at;
    ribbon_time settled =
        rb_max(rb_max(d->positioner.settles, changed[RB_OFFSET] + OFFSET_TIME),
               rb_max(changed[RB_HEAD] + HEAD_SWITCH, changed[RB_WRITE_GATE] + WRITE_RECOVERY));
    rb_read_from(d, is_tracking(d), settled);
    d->view.cures = margins(d->lines, RIBBON_CURE_EARLY, RIBBON_CURE_LATE) |
                    (d->lines & RIBBON_PIN(OFFSET_STROBE) ? d->as.wren.offset : 0);
}

/* 13.1.1: the command cable's outputs come within 500 ns of selection, and go within 1 us. */
static bool drives_cable(struct rb_drive *d)
{
    ribbon_time changed = d->changed_at[RB_SELECT];
    return d->view.selected ? !rb_before(d, changed + rb_delay(d, 0, ns(500)))
                            : rb_before(d, changed + rb_delay(d, 0, us(1)));
}

/* The data cable is not gated by select. */
static void update_outputs(struct rb_drive *d, bool ready)
{
    struct rb_view *view = &d->view;
    ribbon_pins gated = drives_cable(d) ? UINT64_MAX : 0;
    view->outputs.panel.led = view->selected;
    view->outputs.levels =
        rb_pin_if(ready, RIBBON_PIN_AT(READY, d->address) | (gated & RIBBON_PIN(READY))) |
        rb_pin_if(d->as.wren.write_fault || rb_before(d, d->as.wren.fault_shows_until),
                  gated & RIBBON_PIN(WRITE_FAULT));
    if (!is_turning(d))
        return;
    rb_add_index(d, RIBBON_PIN_AT(INDEX, d->address) | (gated & RIBBON_PIN(INDEX)), INDEX_WIDTH);
    rb_add_train(
        d, (struct rb_train){.lines = RIBBON_PIN_AT(BYTE_CLOCK, d->address) |
                                      (gated & RIBBON_PIN(BYTE_CLOCK)),
                             .slots = RB_WREN_TRACK_BYTES,
                             .pitch = 1,
                             .count = RB_WREN_TRACK_BYTES,
                             .width = d->spindle.period / (RB_TURNS * RB_WREN_TRACK_BYTES * 2)});
}

static void update(struct rb_drive *d)
{
    struct rb_wren *w = &d->as.wren;
    if (w->seeking && !rb_before(d, d->positioner.settles)) {
        w->seeking = w->homing = w->overstepped = false;
        w->lost = RB_HAS(d, POSITIONER);
    }
    w->write_fault = w->write_fault || write_fault_cause(d, is_tracking(d) && !w->seeking);
    d->view.moving_until = d->positioner.settles;
    d->view.writing = rb_sees(d, RIBBON_PIN(WRITE_GATE)) && !w->write_fault;
    update_read_channel(d);
    update_outputs(d, is_tracking(d) && rb_shows_settled(d, rb_delay(d, READY_LAG)));
}

static void factory_record(const struct rb_config *config, struct rb_place place, uint8_t *cells)
{
    if (place.cylinder == config->cylinders - 1 && place.head == 0)
        rb_wren_factory_record(config, cells);
}

static const struct rb_field fields[] = {
    RB_TIME(as.wren.up_at),
    RB_TIME(as.wren.fault_shows_until),
    RB_FIELD(as.wren.offset, 0, UINT8_MAX),
    RB_FLAG(as.wren.write_fault),
    RB_FLAG(as.wren.homing),
    RB_FLAG(as.wren.seeking),
    RB_FLAG(as.wren.lost),
    RB_FLAG(as.wren.overstepped),
    RB_FLAG(as.wren.inwards),
};

const struct rb_family rb_family_wren = {
    .document = "CDC 9415-3 Wren",
    .rules = rules,
    .rule_count = RB_COUNT(rules),
    .fields = fields,
    .field_count = RB_COUNT(fields),
    .faults = RB_COMMON_FAULTS | RB_FAULT_BIT(OFF_TRACK) | RB_FAULT_BIT(STRAY_WRITE_CURRENT) |
              RB_FAULT_BIT(MULTIPLE_HEADS),
    .separator = {.lock_bits = 88,
                  .delay_bits = 3,
                  .rule = &rules[READ_TO_SYNC]}, /* 13.2.7, 14.3.1 */
    .splice_bits = 3,                            /* 14.3.2 */
    .start = start,
    .lines = lines,
    .update = update,
    .revive = revive,
    .factory_record = factory_record,
};
