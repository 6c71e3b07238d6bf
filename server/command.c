/* --run: serving for as long as a shell command runs. */
#include "server/server.h"

#include "server/net/listener.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void command_ended(uv_process_t *process, int64_t status, int signal_number)
{
    struct server *server = process->data;
    server->command.running = false;
    server->exit_status = signal_number ? 128 + signal_number : (int)status;
    uv_close((uv_handle_t *)process, NULL);
    server_stop(server);
}

static ribbon_status spawn(struct server *server, const char *text, struct rb_error *error)
{
    char *arguments[] = {(char *)"sh", (char *)"-c", (char *)text, NULL};
    uv_stdio_container_t stdio[3];
    for (int fd = 0; fd < 3; fd++)
        stdio[fd] = (uv_stdio_container_t){.flags = UV_INHERIT_FD, .data.fd = fd};
    uv_process_options_t options = {.exit_cb = command_ended,
                                    .file = "/bin/sh",
                                    .args = arguments,
                                    .stdio_count = 3,
                                    .stdio = stdio};
    uv_process_t *process = &server->command.process;
    int result = uv_spawn(&server->loop, process, &options);
    process->data = server;
    server->command.running = result == 0;
    if (result == 0)
        return RIBBON_OK;
    uv_close((uv_handle_t *)process, NULL);
    return rb_fail(error, RIBBON_ERR_IO, "cannot run /bin/sh: %s", uv_strerror(result));
}

ribbon_status command_start(struct server *server, const char *text, struct rb_error *error)
{
    struct command *command = &server->command;
    RB_TRY(rb_make_socket_folder(command->folder, error));
    char address[RB_ADDRESS_SIZE];
    char bound[RB_ADDRESS_SIZE];
    snprintf(address, sizeof address, "unix:%s/socket", command->folder);
    RB_TRY(listener_open(&server->network, address, bound, error));
    if (setenv("RIBBON_SERVER", bound, 1) != 0)
        return rb_no_memory(error);
    return spawn(server, text, error);
}
