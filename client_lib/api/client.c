/* A client's life, and its connection to its own server. */
#include "client_lib/api/client.h"

#include "client_lib/cable/attention.h"
#include "client_lib/predict/predictor.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

ribbon_client *ribbon_new(void)
{
    ribbon_client *client = calloc(1, sizeof *client);
    if (!client)
        return NULL;
    client->settings = (struct rb_settings){
        .timeout = seconds(30), .cache_size = (size_t)32 << 20, .queue_size = (size_t)32 << 20};
    client->cable.reports.error = &client->error;
    for (size_t i = 0; i < RB_COUNT(client->branches); i++)
        rb_branch_init(&client->branches[i], &client->cable);
    return client;
}

ribbon_status rb_client_check_owner(ribbon_client *client)
{
    if (client->attached && client->owner != getpid())
        return rb_fail(&client->error, RIBBON_ERR_STATE,
                       "the cable belongs to the process that attached it, and this is a fork");
    return RIBBON_OK;
}

void ribbon_interrupt(ribbon_client *client)
{
    atomic_store(&client->interrupt, true);
}

void ribbon_free(ribbon_client *client)
{
    if (!client || rb_client_check_owner(client) != RIBBON_OK)
        return;
    if (client->attached)
        ribbon_detach(client);
    for (size_t i = 0; i < RB_COUNT(client->branches); i++)
        rb_branch_free(&client->branches[i]);
    ribbon_set_adapter(client, NULL, NULL);
    rb_buffer_free(&client->relayed);
    rb_buffer_free(&client->track_room);
    rb_compressor_free(&client->compressor);
    sodium_memzero(&client->settings.key, sizeof client->settings.key);
    for (unsigned address = 1; address <= RIBBON_MAX_DRIVES; address++)
        free(client->chosen[address]);
    free(client->settings.server);
    free(client->settings.name);
    free(client);
}

void ribbon_set_adapter(ribbon_client *client, void *state, void (*release)(void *state))
{
    if (client->release_adapter)
        client->release_adapter(client->adapter);
    client->adapter = state;
    client->release_adapter = release;
}

void *ribbon_adapter(const ribbon_client *client)
{
    return client->adapter;
}

const char *ribbon_error(const ribbon_client *client)
{
    return client ? client->error.message : "out of memory";
}

void ribbon_on_timing(ribbon_client *client,
                      void (*report)(void *context, const ribbon_timing *timing), void *context)
{
    client->cable.reports.timing = report;
    client->cable.reports.context = context;
}

ribbon_status rb_client_ready(ribbon_client *client)
{
    if (!client->attached)
        return rb_fail(&client->error, RIBBON_ERR_STATE, "no drives are attached");
    return rb_attachment_calm(&client->cable) ? RIBBON_OK : rb_attend(&client->cable);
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
        RB_TRY(rb_set_key(settings, key, &client->error));
    address = address ? address : settings->server ? settings->server : getenv("RIBBON_SERVER");
    if (!address || !*address) {
        RB_TRY(rb_address_default(own_socket, false, &client->error));
        address = own_socket;
    }
    branch->peer.setup = (struct rb_peer_setup){settings->name ? settings->name : "libribbon",
                                                settings->keyed ? &settings->key : NULL,
                                                &client->interrupt, .timeout = settings->timeout,
                                                .timeout_yields = !settings->timeout_chosen};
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
    const struct rb_predictor *predictor = rb_predictor_of(client->branches);
    RB_TRY(rb_client_check_owner(client));
    if (predictor && predictor->offline)
        return rb_fail(&client->error, RIBBON_ERR_STATE, "a replay has no server");
    if (client->attached)
        RB_TRY(rb_client_ready(client));
    return rb_client_connect(client, client->branches, NULL);
}

ribbon_status rb_client_call(ribbon_client *client, pb_request request,
                             const pb_response **response)
{
    RB_TRY(ribbon_connect(client));
    return rb_branch_call(client->branches, request, response);
}

ribbon_status ribbon_ping(ribbon_client *client)
{
    return rb_client_call(client, RB_BARE_REQUEST(PING, ping), NULL);
}

const char *ribbon_server_address(const ribbon_client *client)
{
    return client->address;
}

const char *ribbon_server_version(const ribbon_client *client)
{
    return client->version;
}
