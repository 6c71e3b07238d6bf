/* Where a server listens: HOST:PORT, [IPV6]:PORT or unix:PATH. */
#ifndef RB_ADDRESS_H
#define RB_ADDRESS_H

#include "common/base/error.h"
#include "drives/units.h"

#include <netdb.h>
#include <sys/un.h>

#define RB_ADDRESS_SIZE 288 /* holds the text of any address */

struct rb_address {
    bool is_unix;
    struct sockaddr_un local;
    char host[256];
    char port[8];
};

ribbon_status rb_address_parse(struct rb_address *address, const char *text,
                               struct rb_error *error);

/* Looks a TCP address up. Free the list with freeaddrinfo. */
ribbon_status rb_address_resolve(const struct rb_address *address, struct addrinfo **found,
                                 struct rb_error *error);

/*
 * The user's own socket, in a folder that nobody else can enter: $XDG_RUNTIME_DIR/ribbon, or
 * /tmp/ribbon-UID. A server passes `create` to have the folder made.
 */
ribbon_status rb_address_default(char text[RB_ADDRESS_SIZE], bool create, struct rb_error *error);

#define RB_SOCKET_FOLDER_SIZE 96 /* leaves room in a socket's path for a name of 10 bytes */

/*
 * Makes a new folder for a socket, that nobody else can enter. A socket's path is short, so a long
 * or unusable TMPDIR gives way to /tmp, and that to the working directory. It is left empty if all
 * of them fail.
 */
ribbon_status rb_make_socket_folder(char folder[RB_SOCKET_FOLDER_SIZE], struct rb_error *error);

#endif
