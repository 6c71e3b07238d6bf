/* Choosing drives, attaching them, and letting them go. */
#include "client_lib/client.h"

#include "client_lib/predictor.h"

#include <stdlib.h>
#include <string.h>

static ribbon_status check_detached(ribbon_client *client)
{
    return client->attached ? rb_fail(&client->error, RIBBON_STATE, "drives are already attached")
                            : RIBBON_OK;
}

ribbon_status ribbon_add_drive(ribbon_client *client, unsigned address, const char *name)
{
    RB_TRY(check_detached(client));
    if (!name || !*name)
        return rb_fail(&client->error, RIBBON_INVALID, "a drive needs a name");
    if (address < 1 || address > RIBBON_MAX_DRIVES)
        return rb_fail(&client->error, RIBBON_INVALID,
                       "drive %s: address %u is not from 1 to %d; no cable takes more drives", name,
                       address, RIBBON_MAX_DRIVES);
    if (client->chosen[address])
        return rb_fail(&client->error, RIBBON_INVALID, "drives %s and %s both have address %u",
                       client->chosen[address], name, address);
    client->chosen[address] = strdup(name);
    return client->chosen[address] ? RIBBON_OK : rb_no_memory(&client->error);
}

static bool drive_is_sound(const pb_drive *drive)
{
    return drive->address >= 1 && drive->address <= RIBBON_MAX_DRIVES && drive->cylinders &&
           drive->cylinders <= RB_MAX_CYLINDERS && drive->heads && drive->heads <= RB_MAX_HEADS &&
           drive->track_cells >= RB_MIN_TRACK_CELLS && drive->track_cells <= RB_MAX_TRACK_CELLS &&
           drive->turn_ns;
}

static ribbon_status take_drives(ribbon_client *client, struct rb_branch *branch,
                                 const pb_attached *attached)
{
    struct rb_attachment *cable = &client->cable;
    cable->wiring.inputs |= branch->wiring.inputs = attached->inputs;
    cable->wiring.outputs |= attached->outputs;
    for (size_t i = 0; i < attached->n_drives; i++) {
        const pb_drive *drive = attached->drives[i];
        if (!drive_is_sound(drive) || cable->wiring.drives[drive->address].present)
            return rb_fail(&client->error, RIBBON_PROTOCOL, "the cable has an impossible drive");
        cable->drives[drive->address] = rb_drive_info(&cable->strings, drive);
        cable->wiring.flux |= branch->wiring.flux |= !drive->nrz;
        cable->wiring.drives[drive->address] = branch->wiring.drives[drive->address] =
            (struct rb_plugged){
                .present = true,
                .removable = drive->removable,
                .curable = drive->nrz && attached->inputs & RIBBON_PIN(OFFSET_STROBE),
                .faults = drive->faults,
                .cylinders = drive->cylinders,
                .heads = drive->heads,
                .track_bytes = drive->track_cells / (drive->nrz ? 8 : 16),
            };
    }
    if (attached->n_drives == 0)
        return rb_fail(&client->error, RIBBON_PROTOCOL, "the cable has no drives");
    return cable->strings.failed ? rb_no_memory(&client->error) : RIBBON_OK;
}

static ribbon_status start_branch(ribbon_client *client, struct rb_branch *branch,
                                  const pb_attached *attached)
{
    const struct rb_settings *settings = &client->settings;
    RB_TRY(take_drives(client, branch, attached));
    if (!branch->peer.link)
        return rb_predictor_start(branch, attached, SIZE_MAX);
    ribbon_status status = RIBBON_VERSION;
    if (!settings->plain)
        status = rb_predictor_start(branch, attached,
                                    settings->mirror ? SIZE_MAX : settings->cache_size);
    RB_TRY(status == RIBBON_VERSION ? rb_plain_start(branch, attached) : status);
    return rb_branch_start_courier(branch);
}

static void forget_cable(ribbon_client *client)
{
    rb_branch_detach(&client->branch);
    rb_arena_free(&client->cable.strings);
    rb_timeline_free(&client->cable.timeline);
    client->cable = (struct rb_attachment){0};
    client->attached = false;
    atomic_store(&client->attention, false);
}

ribbon_status rb_client_take_cable(ribbon_client *client, const pb_attached *attached)
{
    ribbon_status status = start_branch(client, &client->branch, attached);
    client->attached = true;
    if (status != RIBBON_OK) {
        rb_branch_break(&client->branch);
        forget_cable(client);
    }
    return status;
}

ribbon_status ribbon_attach(ribbon_client *client)
{
    RB_TRY(check_detached(client));
    RB_TRY(ribbon_connect(client));
    pb_plug plugs[RIBBON_MAX_DRIVES];
    pb_plug *list[RIBBON_MAX_DRIVES];
    pb_attach attach = PB(ATTACH__INIT);
    attach.drives = list;
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        pb_plug *plug = &plugs[address - 1];
        *plug = (pb_plug)PB(ATTACH__PLUG__INIT);
        plug->address = address;
        if ((plug->name = client->chosen[address]))
            list[attach.n_drives++] = plug;
    }
    pb_request request = PB(REQUEST__INIT);
    request.body_case = PB(REQUEST__BODY_ATTACH);
    request.attach = &attach;
    const pb_response *response = NULL;
    RB_TRY(rb_branch_call(&client->branch, &request, PB(RESPONSE__BODY_ATTACHED), &response));
    return rb_client_take_cable(client, response->attached);
}

ribbon_status rb_client_ready(ribbon_client *client)
{
    if (!client->attached)
        return rb_fail(&client->error, RIBBON_STATE, "no drives are attached");
    return rb_client_calm(client) ? RIBBON_OK : rb_branch_status(&client->branch);
}

/* Brings the server up to the clock, and then makes a request of it. */
static ribbon_status flush_and_ask(ribbon_client *client, int kind)
{
    struct rb_branch *branch = &client->branch;
    RB_TRY(rb_client_ready(client));
    client->cable.window = (struct rb_window){0};
    RB_TRY(branch->mode->flush(branch));
    if (!kind || (branch->predictor && branch->predictor->offline))
        return RIBBON_OK;
    return rb_branch_ask(branch, kind, PB(RESPONSE__BODY__NOT_SET), NULL);
}

ribbon_status ribbon_flush(ribbon_client *client)
{
    return flush_and_ask(client, 0);
}

ribbon_status ribbon_sync(ribbon_client *client)
{
    return flush_and_ask(client, PB(REQUEST__BODY_SYNC));
}

ribbon_status ribbon_detach(ribbon_client *client)
{
    rb_branch_stop_courier(&client->branch);
    ribbon_status status = flush_and_ask(client, PB(REQUEST__BODY_DETACH));
    forget_cable(client);
    return status;
}

const ribbon_drive_info *ribbon_drive(const ribbon_client *client, unsigned address)
{
    bool present = address <= RIBBON_MAX_DRIVES && client->cable.wiring.drives[address].present;
    return present ? &client->cable.drives[address] : NULL;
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
    return client->branch.mode ? client->branch.mode->name : "";
}

uint64_t ribbon_get_counter(const ribbon_client *client, ribbon_counter counter)
{
    const struct rb_predictor *predictor = client->branch.predictor;
    uint64_t cached = 0;
    for (unsigned address = 1; predictor && address <= RIBBON_MAX_DRIVES; address++)
        cached +=
            predictor->caches[address] ? atomic_load(&predictor->caches[address]->ready_count) : 0;
    return counter == RIBBON_COUNTER_WAITS    ? client->waits
           : counter == RIBBON_COUNTER_CACHED ? cached
                                              : 0;
}
