/* Questions about pins and registers, answered from the timeline. */
#include "client_lib/api/client.h"

static ribbon_status prepare_query(ribbon_client *client, ribbon_time time)
{
    RB_TRY(rb_client_ready(client));
    RB_TRY(rb_check_time(time, client->cable.last_stamp, &client->error));
    for (unsigned i = 0; i < client->cable.branch_count; i++) {
        struct rb_branch *branch = client->cable.branches[i];
        if (branch->stale)
            RB_TRY(branch->mode->refresh(branch));
    }
    return RIBBON_OK;
}

/*
 * The lines that are asserted whatever the drives do. A bus that is read and not driven floats
 * high.
 */
static ribbon_pins held_lines(const struct rb_attachment *cable)
{
    if (!(cable->lines & RIBBON_PIN(RD)))
        return cable->lines;
    return rb_timeline_registers(&cable->timeline, cable->clock) ? cable->lines & ~RIBBON_DBUS_PINS
                                                                 : cable->lines | RIBBON_DBUS_PINS;
}

static bool glance_holds(const ribbon_client *client, ribbon_time time)
{
    return time >= client->cable.glance.from && time < client->cable.glance.until &&
           rb_attachment_calm(&client->cable);
}

static ribbon_status take_glance(ribbon_client *client, ribbon_time time)
{
    struct rb_attachment *cable = &client->cable;
    RB_TRY(prepare_query(client, time));
    rb_timeline_glance(&cable->timeline, time, &cable->glance);
    cable->glance.levels |= held_lines(cable);
    return RIBBON_OK;
}

ribbon_status ribbon_get_pins(ribbon_client *client, ribbon_time time, ribbon_pins *levels)
{
    if (!glance_holds(client, time))
        RB_TRY(take_glance(client, time));
    *levels = rb_glance_levels(&client->cable.glance, time);
    return RIBBON_OK;
}

ribbon_status ribbon_next_change(ribbon_client *client, ribbon_time time, ribbon_pins mask,
                                 ribbon_time *when)
{
    RB_TRY(prepare_query(client, time));
    *when = rb_timeline_next(&client->cable.timeline, time, mask & ~held_lines(&client->cable));
    return RIBBON_OK;
}

ribbon_status ribbon_find_pins(ribbon_client *client, ribbon_time time, ribbon_time limit,
                               ribbon_pins mask, ribbon_pins levels, ribbon_time *when)
{
    const struct rb_attachment *cable = &client->cable;
    RB_TRY(prepare_query(client, time));
    while (time <= rb_min(limit, RIBBON_TIME_MAX)) {
        ribbon_time edge;
        ribbon_pins wrong =
            ((held_lines(cable) | rb_timeline_at(&cable->timeline, time, mask, &edge)) ^ levels) &
            mask;
        if (!wrong) {
            *when = time;
            return RIBBON_OK;
        }
        /* Every wrong line has to change, so the slowest of them sets the pace. */
        for (ribbon_time from = time; wrong; wrong &= wrong - 1)
            time = rb_max(time, rb_timeline_next(&cable->timeline, from,
                                                 wrong & -wrong & ~held_lines(cable)));
    }
    *when = RIBBON_NEVER;
    return RIBBON_OK;
}

__attribute__((noinline)) static ribbon_status
read_register_slowly(ribbon_client *client, ribbon_time time, unsigned address, uint8_t *value)
{
    const struct rb_attachment *cable = &client->cable;
    RB_TRY(take_glance(client, time));
    RB_TRY(rb_check_event(&cable->wiring, time,
                          &(struct rb_event){RB_EVENT_READ_REGISTER, .time = time, .code = address},
                          &client->error));
    *value = rb_register_value(cable->glance.registers, address);
    return RIBBON_OK;
}

/* Only a Priam gives registers, so having some shows that the cable is right. */
ribbon_status ribbon_read_register(ribbon_client *client, ribbon_time time, unsigned address,
                                   uint8_t *value)
{
    uint32_t registers = client->cable.glance.registers;
    if (!glance_holds(client, time) || !registers || address >= RIBBON_REGISTERS - 1)
        return read_register_slowly(client, time, address, value);
    *value = rb_register_value(registers, address);
    return RIBBON_OK;
}

ribbon_status ribbon_get_gauge(ribbon_client *client, ribbon_time time, unsigned address,
                               ribbon_gauge gauge, uint32_t *value)
{
    RB_TRY(prepare_query(client, time));
    const struct rb_outputs *outputs =
        ribbon_drive(client, address) ? rb_timeline_drive(&client->cable.timeline, address, time)
                                      : NULL;
    if (!outputs)
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "there is no drive at address %u",
                       address);
    const struct rb_panel *panel = &outputs->panel;
    const uint32_t values[] = {panel->cylinder,
                               panel->head,
                               panel->led,
                               panel->fault_code,
                               client->cable.protected[address],
                               client -> cable.changes[address]};
    if ((size_t)gauge >= RB_COUNT(values))
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "unknown gauge %u", gauge);
    *value = values[gauge];
    return RIBBON_OK;
}
