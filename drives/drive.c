#include "drives/drive.h"

#include "drives/channel.h"
#include "drives/digest.h"
#include "drives/event.h"
#include "drives/family.h"

static const struct rb_family *family_of(const struct rb_drive *drive)
{
    return drive->config->model->family;
}

uint32_t rb_period_at_speed(const struct rb_config *config, int64_t ppm)
{
    return (uint32_t)((int64_t)config->period * 1000000 / (1000000 + ppm));
}

static uint32_t head_on_lines(const struct rb_drive *drive)
{
    return (uint32_t)(drive->lines >> RIBBON_LINE_HEAD0) & ((1U << drive->config->head_lines) - 1);
}

static void start(struct rb_drive *drive, bool warm)
{
    for (size_t i = 0; i < RB_WATCHED; i++)
        drive->changed_at[i] = RB_LONG_AGO;
    if (rb_sees(drive, RIBBON_PIN(WRITE_GATE)))
        drive->changed_at[RB_WRITE_GATE] = drive->now;
    if (rb_sees(drive, RIBBON_PIN(STEP)))
        drive->changed_at[RB_STEP] = drive->now;
    drive->first_one = RIBBON_NEVER;
    drive->head_lines_at = RB_LONG_AGO;
    drive->head = rb_selected(drive, drive->lines) ? head_on_lines(drive) : 0;
    drive->reported = 0;
    family_of(drive)->start(drive, warm);
}

void rb_drive_init(struct rb_drive *drive, const struct rb_config *config, unsigned address,
                   const struct rb_media *media, const struct rb_sink *sink)
{
    *drive = (struct rb_drive){
        .config = config,
        .media = media,
        .address = address,
        .powered = true,
        .loaded = !config->empty,
        .write_protect = config->write_protect,
        .last_flux = RB_LONG_AGO,
        .spindle.period = rb_period_at_speed(config, config->faults[RIBBON_FAULT_SPEED]),
    };
    for (size_t i = 0; i < RB_FAULT_SLOTS; i++)
        drive->faults[i] = config->faults[i];
    start(drive, !config->cold);
    rb_drive_update(drive);
    drive->sink = sink;
}

/* The drive says that it cannot be written, in whichever way it has. */
static void freeze(struct rb_drive *drive)
{
    struct rb_outputs *outputs = &drive->view.outputs;
    drive->view.writing = false;
    outputs->levels &=
        ~(RIBBON_PIN(READY) | RIBBON_PIN(SEEK_COMPLETE) | RIBBON_PIN_AT(READY, drive->address));
    if (!(drive->lines & RIBBON_AD_PINS))
        outputs->levels &= ~RIBBON_DBUS(RB_PRIAM_READY);
    outputs->registers &= ~(uint32_t)RB_PRIAM_READY;
    if (drive->config->model->bus->removable && drive->view.selected)
        outputs->levels |= RIBBON_PIN(WRITE_PROTECT);
}

void rb_drive_update(struct rb_drive *drive)
{
    struct rb_view *view = &drive->view;
    struct rb_outputs before = view->outputs;
    *view = (struct rb_view){.until = RIBBON_NEVER, .place.head = drive->head};
    view->selected = drive->powered && rb_selected(drive, drive->lines);
    if (drive->powered)
        family_of(drive)->update(drive);
    view->place.cylinder = drive->positioner.cylinder;
    view->outputs.panel.cylinder = (uint16_t)view->place.cylinder;
    view->outputs.panel.head = (uint8_t)view->place.head;
    view->outputs.panel.selected = view->selected;
    view->readable &= view->selected && !rb_head_has(drive, RIBBON_FAULT_HEAD_OPEN) &&
                      !rb_head_has(drive, RIBBON_FAULT_HEAD_SHORT);
    view->writing &= rb_drive_has_head(drive);
    if (drive->frozen)
        freeze(drive);
    if (!view->selected)
        view->read_rule = NULL;
    rb_pen_follow(drive);
    if (!drive->sink || rb_outputs_equal(&before, &view->outputs))
        return;
    drive->digest = rb_digest_outputs(drive->digest, drive->now, &view->outputs);
    drive->sink->outputs(drive->sink->context, drive->address, drive->now, &view->outputs);
}

void rb_drive_advance(struct rb_drive *drive, ribbon_time time)
{
    while (drive->now < time) {
        ribbon_time stop = rb_min(time, drive->view.until);
        if (drive->view.writing && drive->media)
            rb_pen_erase(drive, stop);
        drive->now = stop;
        if (stop == drive->view.until)
            rb_drive_update(drive);
    }
}

/* Lets every rule be reported again, except those that wait for a new seek. */
static void forget_reports(struct rb_drive *drive)
{
    const struct rb_family *family = family_of(drive);
    for (size_t i = 0; i < family->rule_count && drive->reported >> i; i++)
        if (!family->rules[i].per_seek)
            drive->reported &= ~(UINT64_C(1) << i);
}

/* Notes the time of each watched input that has changed. */
static void find_edges(struct rb_drive *drive, ribbon_pins before, struct rb_edges *edges)
{
    static const ribbon_pins lines[RB_WATCHED] = {
        [RB_STEP] = RIBBON_PIN(STEP),
        [RB_WRITE_GATE] = RIBBON_PIN(WRITE_GATE),
        [RB_READ_GATE] = RIBBON_PIN(READ_GATE),
        [RB_RTZ] = RIBBON_PIN(RTZ),
        [RB_OFFSET] = RIBBON_PIN(OFFSET_STROBE),
        [RB_RESET] = RIBBON_PIN(RESET),
        [RB_RD] = RIBBON_PIN(RD),
        [RB_WR] = RIBBON_PIN(WR),
        [RB_DIRECTION] = RIBBON_PIN(DIRECTION_IN),
        [RB_MARGINS] = RIBBON_PIN(EARLY_PLUS) | RIBBON_PIN(LATE_MINUS),
        [RB_AD] = RIBBON_AD_PINS,
        [RB_DBUS] = RIBBON_DBUS_PINS,
    };
    bool selected = rb_selected(drive, drive->lines);
    edges->lines_before = before;
    edges->was = rb_selected(drive, before) ? before : 0;
    edges->is = selected ? drive->lines : 0;
    edges->rose = edges->is & ~edges->was;
    edges->fell = edges->was & ~edges->is;
    for (size_t i = 0; i < RB_WATCHED; i++) {
        edges->changed[i] =
            lines[i] & (i < RB_DIRECTION ? edges->was ^ edges->is : before ^ drive->lines);
        edges->previous[i] = drive->changed_at[i];
    }
    edges->changed[RB_SELECT] = selected != rb_selected(drive, before);
    edges->changed[RB_HEAD] = selected && head_on_lines(drive) != drive->head;
    for (size_t i = 0; i < RB_WATCHED; i++)
        if (edges->changed[i])
            drive->changed_at[i] = drive->now;
}

void rb_drive_set_lines(struct rb_drive *drive, ribbon_pins lines)
{
    ribbon_pins before = drive->lines;
    drive->lines = lines;
    if (lines == before || !drive->powered)
        return;
    struct rb_edges edges;
    find_edges(drive, before, &edges);
    if ((before ^ lines) & RIBBON_HEAD((1U << drive->config->head_lines) - 1))
        drive->head_lines_at = drive->now;
    if (edges.changed[RB_HEAD]) {
        drive->head = head_on_lines(drive);
        drive->changed_at[RB_HEAD] = drive->head_lines_at;
    }
    if (edges.rose & RIBBON_PIN(WRITE_GATE))
        drive->first_one = RIBBON_NEVER;
    forget_reports(drive);
    family_of(drive)->lines(drive, &edges);
    rb_drive_update(drive);
}

void rb_drive_set_power(struct rb_drive *drive, bool on)
{
    if (on == drive->powered)
        return;
    drive->powered = on;
    if (on)
        start(drive, false);
    rb_drive_update(drive);
}

void rb_drive_set_fault(struct rb_drive *drive, ribbon_fault fault, int64_t value)
{
    bool cured = drive->faults[fault] && !value;
    drive->faults[fault] = value;
    if (cured && (fault == RIBBON_FAULT_SPINDLE || fault == RIBBON_FAULT_SUPPLY) &&
        drive->powered && family_of(drive)->revive)
        family_of(drive)->revive(drive, fault == RIBBON_FAULT_SPINDLE);
    if (fault == RIBBON_FAULT_SPEED) {
        rb_pen_lift(drive);
        drive->spindle =
            rb_spindle_change(drive->spindle, rb_period_at_speed(drive->config, value), drive->now);
    }
    rb_drive_update(drive);
}

void rb_drive_handle_media(struct rb_drive *drive, uint32_t action)
{
    if (action == RIBBON_MEDIA_PROTECT || action == RIBBON_MEDIA_UNPROTECT)
        drive->write_protect = action == RIBBON_MEDIA_PROTECT;
    else if (action < RB_MEDIA_HOLD)
        drive->loaded = action == RIBBON_MEDIA_INSERT;
    if (action >= RB_MEDIA_HOLD) {
        drive->held = action == RB_MEDIA_HOLD;
        drive->frozen = action != RB_MEDIA_RELEASE;
    }
    rb_drive_update(drive);
}

void rb_drive_write_register(struct rb_drive *drive, unsigned address, uint8_t value)
{
    if (!drive->view.selected || !family_of(drive)->write_register)
        return;
    forget_reports(drive);
    family_of(drive)->write_register(drive, address, value);
    rb_drive_update(drive);
}

void rb_drive_fork(const struct rb_drive *drive, struct rb_drive *copy)
{
    *copy = *drive;
    copy->media = NULL;
    copy->sink = NULL;
    copy->pen.down = false;
}

void rb_drive_forecast(const struct rb_drive *drive, const struct rb_sink *sink)
{
    sink->outputs(sink->context, drive->address, drive->now, &drive->view.outputs);
    if (drive->view.until == RIBBON_NEVER)
        return;
    struct rb_drive future;
    rb_drive_fork(drive, &future);
    while (future.view.until != RIBBON_NEVER) {
        struct rb_outputs before = future.view.outputs;
        rb_drive_advance(&future, future.view.until);
        if (!rb_outputs_equal(&before, &future.view.outputs))
            sink->outputs(sink->context, future.address, future.now, &future.view.outputs);
    }
}

void rb_drive_check(struct rb_drive *drive, const struct rb_rule *rule, ribbon_time time,
                    ribbon_time measured)
{
    const struct rb_family *family = family_of(drive);
    uint64_t bit = UINT64_C(1) << (rule - family->rules);
    if (rb_rule_holds(rule, measured) || drive->reported & bit || !drive->sink)
        return;
    drive->reported |= bit;
    struct rb_breach breach = {time, drive->address, family->document, rule, measured};
    drive->sink->breach(drive->sink->context, &breach);
}
