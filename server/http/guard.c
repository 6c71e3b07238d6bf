#include "server/http/guard.h"

#include "common/base/text.h"
#include "ribbon_features.h"
#include "server/net/listener.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

ribbon_status guard_check_settings(const struct settings *settings, struct rb_error *error)
{
    const struct http_settings *http = &settings->http;
    bool open;
    if (!http->address)
        return RIBBON_OK;
#ifndef RB_HAVE_LIBMICROHTTPD
    return rb_fail(error, RIBBON_ERR_INVALID,
                   "--http needs libmicrohttpd, which this build is without");
#endif
    RB_TRY(listener_is_open(http->address, &open, error));
    if (open && !http->has_token)
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "--http %s is beyond loopback, and needs a token: make one with ribbon "
                       "keygen FILE, and give it as --http-token FILE",
                       http->address);
    if (http->has_token && settings_find_user(settings, &http->token))
        return rb_fail(error, RIBBON_ERR_INVALID,
                       "the HTTP token is also a user's key; it crosses the network in the clear, "
                       "so make another with ribbon keygen");
    return RIBBON_OK;
}

/* Another site's page can reach us by pointing its own name here. An address is no such name. */
bool guard_takes_host(const struct http_settings *settings, const char *host)
{
    char name[256];
    char own[256] = "";
    struct in6_addr number;
    struct rb_address address;
    struct rb_error ignored;
    if (!host)
        return true;
    bool bracketed = *host == '[';
    size_t length = strcspn(host + bracketed, bracketed ? "]" : ":");
    snprintf(name, sizeof name, "%.*s", (int)length, host + bracketed);
    const char *port = host + strnlen(host, length + (bracketed ? 2 : 0));
    if (*port && (*port != ':' || port[1 + strspn(port + 1, "0123456789")]))
        return false;
    gethostname(own, sizeof own - 1);
    bool known = inet_pton(bracketed ? AF_INET6 : AF_INET, name, &number) == 1 ||
                 rb_same_word(name, "localhost") || rb_same_word(name, own) ||
                 (rb_address_parse(&address, settings->address, &ignored) == RIBBON_OK &&
                  !address.is_unix && rb_same_word(name, address.host));
    for (size_t i = 0; i < settings->host_count; i++)
        known |= rb_same_word(name, settings->hosts[i]);
    return known;
}

static const char *after_scheme(const char *authorization, const char *scheme)
{
    size_t length = strlen(scheme);
    return authorization && strncasecmp(authorization, scheme, length) == 0
               ? authorization + length + strspn(authorization + length, " ")
               : NULL;
}

/* A browser sends it as the password, with any name. */
bool guard_takes_authorization(const struct http_settings *settings, const char *authorization)
{
    const char *token = after_scheme(authorization, "Bearer ");
    const char *basic = after_scheme(authorization, "Basic ");
    char login[512] = "";
    struct rb_key given;
    size_t size = 0;
    if (!settings->has_token)
        return true;
    if (basic &&
        sodium_base642bin((uint8_t *)login, sizeof login - 1, basic, strlen(basic), NULL, NULL,
                          NULL, sodium_base64_VARIANT_ORIGINAL) == 0 &&
        strchr(login, ':'))
        token = strchr(login, ':') + 1;
    return token &&
           sodium_hex2bin(given.bytes, sizeof given, token, strlen(token), " ", &size, NULL) == 0 &&
           size == sizeof given && sodium_memcmp(&given, &settings->token, size) == 0;
}
