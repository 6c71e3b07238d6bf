#include "drives/families/catalogue.h"
#include "drives/family.h"

#define SEEK_COMPLETE_LAG ns(100) /* Figure 14 */
#define INDEX_WIDTH us(175)       /* Figure 15 */
#define FAULT_TIME seconds(2)     /* 12.5 */
#define RECALIBRATE_TIME ms(100)  /* a full stroke and a speed check */
#define START_TOLERANCE 10000     /* 12.4.1, in parts per million */
#define SLOW_TOLERANCE 50000      /* 12.4.2 */
#define FAST_TOLERANCE 100000

/* Section 14 */
enum {
    NO_SYNC = 1,
    NO_TRACK_ZERO,
    SPEED_AT_START,
    SPEED_IN_OPERATION,
    SEEK_ERROR,
    STEP_UNDER_GATE,
    WRITE_FAULT,
    RAM_TEST,
    ROM_TEST,
    NO_INDEX,
    NOT_UP_TO_SPEED,
};

enum {
    HEAD_TO_READ,
    HEAD_TO_WRITE,
    DATA_NEEDS_GATE,
    FLUX_KEPT,
    READ_WHILE_WRITING,
    STEP_WHILE_WRITING,
    DIRECTION_REVERSED,
    SEEK_TO_READ,
    SEEK_TO_WRITE,
    STEP_NOT_READY,
    READ_NOT_READY,
    WRITE_NOT_READY,
    WRITE_NO_HEAD,
    SELECT_TO_READ,
    WRITE_TO_READ,
    GATE_TO_DATA,
    DATA_TO_GATE,
    STEP_WIDTH,
    STEP_PERIOD,
    DIRECTION_HOLD,
};

static const struct rb_rule rules[] = {
    [HEAD_TO_READ] = {"head-to-read", "4.6.3", "head switch to read", RB_MIN(us(5))},
    [HEAD_TO_WRITE] = {"head-to-write", "4.6.3", "head switch to WRITE_GATE", RB_MIN(us(5))},
    [DATA_NEEDS_GATE] = {"write-data-without-gate", "10.2", "write data",
                         RB_STATE("WRITE_GATE=0", "WRITE_GATE=1")},
    [READ_WHILE_WRITING] = {"read-while-writing", "11.3", "read",
                            RB_STATE("WRITE_GATE=1", "WRITE_GATE=0")},
    [STEP_WHILE_WRITING] = {"step-while-writing", "11.3", "STEP",
                            RB_STATE("WRITE_GATE=1", "WRITE_GATE=0"), .per_seek = true},
    [DIRECTION_REVERSED] = {"direction-reversed", "11.5", "DIRECTION_IN at a later pulse of a seek",
                            RB_STATE("a change", "as at the first"), .per_seek = true},
    [SEEK_TO_READ] = {"seek-to-read", "12.3", "SEEK_COMPLETE to read", RB_MIN(0), .per_seek = true},
    [SEEK_TO_WRITE] = {"seek-to-write", "12.3", "SEEK_COMPLETE to WRITE_GATE", RB_MIN(0),
                       .per_seek = true},
    [STEP_NOT_READY] = {"step-not-ready", "12.4", "STEP", RB_STATE("READY=0", "READY=1"),
                        .per_seek = true},
    [READ_NOT_READY] = {"read-not-ready", "12.4", "read", RB_STATE("READY=0", "READY=1")},
    [WRITE_NOT_READY] = {"write-not-ready", "12.4", "WRITE_GATE", RB_STATE("READY=0", "READY=1")},
    [WRITE_NO_HEAD] = {"write-no-head", "11.2, Table 4", "WRITE_GATE",
                       RB_STATE("no head selected", "a head that the drive has")},
    [SELECT_TO_READ] = {"select-to-read", "10.1, Figure 13", "selection to read", RB_MIN(us(5))},
    [WRITE_TO_READ] = {"write-to-read", "10.1, Figure 13", "end of WRITE_GATE to read",
                       RB_MIN(us(5))},
    [GATE_TO_DATA] = {"gate-to-data", "10.2, Figure 13", "WRITE_GATE to write data",
                      RB_MAX(ns(400))},
    [DATA_TO_GATE] = {"data-to-gate", "10.2, Figure 13", "write data to end of WRITE_GATE",
                      RB_MAX(ns(400))},
    [STEP_WIDTH] = {"step-width", "11.6, Figure 14", "STEP pulse", RB_MIN(us(2)), .per_seek = true},
    [STEP_PERIOD] = {"step-period", "11.6, Figure 14", "STEP to STEP", RB_MIN(us(5)),
                     .per_seek = true},
    [DIRECTION_HOLD] = {"direction-hold", "11.6, Figure 14", "first STEP to a change of direction",
                        RB_MIN(us(150)), .per_seek = true},
    [FLUX_KEPT] = RB_FLUX_KEPT("10.2"),
};

static void start(struct rb_drive *d, bool warm)
{
    ribbon_time ready_at = d->now + (warm ? 0 : rb_start_time(d));
    d->as.rodime = (struct rb_rodime){.state = warm ? RB_RODIME_RUNNING : RB_RODIME_STARTING,
                                      .deadline = ready_at,
                                      .speed_check = RIBBON_NEVER};
    rb_spin_up(d, ready_at);
}

static bool is_ready(const struct rb_drive *d)
{
    return d->as.rodime.state == RB_RODIME_RUNNING;
}

/* The recalibration of 12.5 then needs the whole power-up sequence. */
static void revive(struct rb_drive *d, bool spindle)
{
    struct rb_rodime *r = &d->as.rodime;
    (void)spindle;
    r->stalled = r->state == RB_RODIME_FAULTED;
    if (r->state == RB_RODIME_STARTING || r->state == RB_RODIME_RECOVERING)
        rb_spin_up(d, r->deadline = d->now + rb_start_time(d));
}

static void raise_fault(struct rb_drive *d, uint8_t code)
{
    struct rb_rodime *r = &d->as.rodime;
    r->state = RB_RODIME_FAULTED;
    r->deadline = d->now + FAULT_TIME;
    r->code = code;
    r->write_fault = true;
    r->seeking = false;
    r->speed_check = RIBBON_NEVER;
}

static void stop(struct rb_drive *d, uint8_t code)
{
    d->as.rodime.state = RB_RODIME_STOPPED;
    d->as.rodime.code = code;
}

/*
 * 11.6: pulses are buffered in both modes. A ramped seek ends by the seek curve, and an unramped
 * one when the last pulse has settled; the positioner takes whichever is later.
 */
static void step(struct rb_drive *d)
{
    struct rb_rodime *r = &d->as.rodime;
    bool inwards = d->lines & RIBBON_PIN(DIRECTION_IN);
    bool gate = d->lines & RIBBON_PIN(WRITE_GATE);
    rb_forbid(d, STEP_WHILE_WRITING, gate);
    rb_forbid(d, STEP_NOT_READY, !is_ready(d) && !gate);
    if (is_ready(d) && gate)
        raise_fault(d, STEP_UNDER_GATE);
    if (!is_ready(d))
        return;

    bool errs = !rb_seeking(d) && rb_new_seek(d);
    if (rb_seeking(d))
        rb_check_since(d, STEP_PERIOD, d->positioner.last_pulse);
    else
        r->inwards = inwards;
    rb_forbid(d, DIRECTION_REVERSED, inwards != r->inwards);
    r->seeking = true;
    r->speed_check = RIBBON_NEVER;
    rb_step_heads(d, r->inwards, errs);
}

static void check_write(struct rb_drive *d)
{
    rb_forgive(d, STEP_WHILE_WRITING);
    rb_forbid(d, WRITE_NOT_READY, !is_ready(d));
    if (is_ready(d))
        rb_check_since(d, SEEK_TO_WRITE, d->positioner.settles);
    rb_check_after(d, HEAD_TO_WRITE, RB_HEAD);
    rb_forbid(d, WRITE_NO_HEAD, d->head >= d->config->heads);
}

static void lines(struct rb_drive *d, const struct rb_edges *e)
{
    if (e->changed[RB_DIRECTION])
        rb_check_since(d, DIRECTION_HOLD, d->positioner.began);
    if (e->fell & RIBBON_PIN(STEP))
        rb_check_since(d, STEP_WIDTH, e->previous[RB_STEP]);
    if (e->fell & RIBBON_PIN(WRITE_GATE) && d->first_one == RIBBON_NEVER)
        rb_check_since(d, GATE_TO_DATA, e->previous[RB_WRITE_GATE]);
    if (e->fell & RIBBON_PIN(WRITE_GATE))
        rb_check_write_ends(d, e->previous[RB_WRITE_GATE], GATE_TO_DATA, DATA_TO_GATE);
    if (e->is & RIBBON_PIN(WRITE_GATE) && (e->changed[RB_WRITE_GATE] || e->changed[RB_HEAD]))
        check_write(d);
    if (e->rose & RIBBON_PIN(STEP))
        step(d);
}

/* 13.1: what the power-up sequence finds wrong, or 0. */
static uint8_t self_test(const struct rb_drive *d)
{
    return RB_HAS(d, RAM)                                          ? RAM_TEST
           : RB_HAS(d, ROM)                                        ? ROM_TEST
           : RB_HAS(d, SPINDLE)                                    ? NOT_UP_TO_SPEED
           : RB_HAS(d, NO_SERVO)                                   ? NO_SYNC
           : RB_HAS(d, NO_INDEX)                                   ? NO_INDEX
           : rb_speed_outside(d, START_TOLERANCE, START_TOLERANCE) ? SPEED_AT_START
           : RB_HAS(d, POSITIONER)                                 ? SEEK_ERROR
           : RB_HAS(d, NO_TRACK0)                                  ? NO_TRACK_ZERO
                                                                   : 0;
}

static bool speed_is_wrong(const struct rb_drive *d)
{
    return rb_speed_outside(d, SLOW_TOLERANCE, FAST_TOLERANCE);
}

/* 12.5.6 to 12.5.8: the causes that do not need WRITE GATE. */
static uint8_t standing_fault(const struct rb_drive *d)
{
    return RB_HAS(d, SUPPLY) ? WRITE_FAULT : RB_HAS(d, NO_SERVO) ? NO_SYNC : 0;
}

/* 12.5: after 2 s the drive recalibrates if the cause has gone, and else gives up. */
static void review_fault(struct rb_drive *d)
{
    struct rb_rodime *r = &d->as.rodime;
    if (rb_sees(d, RIBBON_PIN(WRITE_GATE)) || standing_fault(d) || speed_is_wrong(d)) {
        stop(d, standing_fault(d)   ? standing_fault(d)
                : speed_is_wrong(d) ? SPEED_IN_OPERATION
                                    : r->code);
        return;
    }
    r->state = RB_RODIME_RECOVERING;
    r->deadline = d->now + (r->stalled || d->config->worst ? rb_start_time(d) : RECALIBRATE_TIME);
    r->stalled = false;
    rb_positioner_home(&d->positioner, r->deadline);
}

/* 13.2: the speed is measured over a turn, while the drive is not seeking. */
static void watch_speed(struct rb_drive *d)
{
    struct rb_rodime *r = &d->as.rodime;
    if (!speed_is_wrong(d) || r->seeking) {
        r->speed_check = RIBBON_NEVER;
        return;
    }
    r->speed_check = rb_min(r->speed_check, d->now + d->config->period / RB_TURNS);
    if (!rb_before(d, r->speed_check))
        raise_fault(d, SPEED_IN_OPERATION);
}

static void watch_operation(struct rb_drive *d)
{
    struct rb_rodime *r = &d->as.rodime;
    bool writing = rb_sees(d, RIBBON_PIN(WRITE_GATE)) && rb_drive_has_head(d);
    bool arrived = r->seeking && !rb_before(d, d->positioner.settles);
    r->seeking &= !arrived;
    if (arrived && RB_HAS(d, POSITIONER))
        stop(d, SEEK_ERROR);
    else if (standing_fault(d))
        raise_fault(d, standing_fault(d));
    else if (writing && (rb_head_unsafe(d) || d->write_protect || rb_write_starved(d)))
        raise_fault(d, WRITE_FAULT);
    else
        watch_speed(d);
}

static void run_processor(struct rb_drive *d)
{
    struct rb_rodime *r = &d->as.rodime;
    if ((r->state == RB_RODIME_STARTING || r->state == RB_RODIME_RECOVERING) &&
        d->now >= r->deadline) {
        r->state = RB_RODIME_RUNNING;
        /* 12.5: it goes false only as READY goes true. */
        r->write_fault = standing_fault(d) || (r->write_fault && self_test(d));
        if (self_test(d))
            stop(d, self_test(d));
    }
    if (r->state == RB_RODIME_RUNNING)
        watch_operation(d);
    if (r->state == RB_RODIME_FAULTED && d->now >= r->deadline)
        review_fault(d);
    if (r->state != RB_RODIME_RUNNING && r->state != RB_RODIME_STOPPED)
        rb_before(d, r->deadline);
}

static void update_channel(struct rb_drive *d)
{
    bool gate = d->lines & RIBBON_PIN(WRITE_GATE);
    d->view.writing = gate && is_ready(d) && !rb_before(d, d->positioner.settles);
    d->view.readable = true;
    rb_read_blocked(d, READ_NOT_READY, !is_ready(d));
    rb_read_blocked(d, READ_WHILE_WRITING, gate);
    rb_read_recovers(d, SEEK_TO_READ, d->positioner.settles);
    rb_read_recovers(d, SELECT_TO_READ, d->changed_at[RB_SELECT]);
    rb_read_recovers(d, HEAD_TO_READ, d->changed_at[RB_HEAD]);
    rb_read_recovers(d, WRITE_TO_READ, d->changed_at[RB_WRITE_GATE]);
}

static void update(struct rb_drive *d)
{
    struct rb_rodime *r = &d->as.rodime;
    struct rb_view *view = &d->view;
    run_processor(d);
    view->moving_until = d->positioner.settles;
    view->outputs.panel.led = view->selected && is_ready(d);
    view->outputs.panel.fault_code = r->state == RB_RODIME_STOPPED ? r->code : 0;
    if (!view->selected)
        return;
    update_channel(d);

    bool servoing = is_ready(d) || r->state == RB_RODIME_FAULTED;
    view->outputs.levels =
        RIBBON_PIN_AT(SELECTED, d->address) | rb_pin_if(is_ready(d), RIBBON_PIN(READY)) |
        rb_pin_if(r->write_fault, RIBBON_PIN(WRITE_FAULT)) |
        rb_pin_if(servoing && rb_shows_settled(d, SEEK_COMPLETE_LAG), RIBBON_PIN(SEEK_COMPLETE)) |
        rb_pin_if(servoing && rb_on_track0(d) && !RB_HAS(d, NO_TRACK0), RIBBON_PIN(TRACK0));
    if (r->state != RB_RODIME_STARTING && !RB_HAS(d, SPINDLE) && !RB_HAS(d, NO_SERVO) &&
        !RB_HAS(d, NO_INDEX))
        rb_add_index(d, RIBBON_PIN(INDEX), INDEX_WIDTH);
}

static const struct rb_field fields[] = {
    RB_FIELD(as.rodime.state, 0, RB_RODIME_STOPPED),
    RB_TIME(as.rodime.deadline),
    RB_DEADLINE(as.rodime.speed_check),
    RB_FIELD(as.rodime.code, 0, UINT8_MAX),
    RB_FLAG(as.rodime.write_fault),
    RB_FLAG(as.rodime.stalled),
    RB_FLAG(as.rodime.inwards),
    RB_FLAG(as.rodime.seeking),
};

const struct rb_family rb_family_rodime = {
    .document = "Rodime RO 3000",
    .rules = rules,
    .rule_count = RB_COUNT(rules),
    .fields = fields,
    .field_count = RB_COUNT(fields),
    .data_needs_gate = &rules[DATA_NEEDS_GATE],
    .flux_kept = &rules[FLUX_KEPT],
    .faults = RB_COMMON_FAULTS | RB_FAULT_BIT(NO_SERVO) | RB_FAULT_BIT(NO_INDEX) |
              RB_FAULT_BIT(NO_TRACK0) | RB_FAULT_BIT(RAM) | RB_FAULT_BIT(ROM),
    .start = start,
    .lines = lines,
    .update = update,
    .revive = revive,
};
