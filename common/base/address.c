#include "common/base/address.h"

#include "common/base/files.h"
#include "common/base/text.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#define UNIX_PREFIX "unix:"
#define SOCKET_NAME "ribbond.sock"

static ribbon_status parse_unix(struct rb_address *address, const char *path,
                                struct rb_error *error)
{
    size_t length = strlen(path);
    if (length == 0 || length >= sizeof address->local.sun_path)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "the socket path '%s' must be 1 to %zu bytes long", path,
                       sizeof address->local.sun_path - 1);
    address->is_unix = true;
    address->local.sun_family = AF_UNIX;
    memcpy(address->local.sun_path, path, length + 1);
    return RIBBON_OK;
}

ribbon_status rb_address_parse(struct rb_address *address, const char *text, struct rb_error *error)
{
    *address = (struct rb_address){0};
    const char *path = rb_after_prefix(text, UNIX_PREFIX);
    if (path)
        return parse_unix(address, path, error);

    const char *colon = strrchr(text, ':');
    size_t length = colon ? (size_t)(colon - text) : 0;
    bool bracketed = length >= 2 && text[0] == '[' && text[length - 1] == ']';
    length -= bracketed ? 2 : 0;
    int64_t port;
    if (length == 0 || length >= sizeof address->host ||
        !rb_parse_number(colon + 1, 0, UINT16_MAX, &port))
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "'%s' is not an address: expected HOST:PORT or unix:PATH", text);
    memcpy(address->host, text + bracketed, length);
    snprintf(address->port, sizeof address->port, "%u", (uint16_t)port);
    return RIBBON_OK;
}

ribbon_status rb_address_resolve(const struct rb_address *address, struct addrinfo **found,
                                 struct rb_error *error)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    int result = getaddrinfo(address->host, address->port, &hints, found);
    if (result != 0)
        return rb_fail(error, RIBBON_ERR_CONNECTION, "cannot find the host '%s': %s", address->host,
                       gai_strerror(result));
    return RIBBON_OK;
}

ribbon_status rb_address_default(char text[RB_ADDRESS_SIZE], bool create, struct rb_error *error)
{
    char folder[sizeof((struct sockaddr_un *)0)->sun_path - sizeof SOCKET_NAME];
    const char *runtime = getenv("XDG_RUNTIME_DIR");
    if (!runtime || runtime[0] != '/' || access(runtime, W_OK) != 0 ||
        (size_t)snprintf(folder, sizeof folder, "%s/ribbon", runtime) >= sizeof folder)
        snprintf(folder, sizeof folder, "/tmp/ribbon-%u", (unsigned)geteuid());
    if (create && mkdir(folder, 0700) != 0 && errno != EEXIST)
        return rb_fail(error, RIBBON_ERR_IO, "cannot make %s: %s", folder, strerror(errno));

    struct stat info;
    if (lstat(folder, &info) == 0 &&
        (!S_ISDIR(info.st_mode) || info.st_uid != geteuid() || info.st_mode & 077))
        return rb_fail(error, RIBBON_ERR_CONNECTION,
                       "%s is not a folder that only you can use, so its socket is not trusted",
                       folder);
    snprintf(text, RB_ADDRESS_SIZE, UNIX_PREFIX "%s/" SOCKET_NAME, folder);
    return RIBBON_OK;
}

ribbon_status rb_make_socket_folder(char folder[RB_SOCKET_FOLDER_SIZE], struct rb_error *error)
{
    char here[RB_SOCKET_FOLDER_SIZE];
    const char *const places[] = {rb_temporary_folder(), "/tmp", getcwd(here, sizeof here)};
    for (size_t i = 0; i < RB_COUNT(places); i++)
        if (places[i] && places[i][0] == '/' &&
            snprintf(folder, RB_SOCKET_FOLDER_SIZE, "%s/ribbon-XXXXXX", places[i]) <
                RB_SOCKET_FOLDER_SIZE &&
            mkdtemp(folder))
            return RIBBON_OK;
    folder[0] = '\0';
    return rb_fail(error, RIBBON_ERR_IO, "cannot make a folder for a socket, not even in /tmp: %s",
                   strerror(errno));
}
