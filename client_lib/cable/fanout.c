#include "client_lib/cable/fanout.h"

#include "drives/bits.h"

#define CHUNK_CELLS 65536

static bool has_selected(struct rb_branch *branch)
{
    const struct rb_attachment *cable = branch->cable;
    if (branch->stale && branch->mode->refresh(branch) != RIBBON_OK)
        return false;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        const struct rb_outputs *outputs =
            branch->wiring.drives[address].present
                ? rb_timeline_drive(&cable->timeline, address, cable->clock)
                : NULL;
        if (outputs && outputs->panel.selected)
            return true;
    }
    return false;
}

/* As on one server: those with a selected drive, in order of address, or else the first. */
static unsigned find_talkers(struct rb_attachment *cable, bool flux, struct rb_branch **talkers)
{
    unsigned count = 0;
    talkers[0] = NULL;
    for (unsigned i = 0; i < cable->branch_count; i++) {
        struct rb_branch *branch = cable->branches[i];
        if (flux && !branch->wiring.flux)
            continue;
        if (has_selected(branch))
            talkers[count++] = branch;
        else if (!talkers[0])
            talkers[0] = branch;
    }
    return count ? count : talkers[0] != NULL;
}

struct rb_branch *rb_only_talker(struct rb_attachment *cable)
{
    struct rb_branch *talkers[RIBBON_MAX_DRIVES] = {cable->branches[0]};
    return cable->branch_count == 1 || find_talkers(cable, false, talkers) == 1 ? talkers[0] : NULL;
}

static ribbon_status or_cells(struct rb_branch *branch, struct rb_event event, uint8_t *cells)
{
    uint8_t chunk[CHUNK_CELLS / 8];
    for (uint32_t left = event.count; left; left -= event.count, cells += sizeof chunk) {
        struct rb_result result = {.cells = chunk};
        event.count = (uint32_t)rb_min(left, CHUNK_CELLS);
        RB_TRY(branch->mode->apply(branch, &event, &result));
        for (size_t i = 0; i < rb_bits_size(event.count); i++)
            cells[i] |= chunk[i];
        event.time = result.end;
    }
    return RIBBON_OK;
}

/*
 * An input that fails is final, since other drives may have had it. Only this branch is broken, so
 * that the others can still save what they have been given.
 */
static ribbon_status give(struct rb_branch *branch, const struct rb_event *event,
                          struct rb_result *result)
{
    ribbon_status status = branch->mode->apply(branch, event, result);
    return status == RIBBON_OK || rb_event_is_read(event) ? status : rb_branch_break(branch);
}

/* The first talker clocks the transfer. */
static ribbon_status transfer(struct rb_attachment *cable, struct rb_event event,
                              struct rb_result *result)
{
    struct rb_branch *talkers[RIBBON_MAX_DRIVES];
    unsigned count = find_talkers(
        cable, event.kind == RB_EVENT_READ_FLUX || event.kind == RB_EVENT_WRITE_FLUX, talkers);
    for (unsigned i = 0; i < count; i++) {
        struct rb_result other;
        if (i == 0)
            RB_TRY(give(talkers[i], &event, result));
        else if (event.kind == RB_EVENT_READ_CELLS)
            RB_TRY(or_cells(talkers[i], event, result->cells));
        else if (rb_event_is_write(&event))
            RB_TRY(give(talkers[i], &event, &other));
        if (event.kind == RB_EVENT_WRITE_CELLS)
            event.duration = result->end - event.time;
    }
    return RIBBON_OK;
}

ribbon_status rb_fan_out(struct rb_attachment *cable, const struct rb_event *event,
                         struct rb_result *result)
{
    if (cable->branch_count == 1)
        return give(cable->branches[0], event, result);
    if (rb_event_is_read(event) || rb_event_is_write(event))
        return transfer(cable, *event, result);
    for (unsigned i = 0; i < cable->branch_count; i++) {
        struct rb_branch *branch = cable->branches[i];
        struct rb_event own = *event;
        own.lines &= branch->wiring.inputs;
        if (!event->address || branch->wiring.drives[event->address].present)
            RB_TRY(give(branch, &own, result));
    }
    return RIBBON_OK;
}
