/* What a family of drives supplies, and the helpers that it is written with. */
#ifndef RB_FAMILY_H
#define RB_FAMILY_H

#include "drives/drive.h"

struct rb_family {
    const char *document; /* the specification that the rules cite */
    const struct rb_rule *rules;
    size_t rule_count;
    const struct rb_rule *one_select;      /* broken by two select lines at once */
    const struct rb_rule *data_needs_gate; /* broken by write data with the gate closed */
    uint32_t faults;                       /* RB_FAULT_BIT of each fault that it models */

    /* Sets the state for power that has just come, or (`warm`) that came long ago. */
    void (*start)(struct rb_drive *drive, bool warm);
    /* Reacts to the edges between `before` and drive->lines. */
    void (*lines)(struct rb_drive *drive, ribbon_pins before);
    /* Runs the level-sensitive logic and fills in drive->view, which starts out empty. */
    void (*update)(struct rb_drive *drive);
};

extern const struct rb_family rb_family_micropolis;

#define RB_FAULT_BIT(name) (UINT32_C(1) << RIBBON_FAULT_##name)

/* No specification says how long "no write data transitions" takes to detect. */
#define RB_NO_TRANSITIONS us(8)

/* Whether `deadline` is still to come. If so, the view ends there at the latest. */
static inline bool rb_before(struct rb_drive *drive, ribbon_time deadline)
{
    if (drive->now >= deadline)
        return false;
    drive->view.until = rb_min(drive->view.until, deadline);
    return true;
}

/* The lines as they come through receivers that are enabled by this drive's select. */
static inline ribbon_pins rb_gated(const struct rb_drive *drive, ribbon_pins lines)
{
    return lines & RIBBON_SELECT(drive->address) ? lines : 0;
}

/* The number on the head lines that the drive has. */
static inline uint32_t rb_head_lines(const struct rb_drive *drive)
{
    return (uint32_t)(drive->lines >> RIBBON_LINE_HEAD0) & ((1U << drive->config->head_lines) - 1);
}

static inline const struct rb_rule *rb_rule(const struct rb_drive *drive, unsigned rule)
{
    return &drive->config->model->family->rules[rule];
}

/* Checks the time since `since` against a rule. */
static inline void rb_check_since(struct rb_drive *drive, unsigned rule, ribbon_time since)
{
    rb_drive_check(drive, rb_rule(drive, rule), drive->now, drive->now - since);
}

/* Reports a rule of the kind RB_NEVER_DO. */
static inline void rb_forbid(struct rb_drive *drive, unsigned rule, bool happened)
{
    if (happened)
        rb_drive_check(drive, rb_rule(drive, rule), drive->now, 0);
}

/* Makes the track unreadable while `cause` holds. The first cause found names the broken rule. */
void rb_read_blocked(struct rb_drive *drive, unsigned rule, bool cause);

/* Makes the track unreadable until the rule's minimum has passed after `since`. */
void rb_read_recovers(struct rb_drive *drive, unsigned rule, ribbon_time since);

/* Lets the rules that are reported once in a seek be reported again. */
void rb_new_seek(struct rb_drive *drive);

/* Whether a fault of the heads would stop a write now. */
bool rb_head_unsafe(const struct rb_drive *drive);

/* Whether a gate that opened at `gate_at` has gone too long without a transition. */
bool rb_write_starved(struct rb_drive *drive, ribbon_time gate_at);

void rb_add_train(struct rb_drive *drive, struct rb_train train);

/* One pulse a turn, at its start. */
static inline void rb_add_index(struct rb_drive *drive, ribbon_pins lines, ribbon_time width)
{
    rb_add_train(drive, (struct rb_train){lines, 1, 0, 1, 1, (uint32_t)width});
}

#endif
