/* Choosing drives, and attaching them. */
#include "client_lib/api/client.h"

#include "client_lib/cable/plain.h"
#include "client_lib/predict/predictor.h"
#include "common/spec/drive_spec.h"
#include "drives/digest.h"
#include "proto/drive_message.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

static ribbon_status check_detached(ribbon_client *client)
{
    return client->attached
               ? rb_fail(&client->error, RIBBON_ERR_STATE, "drives are already attached")
               : RIBBON_OK;
}

ribbon_status ribbon_add_drive(ribbon_client *client, unsigned address, const char *name)
{
    struct rb_address server;
    RB_TRY(check_detached(client));
    if (!name || !*name || *name == '@')
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "a drive needs a name");
    if (address < 1 || address > RIBBON_MAX_DRIVES)
        return rb_fail(&client->error, RIBBON_ERR_INVALID,
                       "drive %s: address %u is not from 1 to %d; no cable takes more drives", name,
                       address, RIBBON_MAX_DRIVES);
    if (client->chosen[address])
        return rb_fail(&client->error, RIBBON_ERR_INVALID, "drives %s and %s both have address %u",
                       client->chosen[address], name, address);
    if (strchr(name, '@'))
        RB_TRY(rb_address_parse(&server, strchr(name, '@') + 1, &client->error));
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
            return rb_fail(&client->error, RIBBON_ERR_PROTOCOL,
                           "the cable has an impossible drive");
        client->drives[drive->address] = rb_drive_info(&client->strings, drive);
        cable->protected[drive->address] = drive->write_protect;
        client->origins[drive->address] = rb_origin_info(&client->strings, drive->origin);
        cable->wiring.flux |= branch->wiring.flux |= !drive->nrz;
        cable->wiring.drives[drive->address] = branch->wiring.drives[drive->address] =
            (struct rb_plugged){
                .present = true,
                .removable = drive->removable,
                .curable = drive->nrz && attached->inputs & RIBBON_PIN(OFFSET_STROBE),
                .faults = (uint32_t)drive->faults,
                .cylinders = drive->cylinders,
                .heads = drive->heads,
                .track_bytes = drive->track_cells / (drive->nrz ? 8 : 16),
            };
    }
    if (attached->n_drives == 0)
        return rb_fail(&client->error, RIBBON_ERR_PROTOCOL, "the cable has no drives");
    return client->strings.failed ? rb_no_memory(&client->error) : RIBBON_OK;
}

static ribbon_status start_branch(ribbon_client *client, struct rb_branch *branch,
                                  const pb_attached *attached)
{
    const struct rb_settings *settings = &client->settings;
    RB_TRY(take_drives(client, branch, attached));
    branch->compressor = branch->peer.takes_compressed ? &branch->own_compressor : NULL;
    if (!branch->peer.link)
        return rb_predictor_start(branch, attached, (struct rb_prediction){SIZE_MAX, 0});
    bool realtime = settings->mode == RB_REALTIME;
    struct rb_prediction how = {settings->mirror || realtime ? SIZE_MAX : settings->cache_size,
                                realtime ? settings->queue_size : 0};
    ribbon_status status =
        settings->mode == RB_PLAIN ? RIBBON_ERR_VERSION : rb_predictor_start(branch, attached, how);
    RB_TRY(status == RIBBON_ERR_VERSION && !realtime ? rb_plain_start(branch, attached) : status);
    return rb_branch_start_courier(branch);
}

void rb_client_forget_cable(ribbon_client *client)
{
    for (unsigned i = 0; i < client->cable.branch_count; i++)
        rb_branch_detach(client->cable.branches[i]);
    rb_arena_free(&client->strings);
    rb_timeline_free(&client->cable.timeline);
    client->cable = (struct rb_attachment){.reports = client->cable.reports};
    client->attached = false;
}

/* Gives back the drives of a cable that could not be completed, and keeps the error. */
static ribbon_status abandon(ribbon_client *client)
{
    for (unsigned i = 0; i < client->cable.branch_count; i++)
        rb_branch_let_go(client->cable.branches[i]);
    rb_client_forget_cable(client);
    return client->error.code;
}

static unsigned lowest_address(const struct rb_branch *branch)
{
    unsigned address = 1;
    while (address < RIBBON_MAX_DRIVES && !branch->wiring.drives[address].present)
        address++;
    return address;
}

ribbon_status rb_client_take_cable(ribbon_client *client, struct rb_branch *branch,
                                   const pb_attached *attached)
{
    struct rb_attachment *cable = &client->cable;
    unsigned place = cable->branch_count++;
    cable->branches[place] = branch;
    client->attached = true;
    client->owner = getpid();
    if (start_branch(client, branch, attached) != RIBBON_OK)
        return abandon(client);
    for (; place > 0 && lowest_address(cable->branches[place - 1]) > lowest_address(branch);
         place--) {
        cable->branches[place] = cable->branches[place - 1];
        cable->branches[place - 1] = branch;
    }
    return RIBBON_OK;
}

/* Finds each chosen drive's branch. Two addresses of one server share one. */
static ribbon_status connect_all(ribbon_client *client, struct rb_branch **owners)
{
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        if (!client->chosen[address])
            continue;
        const char *at = strchr(client->chosen[address], '@');
        struct rb_branch *own = owners[address] = &client->branches[at ? address : 0];
        RB_TRY(rb_client_connect(client, own, at ? at + 1 : NULL));
        for (unsigned other = 1; other < address; other++)
            if (owners[other] && owners[other]->peer.instance == own->peer.instance)
                owners[address] = owners[other];
    }
    return RIBBON_OK;
}

static ribbon_status attach_branch(ribbon_client *client, struct rb_branch *branch,
                                   struct rb_branch **owners)
{
    pb_plug plugs[RIBBON_MAX_DRIVES + 1];
    char names[RIBBON_MAX_DRIVES + 1][128];
    pb_plug *list[RIBBON_MAX_DRIVES];
    pb_attach attach = PB(ATTACH__INIT);
    attach.drives = list;
    attach.copy = client->settings.copy != 0;
    attach.revision = client->settings.mode == RB_PLAIN ? 0 : RB_MODEL_REVISION;
    attach.wait_ms = (uint32_t)rb_min(client->settings.wait / ms(1), UINT32_MAX);
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        if (owners[address] != branch)
            continue;
        const char *chosen = client->chosen[address];
        snprintf(names[address], sizeof names[address], "%.*s", (int)strcspn(chosen, "@"), chosen);
        plugs[address] = (pb_plug)PB(ATTACH__PLUG__INIT);
        plugs[address].address = address;
        plugs[address].name = names[address];
        list[attach.n_drives++] = &plugs[address];
        owners[address] = NULL;
    }
    pb_request request = RB_REQUEST(ATTACH, attach, &attach);
    const pb_response *response = NULL;
    if (rb_branch_call(branch, request, &response) != RIBBON_OK)
        return abandon(client);
    return rb_client_take_cable(client, branch, response->attached);
}

/* Each server has checked its own drives only. */
static ribbon_status check_sharing(ribbon_client *client)
{
    const struct rb_bus *buses[RIBBON_MAX_DRIVES + 1] = {0};
    const char *names[RIBBON_MAX_DRIVES + 1] = {0};
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++) {
        const ribbon_drive_info *drive = ribbon_drive(client, address);
        const struct rb_model *model = drive ? rb_model_find(drive->model) : NULL;
        buses[address] = model ? model->bus : NULL;
        names[address] = client->chosen[address];
    }
    return rb_check_sharing(buses, names, &client->error) == RIBBON_OK ? RIBBON_OK
                                                                       : abandon(client);
}

/* All clients take servers in one order, so none can wait for another that waits for it. */
ribbon_status ribbon_attach(ribbon_client *client)
{
    struct rb_branch *owners[RIBBON_MAX_DRIVES + 1] = {0};
    RB_TRY(check_detached(client));
    RB_TRY(connect_all(client, owners));
    for (;;) {
        struct rb_branch *next = NULL;
        for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
            if (owners[address] && (!next || owners[address]->peer.instance < next->peer.instance))
                next = owners[address];
        if (!next)
            break;
        RB_TRY(attach_branch(client, next, owners));
    }
    return client->attached
               ? check_sharing(client)
               : rb_fail(&client->error, RIBBON_ERR_INVALID, "a cable needs at least one drive");
}
