/* The rules that a specification puts on the controller, and a report that one was broken. */
#ifndef RB_RULES_H
#define RB_RULES_H

#include "drives/units.h"

enum rb_rule_kind {
    RB_AT_LEAST,    /* measured >= low */
    RB_AT_MOST,     /* measured <= high */
    RB_BETWEEN,     /* low <= measured <= high */
    RB_NOT_BETWEEN, /* measured <= low, or measured >= high */
    RB_NEVER_DO,    /* a state to stay out of: `seen` and `wanted` take the place of numbers */
};

struct rb_rule {
    const char *name;
    const char *section;
    const char *what; /* the interval that is measured, or the act that is forbidden */
    enum rb_rule_kind kind;
    ribbon_time low, high;
    const char *seen, *wanted;
    /* A rule is reported once between two changes of the lines; this kind, once in a seek. */
    bool per_seek;
};

#define RB_MIN(limit) .kind = RB_AT_LEAST, .low = (limit)
#define RB_MAX(limit) .kind = RB_AT_MOST, .high = (limit)
#define RB_RANGE(from, to) .kind = RB_BETWEEN, .low = (from), .high = (to)
#define RB_AVOID(from, to) .kind = RB_NOT_BETWEEN, .low = (from), .high = (to)
#define RB_STATE(found, right) .kind = RB_NEVER_DO, .seen = (found), .wanted = (right)

/* The rule that the section on write data has in each family with flux. */
#define RB_FLUX_KEPT(section)                                                                      \
    {                                                                                              \
        "flux-not-kept", (section), "write data",                                                  \
            RB_STATE("reversals too close or too irregular to be kept",                            \
                     "a steady clock of at most twice the drive's")                                \
    }

struct rb_breach {
    ribbon_time time;
    unsigned address;
    const char *document;
    const struct rb_rule *rule;
    ribbon_time measured;
};

static inline bool rb_rule_holds(const struct rb_rule *rule, ribbon_time measured)
{
    switch (rule->kind) {
    case RB_AT_LEAST:
        return measured >= rule->low;
    case RB_AT_MOST:
        return measured <= rule->high;
    case RB_BETWEEN:
        return measured >= rule->low && measured <= rule->high;
    case RB_NOT_BETWEEN:
        return measured <= rule->low || measured >= rule->high;
    default:
        return false;
    }
}

#endif
