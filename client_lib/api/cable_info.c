/* What a client can tell of its cable without asking a drive. */
#include "client_lib/api/client.h"

#include "client_lib/predict/predictor.h"

const ribbon_drive_info *ribbon_drive(const ribbon_client *client, unsigned address)
{
    bool present = address <= RIBBON_MAX_DRIVES && client->cable.wiring.drives[address].present;
    return present ? &client->drives[address] : NULL;
}

struct rb_branch *rb_client_branch(ribbon_client *client, unsigned address)
{
    for (unsigned i = 0; ribbon_drive(client, address) && i < client->cable.branch_count; i++)
        if (client->cable.branches[i]->wiring.drives[address].present)
            return client->cable.branches[i];
    return NULL;
}

ribbon_status rb_client_find_branch(ribbon_client *client, unsigned address,
                                    struct rb_branch **branch)
{
    RB_TRY(rb_client_ready(client));
    if (!(*branch = rb_client_branch(client, address)))
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "there is no drive at address %u",
                       address);
    return RIBBON_OK;
}

ribbon_pins ribbon_inputs(const ribbon_client *client)
{
    return client->cable.wiring.inputs;
}

ribbon_pins ribbon_outputs(const ribbon_client *client)
{
    return client->cable.wiring.outputs;
}

ribbon_time ribbon_clock(const ribbon_client *client)
{
    return client->cable.clock;
}

const char *ribbon_mode(const ribbon_client *client)
{
    for (unsigned i = 0; i < client->cable.branch_count; i++)
        if (!rb_predictor_of(client->cable.branches[i]))
            return client->cable.branches[i]->mode->name;
    return client->attached ? client->cable.branches[0]->mode->name : "";
}

uint64_t ribbon_get_counter(const ribbon_client *client, ribbon_counter counter)
{
    uint64_t values[] = {client->cable.reports.waits, 0, 0, 0};
    for (unsigned i = 0; i < client->cable.branch_count; i++) {
        const struct rb_predictor *p = rb_predictor_of(client->cable.branches[i]);
        values[RIBBON_COUNTER_QUEUED] += p ? rb_ring_used(&p->queue) : 0;
        for (unsigned n = 0; p && n < p->cable.count; n++) {
            values[RIBBON_COUNTER_CACHED] +=
                atomic_load(&p->caches[p->cable.drives[n].address]->ready_count);
            values[RIBBON_COUNTER_HELD] += p->cable.drives[n].frozen;
        }
    }
    return (size_t)counter < RB_COUNT(values) ? values[counter] : 0;
}
