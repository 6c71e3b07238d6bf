#include "drives/cable.h"

#include "drives/cable_data.h"
#include "drives/digest.h"
#include "drives/family.h"

void rb_cable_init(struct rb_cable *cable, const struct rb_sink *sink)
{
    *cable = (struct rb_cable){.sink = sink};
}

void rb_cable_plug(struct rb_cable *cable, unsigned address, const struct rb_config *config,
                   const struct rb_media *media)
{
    unsigned at = cable->count++;
    for (; at > 0 && cable->drives[at - 1].address > address; at--)
        cable->drives[at] = cable->drives[at - 1];
    rb_drive_init(&cable->drives[at], config, address, media, cable->sink);
}

void rb_cable_end_writes(struct rb_cable *cable)
{
    for (unsigned i = 0; i < cable->count; i++)
        rb_pen_lift(&cable->drives[i]);
}

struct rb_drive *rb_cable_drive(struct rb_cable *cable, unsigned address)
{
    for (unsigned i = 0; i < cable->count; i++)
        if (cable->drives[i].address == address)
            return &cable->drives[i];
    return NULL;
}

uint64_t rb_cable_digest(const struct rb_cable *cable)
{
    uint64_t digest = 0;
    for (unsigned i = 0; i < cable->count; i++)
        digest = rb_digest(digest, cable->drives[i].digest);
    return digest;
}

/* An open gate erases as time passes, and for that the track has to be there. */
static bool can_advance(struct rb_cable *cable, struct rb_result *result)
{
    if (!(cable->lines & RIBBON_PIN(WRITE_GATE)))
        return true;
    for (unsigned i = 0; i < cable->count; i++) {
        struct rb_drive *drive = &cable->drives[i];
        if (drive->view.selected && rb_drive_has_head(drive) &&
            !drive->media->find(drive->media->context, drive->view.place))
            return rb_result_missing(result, drive);
    }
    return true;
}

static void advance(struct rb_cable *cable, ribbon_time time)
{
    for (unsigned i = 0; i < cable->count; i++)
        rb_drive_advance(&cable->drives[i], time);
    cable->now = time;
}

static void set_lines(struct rb_cable *cable, ribbon_pins lines)
{
    ribbon_pins selects = lines & RIBBON_SELECT_PINS;
    bool clash = selects & (selects - 1) && selects & ~cable->lines;
    cable->lines = lines;
    for (unsigned i = 0; i < cable->count; i++) {
        struct rb_drive *drive = &cable->drives[i];
        const struct rb_rule *rule = drive->config->model->family->one_select;
        rb_drive_set_lines(drive, lines);
        if (clash && rule && drive->view.selected) {
            rb_drive_check(drive, rule, cable->now, 0);
            clash = false;
        }
    }
}

static void tell_drives(struct rb_cable *cable, const struct rb_event *event)
{
    for (unsigned i = 0; i < cable->count; i++) {
        struct rb_drive *drive = &cable->drives[i];
        if (event->address != 0 && event->address != drive->address)
            continue;
        if (event->kind == RB_EVENT_POWER)
            rb_drive_set_power(drive, event->value != 0);
        else if (event->kind == RB_EVENT_FAULT)
            rb_drive_set_fault(drive, (ribbon_fault)event->code, event->value);
        else if (event->kind == RB_EVENT_DEFECT)
            drive->defects[event->code] = event->defect;
        else if (event->kind == RB_EVENT_MEDIA)
            rb_drive_handle_media(drive, event->code);
        else
            rb_drive_write_register(drive, event->code, (uint8_t)event->value);
    }
}

static uint8_t read_register(const struct rb_cable *cable, const struct rb_event *event)
{
    uint32_t registers = 0;
    for (unsigned i = 0; i < cable->count; i++) {
        struct rb_drive future;
        rb_drive_fork(&cable->drives[i], &future);
        rb_drive_advance(&future, event->time);
        registers |= future.view.outputs.registers;
    }
    return rb_register_value(registers, event->code);
}

static bool put_track(struct rb_cable *cable, const struct rb_event *event,
                      struct rb_result *result)
{
    struct rb_drive *drive = rb_cable_drive(cable, event->address);
    struct rb_track *track = drive ? drive->media->find(drive->media->context, event->place) : NULL;
    result->missing_address = event->address;
    result->missing = event->place;
    result->value = track && rb_channel_put_track(drive, event, track);
    return track || !drive;
}

bool rb_cable_apply(struct rb_cable *cable, const struct rb_event *event, struct rb_result *result)
{
    result->end = event->time;
    result->count = 0;
    if (event->kind == RB_EVENT_READ_REGISTER) {
        result->value = read_register(cable, event);
        return true;
    }
    if (rb_event_is_read(event))
        return rb_cable_read(cable, event, result);
    if (!can_advance(cable, result))
        return false;
    advance(cable, event->time);

    switch (event->kind) {
    case RB_EVENT_LINES:
        set_lines(cable, event->lines);
        break;
    case RB_EVENT_ADVANCE:
        break;
    case RB_EVENT_WRITE_CELLS:
    case RB_EVENT_WRITE_FLUX:
        if (!rb_cable_write(cable, event, result))
            return false;
        advance(cable, result->end);
        break;
    case RB_EVENT_PUT_TRACK:
        return put_track(cable, event, result);
    default:
        tell_drives(cable, event);
        break;
    }
    return true;
}
