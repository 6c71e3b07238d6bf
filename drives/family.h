/* What a family of drives supplies, and the helpers that it is written with. */
#ifndef RB_FAMILY_H
#define RB_FAMILY_H

#include "drives/state.h"

/* One change of the lines. drive->changed_at and drive->head already have it. */
struct rb_edges {
    ribbon_pins lines_before;
    ribbon_pins was, is, rose, fell; /* as the drive sees them through its select */
    bool changed[RB_WATCHED];
    ribbon_time previous[RB_WATCHED]; /* drive->changed_at before this change */
};

/* The data separator of an NRZ drive, which starts when its read gate opens. */
struct rb_separator {
    uint32_t lock_ns;    /* if not 0, it needs zeros for this long instead, at any speed */
    uint32_t lock_bits;  /* zeros that it needs in a row; it delivers zeros until then */
    uint32_t delay_bits; /* from the media to the cable */
    bool locks_wrongly;  /* a one among the first of them makes it lock out of phase */
    const struct rb_rule *rule;
};

struct rb_family {
    const char *document; /* the specification that the rules cite */
    const struct rb_rule *rules;
    size_t rule_count;                     /* 64 at most */
    const struct rb_rule *one_select;      /* broken by two select lines at once; or NULL */
    const struct rb_rule *data_needs_gate; /* broken by write data with the gate closed; or NULL */
    const struct rb_rule *flux_kept;       /* broken by flux that a track cannot hold; or NULL */
    uint32_t faults;                       /* RB_FAULT_BIT of each fault that it models */
    struct rb_separator separator;
    const struct rb_field *fields; /* every member of its own state */
    size_t field_count;
    uint32_t splice_bits; /* spoilt at each end of a write */

    /* Sets the state for power that has just come, or (`warm`) that came long ago. */
    void (*start)(struct rb_drive *drive, bool warm);
    void (*lines)(struct rb_drive *drive, const struct rb_edges *edges);
    /*
     * Runs the level-sensitive logic and fills in drive->view, which has `selected` and the head.
     */
    void (*update)(struct rb_drive *drive);
    /* These may be NULL. */
    /* The spindle, or else the supply, has come back after a fault. */
    void (*revive)(struct rb_drive *drive, bool spindle);
    void (*write_register)(struct rb_drive *drive, unsigned address, uint8_t value);
    void (*factory_record)(const struct rb_config *config, struct rb_place place, uint8_t *cells);
};

#define RB_FAULT_BIT(name) (UINT32_C(1) << RIBBON_FAULT_##name)
#define RB_COMMON_FAULTS                                                                           \
    (RB_FAULT_BIT(SUPPLY) | RB_FAULT_BIT(HEAD_OPEN) | RB_FAULT_BIT(HEAD_SHORT) |                   \
     RB_FAULT_BIT(NO_WRITE_CURRENT) | RB_FAULT_BIT(SPINDLE) | RB_FAULT_BIT(POSITIONER) |           \
     RB_FAULT_BIT(SPEED) | RB_FAULT_BIT(SOFT_ERRORS) | RB_FAULT_BIT(SEEK_ERRORS))

#define RB_HAS(drive, fault) ((drive)->faults[RIBBON_FAULT_##fault] != 0)

/* No specification says how long "no write data transitions" takes to detect. */
#define RB_NO_TRANSITIONS us(8)

/* Time */

/*
 * A one-shot, or a timer of the drive's processor, that runs out at `deadline`: whether it is still
 * running. If so, the view ends there at the latest, so that the drive acts when it runs out.
 */
static inline bool rb_before(struct rb_drive *drive, ribbon_time deadline)
{
    if (drive->now >= deadline)
        return false;
    drive->view.until = rb_min(drive->view.until, deadline);
    return true;
}

static inline ribbon_time rb_delay(const struct rb_drive *drive, ribbon_time typical,
                                   ribbon_time worst)
{
    return drive->config->worst ? worst : typical;
}

static inline ribbon_time rb_start_time(const struct rb_drive *drive)
{
    return drive->config->model->start_time[drive->config->worst];
}

/* Lines */

static inline bool rb_selected(const struct rb_drive *drive, ribbon_pins lines)
{
    return lines & RIBBON_SELECT(drive->address) || drive->config->mx;
}

/* Whether any of these lines is asserted, and the drive selected. */
static inline bool rb_sees(const struct rb_drive *drive, ribbon_pins lines)
{
    return drive->lines & lines && rb_selected(drive, drive->lines);
}

static inline ribbon_pins rb_pin_if(bool condition, ribbon_pins lines)
{
    return condition ? lines : 0;
}

void rb_add_train(struct rb_drive *drive, struct rb_train train);

/* One pulse a turn, at its start. */
static inline void rb_add_index(struct rb_drive *drive, ribbon_pins lines, ribbon_time width)
{
    rb_add_train(drive, (struct rb_train){lines, 1, 0, 1, 1, (uint32_t)width});
}

/* Rules */

static inline const struct rb_rule *rb_rule(const struct rb_drive *drive, unsigned rule)
{
    return &drive->config->model->family->rules[rule];
}

static inline void rb_check(struct rb_drive *drive, unsigned rule, ribbon_time measured)
{
    rb_drive_check(drive, rb_rule(drive, rule), drive->now, measured);
}

static inline void rb_check_since(struct rb_drive *drive, unsigned rule, ribbon_time since)
{
    rb_check(drive, rule, drive->now - since);
}

/* Checks the time since an input last changed, which may be just now. */
static inline void rb_check_after(struct rb_drive *drive, unsigned rule, enum rb_watch input)
{
    rb_check_since(drive, rule, drive->changed_at[input]);
}

/* Lets a rule that is reported once in a seek be reported again. */
static inline void rb_forgive(struct rb_drive *drive, unsigned rule)
{
    drive->reported &= ~(UINT64_C(1) << rule);
}

/* Reports a rule of the kind RB_NEVER_DO. */
static inline void rb_forbid(struct rb_drive *drive, unsigned rule, bool happened)
{
    if (happened)
        rb_check(drive, rule, 0);
}

/* Checks the time since a line fell, which is 0 if it is still asserted. */
static inline void rb_check_released(struct rb_drive *drive, unsigned rule, enum rb_watch input,
                                     bool asserted)
{
    rb_check_since(drive, rule, asserted ? drive->now : drive->changed_at[input]);
}

/* For a line that has just changed: checks how long it was held after a pulse on `strobe`. */
static inline void rb_check_held(struct rb_drive *drive, const struct rb_edges *edges,
                                 unsigned rule, enum rb_watch strobe, ribbon_pins pin)
{
    rb_check_since(drive, rule, edges->was & pin ? drive->now : edges->previous[strobe]);
}

/*
 * When a write gate has closed: checks the time before its first set cell and after its last. A
 * write that had none breaks neither rule.
 */
void rb_check_write_ends(struct rb_drive *drive, ribbon_time opened, unsigned lead, unsigned tail);

/* Reading and writing */

/* Makes the track unreadable while `cause` holds. The first cause found names the broken rule. */
void rb_read_blocked(struct rb_drive *drive, unsigned rule, bool cause);

/* Makes the track unreadable until the rule's minimum has passed after `since`. */
void rb_read_recovers(struct rb_drive *drive, unsigned rule, ribbon_time since);

/* NRZ: the track is readable if `possible`, once `from` has come and the separator has locked. */
void rb_read_from(struct rb_drive *drive, bool possible, ribbon_time from);

/* Whether the selected head has this fault, which is of the kind HEADS. */
bool rb_head_has(const struct rb_drive *drive, ribbon_fault fault);

/* Whether a fault of the selected head would stop a write. */
bool rb_head_unsafe(const struct rb_drive *drive);

/* Whether the open write gate has gone too long without a transition. */
bool rb_write_starved(struct rb_drive *drive);

/* Mechanics */

/* Whether the spindle has failed, or is slower or faster than these parts per million allow. */
bool rb_speed_outside(const struct rb_drive *drive, int64_t slow, int64_t fast);

/* Starts the spindle and homes the heads; both will be done at `ready_at`. */
void rb_spin_up(struct rb_drive *drive, ribbon_time ready_at);

/* Begins a seek, whose rules can all be reported anew. Returns whether it is to go wrong. */
bool rb_new_seek(struct rb_drive *drive);

/* Takes a step pulse, with a seek error if `twice`. Returns false at either end. */
bool rb_step_heads(struct rb_drive *drive, bool inwards, bool twice);

/* Brings the heads to cylinder 0 as a Wren does, which is slower than a seek. */
void rb_go_home_slowly(struct rb_drive *drive);

static inline bool rb_seeking(const struct rb_drive *drive)
{
    return drive->now < drive->positioner.settles;
}

/* Whether a status line still says "settled", given that it falls `lag` after a seek begins. */
bool rb_shows_settled(struct rb_drive *drive, ribbon_time lag);

/* Whether the heads are over cylinder 0. */
bool rb_on_track0(struct rb_drive *drive);

/* The time that the heads take from where they are to `cylinder`. */
ribbon_time rb_time_to(const struct rb_drive *drive, uint32_t cylinder);

#endif
