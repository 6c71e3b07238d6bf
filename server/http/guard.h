/* Who may look: by token, and by the name that they know the server by. */
#ifndef RIBBOND_GUARD_H
#define RIBBOND_GUARD_H

#include "server/config/settings.h"

/* Fails if the settings ask for HTTP in a way that is not safe, or that this build cannot serve. */
ribbon_status guard_check_settings(const struct settings *settings, struct rb_error *error);

/* Each takes the value of its header, or NULL. */
bool guard_takes_host(const struct http_settings *settings, const char *host);
bool guard_takes_authorization(const struct http_settings *settings, const char *authorization);

#endif
