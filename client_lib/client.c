/* A client's options and its connection. */
#include "client_lib/client.h"

#include "client_lib/predictor.h"
#include "common/options.h"
#include "common/text.h"
#include "proto/convert.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

ribbon_client *ribbon_new(void)
{
    ribbon_client *client = calloc(1, sizeof *client);
    if (!client)
        return NULL;
    client->settings = (struct rb_settings){
        .timeout = seconds(30), .cache_size = (size_t)32 << 20, .queue_size = (size_t)32 << 20};
    for (size_t i = 0; i < RB_COUNT(client->branches); i++)
        rb_branch_init(&client->branches[i], client);
    return client;
}

void ribbon_free(ribbon_client *client)
{
    if (!client)
        return;
    if (client->attached)
        ribbon_detach(client);
    for (size_t i = 0; i < RB_COUNT(client->branches); i++)
        rb_branch_free(&client->branches[i]);
    rb_buffer_free(&client->relayed);
    sodium_memzero(&client->settings.key, sizeof client->settings.key);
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

static ribbon_status set_wait(struct rb_settings *settings, const char *value,
                              struct rb_error *error)
{
    uint32_t on;
    if (rb_option_choice("wait", value, "off|on", &on, error) != RIBBON_OK)
        return rb_parse_duration(value, &settings->wait, error);
    settings->wait = on ? RIBBON_NEVER : 0;
    return RIBBON_OK;
}

static ribbon_status set_queue(struct rb_settings *settings, const char *value,
                               struct rb_error *error)
{
    size_t size;
    RB_TRY(rb_option_size("queue", value, &size, error));
    if (size < 1 << 20 || size > 1 << 30 || size & (size - 1))
        return rb_fail(error, RIBBON_INVALID, "queue=%s: expected a power of two from 1M to 1G",
                       value);
    settings->queue_size = size;
    return RIBBON_OK;
}

static ribbon_status set_key(struct rb_settings *settings, const char *path, struct rb_error *error)
{
    struct rb_key key;
    RB_TRY(rb_key_read(path, &key, error));
    settings->key = key;
    settings->keyed = true;
    return RIBBON_OK;
}

ribbon_status ribbon_set_option(ribbon_client *client, const char *key, const char *value)
{
    struct rb_error *error = &client->error;
    struct rb_address address;
    struct rb_settings *settings = &client->settings;
    for (size_t i = 0; i < RB_COUNT(client->branches); i++)
        if (client->attached || client->branches[i].peer.link)
            return rb_fail(error, RIBBON_STATE, "options must be set before the client connects");
    if (!key || !value)
        return rb_fail(error, RIBBON_INVALID, "an option needs a key and a value");
    if (rb_same_word(key, "server")) {
        RB_TRY(rb_address_parse(&address, value, error));
        return rb_set_text(&settings->server, value, error);
    }
    if (rb_same_word(key, "name"))
        return rb_set_text(&settings->name, value, error);
    if (rb_same_word(key, "key"))
        return set_key(settings, value, error);
    if (rb_same_word(key, "mode"))
        return rb_option_choice(key, value, "predicted|plain|realtime", &settings->mode, error);
    if (rb_same_word(key, "mirror"))
        return rb_option_choice(key, value, "off|on", &settings->mirror, error);
    if (rb_same_word(key, "cache"))
        return rb_option_size(key, value, &settings->cache_size, error);
    if (rb_same_word(key, "queue"))
        return set_queue(settings, value, error);
    if (rb_same_word(key, "timeout"))
        return rb_parse_duration(value, &settings->timeout, error);
    if (rb_same_word(key, "wait"))
        return set_wait(settings, value, error);
    return rb_fail(error, RIBBON_INVALID,
                   "unknown option '%s'; the options are server, key, name, mode, cache, mirror, "
                   "queue, timeout, wait",
                   key);
}

void ribbon_on_timing(ribbon_client *client,
                      void (*report)(void *context, const ribbon_timing *timing), void *context)
{
    client->report = report;
    client->report_context = context;
}

ribbon_status rb_client_connect(ribbon_client *client, struct rb_branch *branch,
                                const char *address)
{
    struct rb_settings *settings = &client->settings;
    char own_socket[RB_ADDRESS_SIZE];
    const char *key = getenv("RIBBON_KEY_FILE");
    if (branch->mode || branch->peer.link)
        return RIBBON_OK;
    if (!settings->keyed && key && *key)
        RB_TRY(set_key(settings, key, &client->error));
    address = address ? address : settings->server ? settings->server : getenv("RIBBON_SERVER");
    if (!address || !*address) {
        RB_TRY(rb_address_default(own_socket, false, &client->error));
        address = own_socket;
    }
    branch->peer.setup = (struct rb_peer_setup){settings->name ? settings->name : "libribbon",
                                                settings->keyed ? &settings->key : NULL,
                                                .timeout = settings->timeout};
    if (!settings->relaying)
        RB_TRY(rb_branch_take_proposals(branch));
    RB_TRY(rb_peer_connect(&branch->peer, address, &client->error));
    if (branch == client->branches) {
        memcpy(client->address, branch->peer.address, sizeof client->address);
        memcpy(client->version, branch->peer.version, sizeof client->version);
    }
    return RIBBON_OK;
}

ribbon_status ribbon_connect(ribbon_client *client)
{
    const struct rb_predictor *predictor = client->branches[0].predictor;
    if (predictor && predictor->offline)
        return rb_fail(&client->error, RIBBON_STATE, "a replay has no server");
    if (client->attached)
        RB_TRY(rb_client_ready(client));
    return rb_client_connect(client, client->branches, NULL);
}

ribbon_status rb_client_call(ribbon_client *client, pb_request *request, int expected,
                             const pb_response **response)
{
    RB_TRY(ribbon_connect(client));
    return rb_branch_call(client->branches, request, expected, response);
}

ribbon_status ribbon_ping(ribbon_client *client)
{
    RB_TRY(ribbon_connect(client));
    return rb_branch_ask(client->branches, PB(REQUEST__BODY_PING), PB(RESPONSE__BODY__NOT_SET),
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
    char printable[1024];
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
        .max_track_cells = rb_most_cells(drive->track_cells),
        .turn_ns = drive->turn_ns,
        .faults = drive->faults,
        .write_protect = drive->write_protect,
        .ephemeral = drive->ephemeral,
        .nrz = drive->nrz,
        .removable = drive->removable,
        .defects = defects,
        .defect_count = count,
        .tags = keep_text(arena, drive->tags),
        .empty = drive->empty,
        .marks = drive->marks,
        .holders = drive->holders,
        .since = drive->since,
        .cylinder = drive->cylinder,
        .head = drive->head,
        .led = drive->led,
        .attaches = drive->attaches,
        .events = drive->events,
        .seeks = drive->seeks,
        .cells_read = drive->cells_read,
        .cells_written = drive->cells_written,
    };
}

ribbon_status ribbon_list(ribbon_client *client,
                          void (*each)(void *context, const ribbon_drive_info *drive),
                          void *context)
{
    const pb_response *response = NULL;
    struct rb_arena arena = {0};
    RB_TRY(ribbon_connect(client));
    RB_TRY(rb_branch_ask(client->branches, PB(REQUEST__BODY_LIST), PB(RESPONSE__BODY_LISTING),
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
