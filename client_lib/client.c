/* A client's options and its connection. */
#include "client_lib/client.h"

#include "client_lib/predictor.h"
#include "common/options.h"
#include "common/text.h"
#include "proto/convert.h"

#include <stdlib.h>
#include <string.h>

ribbon_client *ribbon_new(void)
{
    ribbon_client *client = calloc(1, sizeof *client);
    if (!client)
        return NULL;
    client->settings = (struct rb_settings){.timeout = seconds(30), .cache_size = (size_t)32 << 20};
    rb_branch_init(&client->branch, client);
    return client;
}

void ribbon_free(ribbon_client *client)
{
    if (!client)
        return;
    if (client->attached)
        ribbon_detach(client);
    rb_branch_free(&client->branch);
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        free(client->chosen[address]);
    free(client->settings.server);
    free(client->settings.name);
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
    struct rb_settings *settings = &client->settings;
    if (client->attached || client->branch.peer.link)
        return rb_fail(error, RIBBON_STATE, "options must be set before the client connects");
    if (!key || !value)
        return rb_fail(error, RIBBON_INVALID, "an option needs a key and a value");
    if (rb_same_word(key, "server")) {
        RB_TRY(rb_address_parse(&address, value, error));
        return set_text(client, &settings->server, value);
    }
    if (rb_same_word(key, "name"))
        return set_text(client, &settings->name, value);
    if (rb_same_word(key, "mode"))
        return rb_option_choice(key, value, "predicted|plain", &settings->plain, error);
    if (rb_same_word(key, "mirror"))
        return rb_option_choice(key, value, "off|on", &settings->mirror, error);
    if (rb_same_word(key, "cache"))
        return rb_option_size(key, value, &settings->cache_size, error);
    if (rb_same_word(key, "timeout"))
        return rb_parse_duration(value, &settings->timeout, error);
    return rb_fail(
        error, RIBBON_INVALID,
        "unknown option '%s'; the options are server, name, mode, cache, mirror, timeout", key);
}

void ribbon_on_timing(ribbon_client *client,
                      void (*report)(void *context, const ribbon_timing *timing), void *context)
{
    client->report = report;
    client->report_context = context;
}

ribbon_status ribbon_connect(ribbon_client *client)
{
    const struct rb_settings *settings = &client->settings;
    struct rb_branch *branch = &client->branch;
    if (client->attached && branch->predictor && branch->predictor->offline)
        return rb_fail(&client->error, RIBBON_STATE, "a replay has no server");
    if (client->attached)
        return rb_client_ready(client);
    if (branch->peer.link)
        return RIBBON_OK;
    char own_socket[RB_ADDRESS_SIZE];
    const char *address = settings->server ? settings->server : getenv("RIBBON_SERVER");
    if (!address || !*address) {
        RB_TRY(rb_address_default(own_socket, false, &client->error));
        address = own_socket;
    }
    atomic_store(&client->attention, false);
    RB_TRY(rb_peer_connect(&branch->peer, address, settings->name ? settings->name : "libribbon",
                           settings->timeout, &client->error));
    memcpy(client->address, branch->peer.address, sizeof client->address);
    memcpy(client->version, branch->peer.version, sizeof client->version);
    return RIBBON_OK;
}

ribbon_status ribbon_ping(ribbon_client *client)
{
    RB_TRY(ribbon_connect(client));
    return rb_branch_ask(&client->branch, PB(REQUEST__BODY_PING), PB(RESPONSE__BODY__NOT_SET),
                         NULL);
}

const char *ribbon_server_address(const ribbon_client *client)
{
    return client->address;
}

const char *ribbon_server_version(const ribbon_client *client)
{
    return client->version;
}

static const char *keep_text(struct rb_arena *arena, const char *text)
{
    char printable[256];
    rb_printable(printable, sizeof printable, text);
    return rb_arena_text(arena, printable);
}

ribbon_drive_info rb_drive_info(struct rb_arena *arena, const pb_drive *drive)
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
    const pb_response *response = NULL;
    struct rb_arena arena = {0};
    RB_TRY(ribbon_connect(client));
    RB_TRY(rb_branch_ask(&client->branch, PB(REQUEST__BODY_LIST), PB(RESPONSE__BODY_LISTING),
                         &response));
    for (size_t i = 0; i < response->listing->n_drives && !arena.failed; i++) {
        rb_arena_reset(&arena);
        ribbon_drive_info info = rb_drive_info(&arena, response->listing->drives[i]);
        if (!arena.failed)
            each(context, &info);
    }
    bool failed = arena.failed;
    rb_arena_free(&arena);
    return failed ? rb_no_memory(&client->error) : RIBBON_OK;
}
