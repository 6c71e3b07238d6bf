/* A client's options. */
#include "client_lib/api/client.h"

#include "common/base/options.h"
#include "common/base/text.h"

static ribbon_status set_wait(struct rb_settings *settings, const char *value,
                              struct rb_error *error)
{
    uint32_t on;
    if (rb_option_choice("wait", value, "off|on", &on, error) != RIBBON_OK)
        return rb_parse_duration(value, &settings->wait, error);
    settings->wait = on ? RIBBON_NEVER : 0;
    return RIBBON_OK;
}

static ribbon_status set_timeout(struct rb_settings *settings, const char *value,
                                 struct rb_error *error)
{
    RB_TRY(rb_parse_duration(value, &settings->timeout, error));
    settings->timeout_chosen = true;
    return RIBBON_OK;
}

static ribbon_status set_queue(struct rb_settings *settings, const char *value,
                               struct rb_error *error)
{
    size_t size;
    RB_TRY(rb_option_size("queue", value, &size, error));
    if (size < 1 << 20 || size > 1 << 30 || size & (size - 1))
        return rb_fail(error, RIBBON_ERR_INVALID, "queue=%s: expected a power of two from 1M to 1G",
                       value);
    settings->queue_size = size;
    return RIBBON_OK;
}

ribbon_status rb_set_key(struct rb_settings *settings, const char *path, struct rb_error *error)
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
        if (client->attached ||
            (client->branches[i].peer.link && !(key && rb_same_word(key, "cache"))))
            return rb_fail(error, RIBBON_ERR_STATE,
                           "options must be set before the client connects");
    if (!key || !value)
        return rb_fail(error, RIBBON_ERR_INVALID, "an option needs a key and a value");
    if (rb_same_word(key, "server")) {
        RB_TRY(rb_address_parse(&address, value, error));
        return rb_set_text(&settings->server, value, error);
    }
    if (rb_same_word(key, "name"))
        return rb_set_text(&settings->name, value, error);
    if (rb_same_word(key, "key"))
        return rb_set_key(settings, value, error);
    if (rb_same_word(key, "mode"))
        return rb_option_choice(key, value, "predicted|plain|realtime", &settings->mode, error);
    if (rb_same_word(key, "mirror"))
        return rb_option_choice(key, value, "off|on", &settings->mirror, error);
    if (rb_same_word(key, "copy"))
        return rb_option_choice(key, value, "off|on", &settings->copy, error);
    if (rb_same_word(key, "cache"))
        return rb_option_size(key, value, &settings->cache_size, error);
    if (rb_same_word(key, "queue"))
        return set_queue(settings, value, error);
    if (rb_same_word(key, "timeout"))
        return set_timeout(settings, value, error);
    if (rb_same_word(key, "wait"))
        return set_wait(settings, value, error);
    return rb_fail(error, RIBBON_ERR_INVALID,
                   "unknown option '%s'; the options are server, key, name, mode, cache, mirror, "
                   "queue, timeout, wait, copy",
                   key);
}
