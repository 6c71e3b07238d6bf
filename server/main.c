/* ribbond's start: its arguments, its drives and its listeners. */
#include "common/base/address.h"

#include "common/base/files.h"
#include "common/base/version.h"
#include "server/config/arguments.h"
#include "server/http/guard.h"
#include "server/http/http.h"
#include "server/log.h"
#include "server/net/listener.h"
#include "server/pool/audit.h"
#include "server/server.h"
#include "server/session/claims.h"
#include "server/session/recorder.h"

#include <stdio.h>

static ribbon_status listen_on_all(struct server *server, const char *command,
                                   struct rb_error *error)
{
    char own_socket[RB_ADDRESS_SIZE];
    char bound[MAX_LISTENERS][RB_ADDRESS_SIZE];
    size_t count = server->settings.listen_count;
    for (size_t i = 0; i < count; i++)
        RB_TRY(listener_open(&server->network, server->settings.listen[i], bound[i], error));
    char page[RB_ADDRESS_SIZE] = "";
    if (server->settings.http.address)
        RB_TRY(http_open(&server->network, &server->http, page, error));
    if (*page && command)
        log_line("serving HTTP on %s", page);
    if (command)
        return command_start(server, command, error);
    if (count == 0) {
        RB_TRY(rb_address_default(own_socket, true, error));
        RB_TRY(listener_open(&server->network, own_socket, bound[count++], error));
    }
    for (size_t i = 0; i < count; i++)
        printf("ribbond: listening on %s\n", bound[i]);
    if (*page)
        printf("ribbond: serving HTTP on %s\n", page);
    fflush(stdout);
    return RIBBON_OK;
}

/* Finds what would stop a start, and changes nothing. */
static ribbon_status check(struct server *server, struct rb_error *error)
{
    const struct settings *settings = &server->settings;
    for (size_t i = 0; i < settings->listen_count; i++) {
        struct rb_address address;
        RB_TRY(rb_address_parse(&address, settings->listen[i], error));
        if (address.is_unix)
            RB_TRY(rb_check_writable(address.local.sun_path, error));
    }
    if (settings->record)
        RB_TRY(rb_check_writable(settings->record, error));
    RB_TRY(audit_files(settings, error));
    return server_open_drives(server, true, error);
}

static ribbon_status start(struct server *server, struct arguments *arguments,
                           struct rb_error *error)
{
    const struct settings *settings = &server->settings;
    server->arguments = arguments;
    server->service.verbose = !arguments->command;
    RB_TRY(arguments_load(arguments, &server->settings, error));
    for (size_t i = 0; i < settings->listen_count; i++)
        RB_TRY(
            listener_check(settings->listen[i], settings->insecure || settings->user_count, error));
    RB_TRY(guard_check_settings(settings, error));
    audit_grants(settings);
    if (arguments->check) {
        if (check(server, error) != RIBBON_OK)
            return error->code = RIBBON_ERR_INVALID;
        printf("ribbond: ok: %zu drives, %zu users\n", settings->drive_count, settings->user_count);
        return RIBBON_OK;
    }
    RB_TRY(recorder_prepare(settings->record, error));
    RB_TRY(server_open_drives(server, false, error));
    /* The lock stops the others. These are a reader and a writer of a .rbn that did not exist. */
    if (audit_files(settings, error) != RIBBON_OK)
        log_line("warning: the next start or reload will fail: %s", error->message);
    claims_restore(&server->service);
    server->service.private_socket = arguments->command != NULL;
    return listen_on_all(server, arguments->command, error);
}

int main(int argc, char **argv)
{
    struct server server;
    struct arguments arguments = {.argc = argc, .argv = argv};
    struct rb_error error;
    rb_hold_standard_streams();
    if (server_init(&server, &error) != RIBBON_OK) {
        fprintf(stderr, "ribbond: %s\n", error.message);
        return 1;
    }
    ribbon_status status = arguments_parse(&arguments, &error);
    if (status == RIBBON_OK && arguments.help) {
        arguments_print_help();
    } else if (status == RIBBON_OK && arguments.version) {
        puts("ribbond " RB_VERSION);
    } else if (status == RIBBON_OK) {
        status = start(&server, &arguments, &error);
    }
    if (status != RIBBON_OK) {
        fprintf(stderr, "ribbond: %s\n", error.message);
        server.exit_status = status == RIBBON_ERR_INVALID ? 2 : 1;
        server_stop(&server);
    }
    return server_run(&server);
}
