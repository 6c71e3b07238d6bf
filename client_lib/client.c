/* A client's life: options, connection, attach and detach. */
#include "client_lib/client.h"

#include "common/options.h"
#include "common/text.h"
#include "proto/convert.h"

#include <stdlib.h>
#include <string.h>

ribbon_client *ribbon_new(void)
{
    ribbon_client *client = calloc(1, sizeof *client);
    if (client)
        client->timeout = seconds(30);
    return client;
}

void ribbon_free(ribbon_client *client)
{
    if (!client)
        return;
    if (client->attached)
        ribbon_detach(client);
    rb_peer_close(&client->peer);
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        free(client->chosen[address]);
    free(client->server);
    free(client->name);
    free(client);
}

const char *ribbon_error(const ribbon_client *client)
{
    return client ? client->error.message : "out of memory";
}

static ribbon_status set_text(ribbon_client *client, char **field, const char *value)
{
    char *copy = strdup(value);
    if (!copy)
        return rb_no_memory(&client->error);
    free(*field);
    *field = copy;
    return RIBBON_OK;
}

ribbon_status ribbon_set_option(ribbon_client *client, const char *key, const char *value)
{
    struct rb_error *error = &client->error;
    struct rb_address address;
    uint32_t mode;
    if (client->peer.link || client->attached)
        return rb_fail(error, RIBBON_STATE, "options must be set before the client connects");
    if (!key || !value)
        return rb_fail(error, RIBBON_INVALID, "an option needs a key and a value");
    if (rb_same_word(key, "server")) {
        RB_TRY(rb_address_parse(&address, value, error));
        return set_text(client, &client->server, value);
    }
    if (rb_same_word(key, "name"))
        return set_text(client, &client->name, value);
    if (rb_same_word(key, "mode"))
        return rb_option_choice(key, value, "plain", &mode, error);
    if (rb_same_word(key, "timeout"))
        return rb_parse_duration(value, &client->timeout, error);
    return rb_fail(error, RIBBON_INVALID,
                   "unknown option '%s'; the options are server, name, mode, timeout", key);
}

void ribbon_on_timing(ribbon_client *client,
                      void (*report)(void *context, const ribbon_timing *timing), void *context)
{
    client->report = report;
    client->report_context = context;
}

static ribbon_status check_sound(ribbon_client *client)
{
    if (client->failure.code != RIBBON_OK)
        client->error = client->failure;
    return client->failure.code;
}

ribbon_status rb_client_ready(ribbon_client *client)
{
    if (!client->attached)
        return rb_fail(&client->error, RIBBON_STATE, "no drives are attached");
    return check_sound(client);
}

ribbon_status rb_client_break(ribbon_client *client)
{
    rb_peer_close(&client->peer);
    if (client->attached)
        client->failure = client->error;
    return client->error.code;
}

ribbon_status ribbon_connect(ribbon_client *client)
{
    RB_TRY(check_sound(client));
    if (client->peer.link)
        return RIBBON_OK;
    char own_socket[RB_ADDRESS_SIZE];
    const char *address = client->server ? client->server : getenv("RIBBON_SERVER");
    if (!address || !*address) {
        RB_TRY(rb_address_default(own_socket, false, &client->error));
        address = own_socket;
    }
    return rb_peer_connect(&client->peer, address, client->name ? client->name : "libribbon",
                           client->timeout, &client->error);
}

ribbon_status rb_client_call(ribbon_client *client, pb_request *request, int expected,
                             const pb_response **response)
{
    RB_TRY(ribbon_connect(client));
    ribbon_status status = rb_peer_call(&client->peer, request, expected, response, &client->error);
    if (status != RIBBON_OK) {
        rb_client_break(client);
        return status;
    }
    return rb_response_status(*response, &client->error);
}

static ribbon_status call_empty(ribbon_client *client, int kind, int expected,
                                const pb_response **response)
{
    pb_empty empty = PB(EMPTY__INIT);
    pb_request request = PB(REQUEST__INIT);
    request.body_case = (Ribbon__V1__Request__BodyCase)kind;
    request.ping = &empty; /* the bodies are a union */
    return rb_client_call(client, &request, expected, response);
}

ribbon_status rb_client_ask(ribbon_client *client, int kind)
{
    const pb_response *response;
    return call_empty(client, kind, PB(RESPONSE__BODY__NOT_SET), &response);
}

ribbon_status ribbon_ping(ribbon_client *client)
{
    return rb_client_ask(client, PB(REQUEST__BODY_PING));
}

const char *ribbon_server_address(const ribbon_client *client)
{
    return client->peer.address;
}

const char *ribbon_server_version(const ribbon_client *client)
{
    return client->peer.version;
}

static const char *keep_text(struct rb_arena *arena, const char *text)
{
    char printable[256];
    rb_printable(printable, sizeof printable, text);
    return rb_arena_text(arena, printable);
}

static ribbon_drive_info drive_info(struct rb_arena *arena, const pb_drive *drive)
{
    struct rb_error ignored;
    ribbon_defect *defects = rb_arena_alloc(arena, drive->n_defects * sizeof *defects);
    size_t count = 0;
    for (size_t i = 0; defects && i < drive->n_defects; i++)
        count += rb_defect_from_message(drive->defects[i], &defects[count], &ignored) == RIBBON_OK;
    return (ribbon_drive_info){
        .name = keep_text(arena, drive->name),
        .model = keep_text(arena, drive->model),
        .cable = keep_text(arena, drive->cable),
        .holder = keep_text(arena, drive->holder),
        .cylinders = drive->cylinders,
        .heads = drive->heads,
        .track_cells = drive->track_cells,
        .turn_ns = drive->turn_ns,
        .faults = drive->faults,
        .write_protect = drive->write_protect,
        .ephemeral = drive->ephemeral,
        .nrz = drive->nrz,
        .removable = drive->removable,
        .defects = defects,
        .defect_count = count,
    };
}

ribbon_status ribbon_list(ribbon_client *client,
                          void (*each)(void *context, const ribbon_drive_info *drive),
                          void *context)
{
    const pb_response *response;
    RB_TRY(call_empty(client, PB(REQUEST__BODY_LIST), PB(RESPONSE__BODY_LISTING), &response));
    for (size_t i = 0; i < response->listing->n_drives; i++) {
        ribbon_drive_info info = drive_info(&client->peer.arena, response->listing->drives[i]);
        if (client->peer.arena.failed)
            return rb_no_memory(&client->error);
        each(context, &info);
    }
    return RIBBON_OK;
}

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
    return set_text(client, &client->chosen[address], name);
}

static bool drive_is_sound(const pb_drive *drive)
{
    return drive->address >= 1 && drive->address <= RIBBON_MAX_DRIVES && drive->cylinders &&
           drive->cylinders <= RB_MAX_CYLINDERS && drive->heads && drive->heads <= RB_MAX_HEADS &&
           drive->track_cells >= RB_MIN_TRACK_CELLS && drive->track_cells <= RB_MAX_TRACK_CELLS &&
           drive->turn_ns;
}

static ribbon_status take_cable(ribbon_client *client, const pb_attached *attached)
{
    struct rb_attachment *cable = &client->cable;
    cable->batch = (pb_batch)PB(BATCH__INIT);
    cable->wiring.inputs = attached->inputs;
    cable->wiring.outputs = attached->outputs;
    for (size_t i = 0; i < attached->n_drives; i++) {
        const pb_drive *drive = attached->drives[i];
        if (!drive_is_sound(drive))
            return rb_fail(&client->error, RIBBON_PROTOCOL, "the server sent an impossible drive");
        cable->drives[drive->address] = drive_info(&cable->strings, drive);
        cable->wiring.flux |= !drive->nrz;
        cable->wiring.drives[drive->address] = (struct rb_plugged){
            .present = true,
            .removable = drive->removable,
            .curable = drive->nrz && attached->inputs & RIBBON_PIN(OFFSET_STROBE),
            .faults = drive->faults,
            .cylinders = drive->cylinders,
            .heads = drive->heads,
            .track_bytes = drive->track_cells / (drive->nrz ? 8 : 16),
        };
    }
    if (cable->strings.failed)
        return rb_no_memory(&client->error);
    return rb_plain_take_outputs(client, attached->forecast, attached->n_forecast);
}

static void forget_cable(ribbon_client *client)
{
    rb_arena_free(&client->cable.strings);
    rb_arena_free(&client->cable.batch_arena);
    rb_timeline_free(&client->cable.timeline);
    client->cable = (struct rb_attachment){0};
    client->attached = false;
    client->failure.code = RIBBON_OK;
}

ribbon_status ribbon_attach(ribbon_client *client)
{
    RB_TRY(check_detached(client));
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
    const pb_response *response;
    RB_TRY(rb_client_call(client, &request, PB(RESPONSE__BODY_ATTACHED), &response));
    if (take_cable(client, response->attached) != RIBBON_OK) {
        forget_cable(client);
        return rb_client_break(client);
    }
    client->attached = true;
    return RIBBON_OK;
}

ribbon_status ribbon_sync(ribbon_client *client)
{
    RB_TRY(ribbon_flush(client));
    return rb_client_ask(client, PB(REQUEST__BODY_SYNC));
}

ribbon_status ribbon_detach(ribbon_client *client)
{
    ribbon_status status = ribbon_flush(client);
    if (status == RIBBON_OK)
        status = rb_client_ask(client, PB(REQUEST__BODY_DETACH));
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
