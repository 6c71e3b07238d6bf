/* ribbond's command line. */
#ifndef RIBBOND_ARGUMENTS_H
#define RIBBOND_ARGUMENTS_H

#include "server/config/settings.h"

struct arguments {
    int argc;
    char **argv;
    const char *command, *config;
    bool check, help, version;
};

/* Takes those that are not settings, from `argc` and `argv`. */
ribbon_status arguments_parse(struct arguments *a, struct rb_error *error);

/*
 * Reads the config file, which the command line then adds to and overrides. The settings are to be
 * freed after a failure too.
 */
ribbon_status arguments_load(const struct arguments *arguments, struct settings *settings,
                             struct rb_error *error);

void arguments_print_help(void);

#endif
