#include "drives/families/catalogue.h"
#include "drives/families/priam_commands.h"
#include "drives/flaws.h"

/* A pair is what is typical, and the worst. */
#define INDEX_WIDTH ns(1920), ns(1730) /* Table 20 */
#define SECTOR_WIDTH ns(960), ns(816)  /* Table 20 */
#define BYTE_TIME ns(960)
#define DATA_DELAY ns(60)         /* Table 18 */
#define DATA_FLOAT ns(10), ns(40) /* Table 18 */
#define SELECT_TO_READY ns(100)   /* Table 23 */
#define MARK_TOLERANCE us(1)      /* Table 23 */
#define HEAD_SWITCH us(25)        /* Table 24 */
#define WRITE_RECOVERY us(13)     /* Table 24 */

/* A write gate that opens this near to a sector mark was meant for it. */
#define NEAR_MARK us(10)

#define RECORD_AT 23 /* V.B.1 */
#define RECORD_SYNC 0xfb
#define DRIVE_ID 1

enum {
    WR_ADDRESS_SETUP,
    WR_ADDRESS_HOLD,
    WR_WIDTH,
    WR_DATA_SETUP,
    WR_DATA_HOLD,
    WR_RECOVERY,
    RD_ADDRESS_SETUP,
    RD_ADDRESS_HOLD,
    RD_WIDTH,
    RD_WITH_WR,
    RESET_WIDTH,
    SELECT_TO_RESET,
    SELECT_TO_HEAD,
    SELECT_TO_GATE,
    SECTOR_TO_WRITE,
    ID_GAP,
    DATA_GAP,
    WRITE_FILL,
    HEAD_TO_WRITE,
    WRITE_TO_READ,
    READ_TO_READ,
    READ_TO_SYNC,
    HEAD_TO_READ,
    SEEK_NOT_READY,
    READ_NOT_READY,
    WRITE_NOT_READY,
    WRITE_IN_RECORD,
};

static const struct rb_rule rules[] = {
    [WR_ADDRESS_SETUP] = {"wr-address-setup", "IV.D, Table 17", "AD to WR", RB_MIN(ns(60))},
    [WR_ADDRESS_HOLD] = {"wr-address-hold", "IV.D, Table 17", "end of WR to a change of AD",
                         RB_MIN(ns(30))},
    [WR_WIDTH] = {"wr-width", "IV.D, Table 17", "WR pulse", RB_MIN(ns(100))},
    [WR_DATA_SETUP] = {"wr-data-setup", "IV.D, Table 17", "DBUS to end of WR", RB_MIN(ns(60))},
    [WR_DATA_HOLD] = {"wr-data-hold", "IV.D, Table 17", "end of WR to a change of DBUS",
                      RB_MIN(ns(30))},
    [WR_RECOVERY] = {"wr-recovery", "IV.D, Table 17", "end of WR to the next", RB_MIN(ns(200))},
    [RD_ADDRESS_SETUP] = {"rd-address-setup", "IV.D, Table 18", "AD to RD", RB_MIN(ns(60))},
    [RD_ADDRESS_HOLD] = {"rd-address-hold", "IV.D, Table 18", "end of RD to a change of AD",
                         RB_MIN(ns(30))},
    [RD_WIDTH] = {"rd-width", "IV.D, Table 18", "RD pulse", RB_MIN(ns(100))},
    [RD_WITH_WR] = {"rd-with-wr", "IV.B, Table 4", "RD and WR",
                    RB_STATE("both asserted", "at most one")},
    [RESET_WIDTH] = {"reset-width", "IV.D, Table 19", "RESET pulse", RB_MIN(ns(100))},
    [SELECT_TO_RESET] = {"select-to-reset", "IV.D, Table 19", "RESET",
                         RB_STATE("before selection", "with it or after it")},
    [SELECT_TO_HEAD] = {"select-to-head", "IV.D, Table 23", "selection to a head switch",
                        RB_MIN(us(20))},
    [SELECT_TO_GATE] = {"select-to-gate", "IV.D, Table 23",
                        "selection to either gate, which needs READY", RB_MIN(ns(100))},
    [SECTOR_TO_WRITE] = {"sector-to-write", "IV.D, Table 23", "SECTOR to WRITE_GATE",
                         RB_RANGE(-MARK_TOLERANCE, MARK_TOLERANCE)},
    [ID_GAP] = {"id-gap", "IV.D, Table 23", "WRITE_GATE at a mark to the first one bit",
                RB_MIN(ns(18800))},
    [DATA_GAP] = {"data-gap", "IV.D, Table 23", "WRITE_GATE to the first one bit",
                  RB_MIN(ns(8980))},
    [WRITE_FILL] = {"write-fill", "IV.D, Table 23", "the last one bit to end of WRITE_GATE",
                    RB_MIN(ns(1630))},
    [HEAD_TO_WRITE] = {"head-to-write", "IV.D, Table 23", "head switch to WRITE_GATE",
                       RB_MIN(ns(100))},
    [WRITE_TO_READ] = {"write-to-read", "IV.D, Table 24", "end of WRITE_GATE to READ_GATE",
                       RB_MIN(WRITE_RECOVERY)},
    [READ_TO_READ] = {"read-to-read", "IV.D, Table 24", "end of READ_GATE to the next",
                      RB_MIN(ns(1900))},
    [READ_TO_SYNC] = {"read-gate-to-sync", "IV.C.8", "READ_GATE to the first one bit",
                      RB_MIN(us(9))},
    [HEAD_TO_READ] = {"head-to-read", "IV.D, Table 24", "head switch to READ_GATE",
                      RB_MIN(HEAD_SWITCH)},
    [SEEK_NOT_READY] = {"seek-not-ready", "IV.C.2", "SEEK", RB_STATE("READY=0", "READY=1")},
    [READ_NOT_READY] = {"read-not-ready", "IV.C.2", "READ_GATE", RB_STATE("READY=0", "READY=1")},
    [WRITE_NOT_READY] = {"write-not-ready", "IV.C.2", "WRITE_GATE", RB_STATE("READY=0", "READY=1")},
    [WRITE_IN_RECORD] = {"write-in-record", "IV.C.5", "WRITE_GATE",
                         RB_STATE("between INDEX and the first mark", "outside that")},
};

static void start(struct rb_drive *d, bool warm)
{
    d->as.priam = (struct rb_priam){.up = warm};
    rb_spin_up(d, d->now);
}

static void write_register(struct rb_drive *d, unsigned address, uint8_t value)
{
    rb_forbid(d, SEEK_NOT_READY,
              address == RB_PRIAM_COMMAND && value == RB_PRIAM_SEEK &&
                  !rb_priam_ready(&d->as.priam));
    bool was_ready = rb_priam_ready(&d->as.priam);
    if (!rb_sees(d, RIBBON_PIN(RESET)))
        rb_priam_load(d, address, value);
    /* IV.B.4: a command that moves the heads takes READY away from under the gate. */
    rb_forbid(d, WRITE_NOT_READY,
              rb_sees(d, RIBBON_PIN(WRITE_GATE)) && was_ready && d->as.priam.busy);
}

static struct rb_train sector_marks(const struct rb_drive *d)
{
    uint32_t length = d->config->sector_length;
    return (struct rb_train){RIBBON_PIN(SECTOR),
                             RB_PRIAM_TRACK_BYTES,
                             RB_PRIAM_FIRST_MARK,
                             length,
                             (RB_PRIAM_TRACK_BYTES - RB_PRIAM_FIRST_MARK) / length,
                             (uint32_t)rb_delay(d, SECTOR_WIDTH)};
}

/* How long after a sector mark `time` is, or before one if below 0; RIBBON_NEVER if near none. */
static ribbon_time from_mark(const struct rb_drive *d, ribbon_time time)
{
    struct rb_train marks = sector_marks(d);
    ribbon_time end;
    marks.width = (uint32_t)rb_min(2 * NEAR_MARK, marks.pitch * BYTE_TIME / 2);
    bool near = rb_train_level(&marks, d->spindle, rb_max(0, time) + marks.width / 2, &end);
    return near ? time - (end - marks.width) : RIBBON_NEVER;
}

static unsigned bus_address(ribbon_pins lines)
{
    return (unsigned)(lines >> RIBBON_LINE_AD0 & 3);
}

/* A register is loaded at the end of WR, with what was on the bus until then. */
static void bus_lines(struct rb_drive *d, const struct rb_edges *e)
{
    const ribbon_pins both = RIBBON_PIN(RD) | RIBBON_PIN(WR);
    rb_forbid(d, RD_WITH_WR, (e->is & both) == both && e->rose & both);
    if (e->changed[RB_AD]) {
        rb_check_held(d, e, WR_ADDRESS_HOLD, RB_WR, RIBBON_PIN(WR));
        rb_check_held(d, e, RD_ADDRESS_HOLD, RB_RD, RIBBON_PIN(RD));
    }
    if (e->changed[RB_DBUS] && !(e->was & e->is & RIBBON_PIN(WR)))
        rb_check_held(d, e, WR_DATA_HOLD, RB_WR, RIBBON_PIN(WR));
    if (e->rose & RIBBON_PIN(RD))
        rb_check_after(d, RD_ADDRESS_SETUP, RB_AD);
    if (e->fell & RIBBON_PIN(RD))
        rb_check_since(d, RD_WIDTH, e->previous[RB_RD]);
    if (e->is & RIBBON_PIN(RD))
        d->as.priam.bus_address = (uint8_t)bus_address(e->is);
    if (e->rose & RIBBON_PIN(WR)) {
        rb_check_after(d, WR_ADDRESS_SETUP, RB_AD);
        rb_check_since(d, WR_RECOVERY, e->previous[RB_WR]);
    }
    if (e->fell & RIBBON_PIN(WR)) {
        rb_check_since(d, WR_WIDTH, e->previous[RB_WR]);
        rb_check_since(d, WR_DATA_SETUP, e->previous[RB_DBUS]);
        write_register(d, bus_address(e->was), (uint8_t)(e->was >> RIBBON_LINE_DBUS0));
    }
}

static void check_gates(struct rb_drive *d, const struct rb_edges *e)
{
    bool ready = rb_priam_ready(&d->as.priam);
    if (e->rose & (RIBBON_PIN(READ_GATE) | RIBBON_PIN(WRITE_GATE)))
        rb_check_after(d, SELECT_TO_GATE, RB_SELECT);
    if (e->is & RIBBON_PIN(READ_GATE) && (e->changed[RB_READ_GATE] || e->changed[RB_HEAD]))
        rb_check_after(d, HEAD_TO_READ, RB_HEAD);
    if (e->is & RIBBON_PIN(WRITE_GATE) && (e->changed[RB_WRITE_GATE] || e->changed[RB_HEAD]))
        rb_check_after(d, HEAD_TO_WRITE, RB_HEAD);
    if (e->rose & RIBBON_PIN(READ_GATE)) {
        rb_forbid(d, READ_NOT_READY, !ready);
        rb_check_released(d, WRITE_TO_READ, RB_WRITE_GATE, e->is & RIBBON_PIN(WRITE_GATE));
        rb_check_since(d, READ_TO_READ, e->previous[RB_READ_GATE]);
    }
    if (e->rose & RIBBON_PIN(WRITE_GATE)) {
        rb_forbid(d, WRITE_NOT_READY, !ready);
        if (ready && from_mark(d, d->now) != RIBBON_NEVER)
            rb_check(d, SECTOR_TO_WRITE, from_mark(d, d->now));
    }
    if (e->fell & RIBBON_PIN(WRITE_GATE)) {
        ribbon_time opened = e->previous[RB_WRITE_GATE];
        rb_check_write_ends(d, opened, from_mark(d, opened) != RIBBON_NEVER ? ID_GAP : DATA_GAP,
                            WRITE_FILL);
    }
}

static void lines(struct rb_drive *d, const struct rb_edges *e)
{
    if (e->is && (e->lines_before ^ d->lines) & RIBBON_HEAD(3))
        rb_check_after(d, SELECT_TO_HEAD, RB_SELECT);
    if (e->rose & RIBBON_PIN(RESET)) {
        rb_forbid(d, SELECT_TO_RESET, e->lines_before & RIBBON_PIN(RESET));
        rb_priam_reset(d);
    }
    if (e->fell & RIBBON_PIN(RESET))
        rb_check_since(d, RESET_WIDTH, e->previous[RB_RESET]);
    bus_lines(d, e);
    check_gates(d, e);
}

static bool is_protected(const struct rb_drive *d)
{
    return !d->as.priam.up || d->write_protect ||
           d->config->protected_heads >> d->view.place.head & 1;
}

/*
 * IV.C.5: the skip-defect record is protected from INDEX to the first sector mark. A gate that is
 * to end with INDEX has the same tolerance as one that is to start with a mark. Returns whether
 * the heads are in that area, and latches the fault.
 */
static bool guard_record(struct rb_drive *d)
{
    uint64_t turn = rb_slot_at(d->spindle, 1, d->now);
    ribbon_time index = rb_slot_start(d->spindle, 1, turn);
    ribbon_time mark = rb_slot_start(d->spindle, RB_PRIAM_TRACK_BYTES,
                                     turn * RB_PRIAM_TRACK_BYTES + RB_PRIAM_FIRST_MARK);
    if (d->now >= mark - MARK_TOLERANCE) {
        rb_before(d, rb_slot_start(d->spindle, 1, turn + 1));
        return false;
    }
    bool too_far =
        d->changed_at[RB_WRITE_GATE] >= index || !rb_before(d, index + MARK_TOLERANCE + 1);
    rb_forbid(d, WRITE_IN_RECORD, too_far);
    d->as.priam.latched |= too_far ? RB_PRIAM_DRIVE_FAULT : 0;
    return true;
}

/* Table 10, 1 and 3 to 6. */
static void update_write_channel(struct rb_drive *d)
{
    struct rb_priam *p = &d->as.priam;
    if (!rb_sees(d, RIBBON_PIN(WRITE_GATE)))
        return;
    if (rb_head_unsafe(d) || !rb_priam_ready(p) || RB_HAS(d, MULTIPLE_HEADS) || is_protected(d) ||
        rb_write_starved(d))
        p->latched |= RB_PRIAM_DRIVE_FAULT;
    bool guarded = rb_priam_ready(p) && !d->config->defect_write && guard_record(d);
    d->view.writing = rb_priam_ready(p) && !guarded;
}

static uint32_t registers(const struct rb_drive *d)
{
    const struct rb_priam *p = &d->as.priam;
    bool settled = p->up && !p->busy && !p->lost;
    uint32_t address = p->shows_id ? DRIVE_ID : p->current;
    uint32_t status = p->latched | (rb_priam_ready(p) ? RB_PRIAM_READY : 0U) |
                      (settled ? RB_PRIAM_SEEK_COMPLETE : 0U) |
                      (settled && p->current == 0 ? RB_PRIAM_CYLINDER_ZERO : 0U) |
                      (p->busy ? RB_PRIAM_BUSY : 0U) |
                      (is_protected(d) ? RB_PRIAM_WRITE_PROTECT : 0U);
    return RB_REGISTERS_PRESENT | (address & 0xff) << 16 | (address & 0x300) | status;
}

/* Table 18 */
static bool drives_bus(struct rb_drive *d)
{
    if (d->lines & RIBBON_PIN(RD))
        return !rb_before(d, d->changed_at[RB_RD] + DATA_DELAY);
    return rb_before(d, d->changed_at[RB_RD] + rb_delay(d, DATA_FLOAT));
}

static void update(struct rb_drive *d)
{
    struct rb_priam *p = &d->as.priam;
    struct rb_view *view = &d->view;
    view->place.head %= 3; /* Table 9 */
    rb_priam_run(d);
    update_write_channel(d);
    view->moving_until = d->positioner.settles;
    if (!view->selected)
        return;
    rb_read_from(
        d, rb_priam_ready(p),
        rb_max(d->positioner.settles, rb_max(d->changed_at[RB_HEAD] + HEAD_SWITCH,
                                             d->changed_at[RB_WRITE_GATE] + WRITE_RECOVERY)));

    view->outputs.registers = registers(d);
    view->outputs.levels =
        rb_pin_if(rb_priam_ready(p) &&
                      !rb_before(d, d->changed_at[RB_SELECT] + rb_delay(d, 0, SELECT_TO_READY)),
                  RIBBON_PIN(READY)) |
        rb_pin_if(drives_bus(d),
                  RIBBON_DBUS(rb_register_value(view->outputs.registers, p->bus_address)));
    if (p->up && p->busy != RB_PRIAM_SEQUENCE_DOWN && !RB_HAS(d, SPINDLE)) {
        rb_add_index(d, RIBBON_PIN(INDEX), rb_delay(d, INDEX_WIDTH));
        rb_add_train(d, sector_marks(d));
    }
}

/* V.B.2. A track whose defects the record cannot hold (III.D) has FFFF as its first address. */
static void factory_record(const struct rb_config *config, struct rb_place place, uint8_t *cells)
{
    size_t count;
    const ribbon_defect *defects = rb_defects_of(config, place, &count);
    bool flagged = count > 3;
    for (size_t i = 0; i < count; i++)
        flagged |= defects[i].bits > 16;
    uint32_t sum = 0;
    cells[RECORD_AT] = RECORD_SYNC;
    for (size_t i = 0; i < (flagged ? 1 : count); i++) {
        uint32_t address = flagged ? 0xffff : defects[i].byte;
        rb_bits_put(cells, (RECORD_AT + 1 + 2 * i) * 8, 16, address);
        sum += address;
    }
    rb_bits_put(cells, (RECORD_AT + 7) * 8, 16, ~sum);
}

static const struct rb_field fields[] = {
    RB_FIELD(as.priam.busy, 0, RB_PRIAM_SEEK),
    RB_FIELD(as.priam.latched, 0, UINT8_MAX),
    RB_FLAG(as.priam.up),
    RB_FLAG(as.priam.shows_id),
    RB_FLAG(as.priam.lost),
    RB_FLAG(as.priam.off_track),
    RB_FIELD(as.priam.target, 0, 0x3ff),
    RB_FIELD(as.priam.heading, 0, 0x3ff),
    RB_FIELD(as.priam.current, 0, 0x3ff),
    RB_FIELD(as.priam.bus_address, 0, 3),
};

const struct rb_family rb_family_priam = {
    .document = "Priam DISKOS 3350",
    .rules = rules,
    .rule_count = RB_COUNT(rules),
    .fields = fields,
    .field_count = RB_COUNT(fields),
    .faults = RB_COMMON_FAULTS | RB_FAULT_BIT(OFF_TRACK) | RB_FAULT_BIT(STRAY_WRITE_CURRENT) |
              RB_FAULT_BIT(MULTIPLE_HEADS) | RB_FAULT_BIT(NO_TRACK0) | RB_FAULT_BIT(WATCHDOG),
    .separator = {.lock_ns = 9000,
                  .locks_wrongly = true,
                  .rule = &rules[READ_TO_SYNC]}, /* IV.C.8 */
    .start = start,
    .lines = lines,
    .update = update,
    .revive = rb_priam_revive,
    .write_register = write_register,
    .factory_record = factory_record,
};
