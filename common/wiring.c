#include "common/wiring.h"

#include "common/names.h"
#include "drives/family.h"

#include <inttypes.h>

void rb_wiring_add(struct rb_wiring *wiring, unsigned address, const struct rb_model *model)
{
    const struct rb_bus *bus = model->bus;
    wiring->inputs |= bus->inputs;
    wiring->outputs |= bus->outputs;
    for (unsigned i = 0; i < bus->max_drives; i++)
        wiring->outputs |= bus->radial << i;
    wiring->drives[address].present = true;
    wiring->drives[address].faults = model->family->faults;
}

ribbon_status rb_check_time(ribbon_time time, ribbon_time earliest, struct rb_error *error)
{
    if (time > RIBBON_TIME_MAX)
        return rb_fail(error, RIBBON_LIMIT, "time is past the limit of 2^61 ns (73 years)");
    if (time < earliest)
        return rb_fail(error, RIBBON_TIME,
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
    if (rb_line_name(bit))
        return rb_fail(error, RIBBON_INVALID, "%s is not an input of this cable",
                       rb_line_name(bit));
    return rb_fail(error, RIBBON_INVALID, "unknown signal: no line has the number %u", bit);
}

static ribbon_status check_address(const struct rb_wiring *wiring, uint32_t address,
                                   struct rb_error *error)
{
    if (address > RIBBON_MAX_DRIVES || (address != 0 && !wiring->drives[address].present))
        return rb_fail(error, RIBBON_INVALID, "there is no drive at address %u", address);
    return RIBBON_OK;
}

static ribbon_status check_fault(const struct rb_wiring *wiring, const struct rb_event *event,
                                 struct rb_error *error)
{
    RB_TRY(check_address(wiring, event->address, error));
    const char *name = rb_fault_name(event->code);
    if (!name)
        return rb_fail(error, RIBBON_INVALID, "unknown fault number %u", event->code);
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        if (wiring->drives[address].present && (!event->address || event->address == address) &&
            !(wiring->drives[address].faults >> event->code & 1))
            return rb_fail(error, RIBBON_INVALID, "the drive at address %u has no fault '%s'",
                           address, name);
    return RIBBON_OK;
}

static ribbon_status check_count(uint32_t count, uint32_t limit, const char *what,
                                 struct rb_error *error)
{
    if (count > limit)
        return rb_fail(error, RIBBON_LIMIT, "%u %s in one event; the limit is %u", count, what,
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
        return rb_fail(error, RIBBON_LIMIT, "a flux read of %" PRId64 " ns; the limit is 1 s",
                       duration);
    return rb_check_time(event->time + duration, event->time, error);
}

ribbon_status rb_check_event(const struct rb_wiring *wiring, ribbon_time clock,
                             const struct rb_event *event, struct rb_error *error)
{
    RB_TRY(rb_check_time(event->time, clock, error));
    switch (event->kind) {
    case RB_EVENT_LINES:
        return check_lines(wiring, event->lines, error);
    case RB_EVENT_POWER:
        return check_address(wiring, event->address, error);
    case RB_EVENT_FAULT:
        return check_fault(wiring, event, error);
    case RB_EVENT_WRITE_CELLS:
    case RB_EVENT_READ_CELLS:
        return check_count(event->count, RB_MAX_EVENT_CELLS, "cells", error);
    case RB_EVENT_WRITE_FLUX:
    case RB_EVENT_READ_FLUX:
        return check_flux(event, error);
    default:
        return RIBBON_OK;
    }
}
