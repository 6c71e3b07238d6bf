#include "common/spec/wiring.h"

#include "common/spec/faults.h"
#include "common/spec/names.h"
#include "drives/family.h"

#include <inttypes.h>

struct rb_plugged rb_plugged_from(const struct rb_config *config)
{
    const struct rb_bus *bus = config->model->bus;
    return (struct rb_plugged){
        .present = true,
        .removable = bus->removable,
        .curable = bus->inputs & RIBBON_PIN(OFFSET_STROBE),
        .faults = config->model->family->faults,
        .cylinders = config->cylinders,
        .heads = config->heads,
        .track_bytes = rb_track_data_bytes(config),
    };
}

void rb_wiring_add(struct rb_wiring *wiring, unsigned address, const struct rb_config *config)
{
    const struct rb_bus *bus = config->model->bus;
    wiring->inputs |= bus->inputs;
    wiring->outputs |= bus->outputs;
    for (unsigned i = 0; i < bus->max_drives; i++)
        wiring->outputs |= bus->radial << i;
    wiring->flux |= !bus->nrz;
    wiring->drives[address] = rb_plugged_from(config);
}

static ribbon_status check_pair(const struct rb_bus *const *buses, const char *const *names,
                                unsigned a, unsigned b, struct rb_error *error)
{
    if (buses[a] != buses[b] && buses[a]->guest != buses[b] && buses[b]->guest != buses[a])
        return rb_fail(error, RIBBON_ERR_INCOMPATIBLE,
                       "drives %s (%s) and %s (%s) cannot share a cable: their interfaces differ",
                       names[a], buses[a]->name, names[b], buses[b]->name);
    if (b > buses[a]->max_drives)
        return rb_fail(
            error, RIBBON_ERR_INCOMPATIBLE,
            "drive %s cannot have address %u: the %s cable of %s takes %u drives at most", names[b],
            b, buses[a]->name, names[a], buses[a]->max_drives);
    return RIBBON_OK;
}

ribbon_status rb_check_sharing(const struct rb_bus *const buses[RIBBON_MAX_DRIVES + 1],
                               const char *const names[RIBBON_MAX_DRIVES + 1],
                               struct rb_error *error)
{
    for (unsigned a = 1; a <= RIBBON_MAX_DRIVES; a++)
        for (unsigned b = 1; b <= RIBBON_MAX_DRIVES; b++)
            if (buses[a] && buses[b])
                RB_TRY(check_pair(buses, names, a, b, error));
    return RIBBON_OK;
}

ribbon_status rb_check_defect(const struct rb_plugged *drive, const ribbon_defect *defect,
                              struct rb_error *error)
{
    if (defect->cylinder >= drive->cylinders || defect->head >= drive->heads ||
        defect->byte >= drive->track_bytes)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "the defect at %u/%u/%u is not on a drive of %u cylinders, %u heads and %u "
                       "bytes a track",
                       defect->cylinder, defect->head, defect->byte, drive->cylinders, drive->heads,
                       drive->track_bytes);
    if (defect->bits > drive->track_bytes * 8)
        return rb_fail(error, RIBBON_ERR_INVALID, "a defect of %u bits is longer than a track",
                       defect->bits);
    if (defect->cure && !drive->curable)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "only a Wren has offsets and strobes to cure a defect");
    return RIBBON_OK;
}

ribbon_status rb_check_time(ribbon_time time, ribbon_time earliest, struct rb_error *error)
{
    if (time > RIBBON_TIME_MAX)
        return rb_fail(error, RIBBON_ERR_LIMIT, "time is past the limit of 2^61 ns (73 years)");
    if (time < earliest)
        return rb_fail(error, RIBBON_ERR_TIME,
                       "time went backwards: t=%" PRId64 " is before the cable's t=%" PRId64, time,
                       earliest);
    return RIBBON_OK;
}

static ribbon_status check_lines(const struct rb_wiring *wiring, ribbon_pins lines,
                                 struct rb_error *error)
{
    ribbon_pins unknown = lines & ~wiring->inputs;
    if (!unknown)
        return RIBBON_OK;
    unsigned bit = (unsigned)__builtin_ctzll(unknown);
    if (rb_pin_name(bit))
        return rb_fail(error, RIBBON_ERR_INVALID, "%s is not an input of this cable",
                       rb_pin_name(bit));
    return rb_fail(error, RIBBON_ERR_INVALID, "unknown signal: no line has the number %u", bit);
}

static ribbon_status check_address(const struct rb_wiring *wiring, uint32_t address,
                                   struct rb_error *error)
{
    if (address > RIBBON_MAX_DRIVES || (address != 0 && !wiring->drives[address].present))
        return rb_fail(error, RIBBON_ERR_INVALID, "there is no drive at address %u", address);
    return RIBBON_OK;
}

static ribbon_status check_for_drive(const struct rb_plugged *drive, unsigned address,
                                     const struct rb_event *event, struct rb_error *error)
{
    if (event->kind == RB_EVENT_DEFECT)
        return rb_check_defect(drive, &event->defect, error);
    if (event->kind == RB_EVENT_FAULT && !(drive->faults >> event->code & 1))
        return rb_fail(error, RIBBON_ERR_INVALID, "the drive at address %u has no fault '%s'",
                       address, rb_fault_name(event->code));
    if (event->kind == RB_EVENT_MEDIA &&
        (event->code <= RIBBON_MEDIA_INSERT || event->code == RB_MEDIA_CHANGE) && !drive->removable)
        return rb_fail(error, RIBBON_ERR_INVALID, "the drive at address %u has no removable media",
                       address);
    return RIBBON_OK;
}

/* Power, faults, defects and media. */
static ribbon_status check_surroundings(const struct rb_wiring *wiring,
                                        const struct rb_event *event, struct rb_error *error)
{
    RB_TRY(check_address(wiring, event->address, error));
    if (event->kind == RB_EVENT_FAULT)
        RB_TRY(rb_fault_check(event->code, event->value, error));
    if (event->kind == RB_EVENT_DEFECT && event->code >= RIBBON_DEFECT_SLOTS)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "a drive can be given %d defects at most while attached",
                       RIBBON_DEFECT_SLOTS);
    if (event->kind == RB_EVENT_MEDIA &&
        (event->code < RIBBON_MEDIA_EJECT || event->code > RB_MEDIA_RELEASE))
        return rb_fail(error, RIBBON_ERR_INVALID, "unknown media action %u", event->code);
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        if (wiring->drives[address].present && (!event->address || event->address == address))
            RB_TRY(check_for_drive(&wiring->drives[address], address, event, error));
    return RIBBON_OK;
}

static ribbon_status check_register(const struct rb_wiring *wiring, const struct rb_event *event,
                                    struct rb_error *error)
{
    if (!(wiring->inputs & RIBBON_PIN(WR)))
        return rb_fail(error, RIBBON_ERR_INVALID, "this cable has no registers");
    if (event->code >= RIBBON_REGISTERS || event->value < 0 || event->value > UINT8_MAX)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "a register has an address of 0 to 3, and holds a byte");
    return RIBBON_OK;
}

static ribbon_status check_count(uint32_t count, uint32_t limit, const char *what,
                                 struct rb_error *error)
{
    if (count > limit)
        return rb_fail(error, RIBBON_ERR_LIMIT, "%u %s in one event; the limit is %u", count, what,
                       limit);
    return RIBBON_OK;
}

static ribbon_status check_flux(const struct rb_event *event, struct rb_error *error)
{
    RB_TRY(check_count(event->count, RB_MAX_EVENT_FLUX, "flux reversals", error));
    ribbon_time duration = event->duration;
    for (uint32_t i = 0; event->kind == RB_EVENT_WRITE_FLUX && i < event->count; i++)
        duration += event->intervals[i];
    if (event->kind == RB_EVENT_READ_FLUX && duration > RB_MAX_FLUX_DURATION)
        return rb_fail(error, RIBBON_ERR_LIMIT, "a flux read of %" PRId64 " ns; the limit is 1 s",
                       duration);
    return rb_check_time(event->time + duration, event->time, error);
}

static ribbon_status check_put(const struct rb_wiring *wiring, const struct rb_event *event,
                               struct rb_error *error)
{
    RB_TRY(check_address(wiring, event->address, error));
    const struct rb_plugged *drive = &wiring->drives[event->address];
    if (event->place.cylinder >= drive->cylinders || event->place.head >= drive->heads ||
        (event->count && event->count < RB_MIN_TRACK_CELLS))
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "there is no cylinder %u head %u of %u cells at address %u",
                       event->place.cylinder, event->place.head, event->count, event->address);
    return check_count(event->count, RB_MAX_EVENT_CELLS, "cells", error);
}

ribbon_status rb_check_event(const struct rb_wiring *wiring, ribbon_time clock,
                             const struct rb_event *event, struct rb_error *error)
{
    RB_TRY(rb_check_time(event->time, clock, error));
    switch (event->kind) {
    case RB_EVENT_LINES:
        return check_lines(wiring, event->lines, error);
    case RB_EVENT_POWER:
    case RB_EVENT_FAULT:
    case RB_EVENT_DEFECT:
    case RB_EVENT_MEDIA:
        return check_surroundings(wiring, event, error);
    case RB_EVENT_WRITE_REGISTER:
    case RB_EVENT_READ_REGISTER:
        return check_register(wiring, event, error);
    case RB_EVENT_WRITE_CELLS:
    case RB_EVENT_READ_CELLS:
        RB_TRY(rb_check_time(event->time + event->duration, event->time, error));
        return check_count(event->count, RB_MAX_EVENT_CELLS, "cells", error);
    case RB_EVENT_PUT_TRACK:
        return check_put(wiring, event, error);
    case RB_EVENT_WRITE_FLUX:
    case RB_EVENT_READ_FLUX:
        return wiring->flux
                   ? check_flux(event, error)
                   : rb_fail(error, RIBBON_ERR_INVALID, "this cable carries NRZ bits, and no flux");
    default:
        return RIBBON_OK;
    }
}
