#include "server/config/arguments.h"

#include "common/base/files.h"
#include "common/base/text.h"

#include <getopt.h>
#include <stdio.h>
#include <string.h>

static const char usage[] =
    "Usage: ribbond [OPTION]... [IMAGE]...\n"
    "Serve simulated disk drives to controllers, at the level of the ribbon cable.\n"
    "Each IMAGE gets a drive that fits it, named after the file less its extension.\n"
    "\n"
    "  --drive NAME=MODEL[,KEY=VALUE]...  add a drive; may be repeated\n"
    "  --listen HOST:PORT|unix:PATH       may be repeated; port 0 picks a free one\n"
    "                                     (default: your own socket, which ribbon finds)\n"
    "  --config FILE                      listeners, users and drives; SIGHUP reads it again\n"
    "  --check                            check the options, the config and the images, and exit\n"
    "  --key FILE                         an admin's key, from ribbon keygen; may be repeated\n"
    "  --insecure                         allow addresses beyond loopback without keys\n"
    "  --images FOLDER                    the diskettes that ribbon insert may name\n"
    "  --limit NAME=VALUE                 frame, connections, handshake, output, work,\n"
    "                                     copy_memory, grace or liveness\n"
    "  --run 'SHELL COMMAND'              serve only while the command runs, on a private\n"
    "                                     socket, and exit with its status\n"
    "  --record FOLDER                    keep each cable's events there, for ribbon replay\n"
    "  --http HOST:PORT                   serve a page, /api/drives, /metrics and /healthz\n"
    "  --http-token FILE                  from ribbon keygen; needed beyond loopback\n"
    "  --http-host NAME                   a further name for this host; may be repeated\n"
    "  --help, --version\n"
    "\n"
    "Keys of a drive:\n"
    "  image=PATH         a .rbn file, which is created if it is missing, or an image whose\n"
    "                     writes go to PATH.rbn: .emu, transitions, raw, .chd, .hfe, .imd, .scp,\n"
    "                     .td0, CPC .dsk, .cqm, .jv3, .vhd; also in .gz, .xz or .zip\n"
    "                     (default: blank media in memory)\n"
    "  layout=LAYOUT      how raw sectors are laid on tracks, with any keys of its own\n"
    "  start=warm|cold    ready at time 0, or powered up then\n"
    "  timing=worst       each delay at the limit of the drive's specification\n"
    "  jitter=DURATION    move each flux reversal that is read by up to that\n"
    "  ephemeral=on       every attach gets a private, disposable copy\n"
    "  write_protect=on   writes raise the drive's fault\n"
    "  tags=A+B           for attaching as tag:A, and for users' rights\n"
    "  cylinders=N, heads=N   of the generic drives (default: the image's)\n"
    "  rpm=300|360, rate=250|300|500   of floppy-generic (default: the image's)\n"
    "  sector_length=N, protect_heads=0+2, defect_write=on   switches of the Priam\n"
    "  shunt=hm|hs, mx=on, hard_sectors=10|16, empty=on      options of the 9409\n"
    "  defects=auto, soft_errors=1e-6, speed=+0.5%, seed=N   and other faults\n"
    "\n"
    "Examples:\n"
    "  ribbond old.emu --run 'ribbon dump old old.img'\n"
    "  ribbond --drive c=micropolis-1304,image=work.rbn\n"
    "  ribbond --drive xt=st506-generic,image=xt.img,layout=wd1010-ecc,heads=4,first=1\n"
    "  ribbond --listen 0.0.0.0:7506 --key lab.key --drive a=cdc-9409,image=dos.imd\n"
    "\n"
    "Models:\n";

static const struct option known[] = {
    {"drive", required_argument, NULL, 'd'},     {"listen", required_argument, NULL, 's'},
    {"images", required_argument, NULL, 's'},    {"record", required_argument, NULL, 's'},
    {"http", required_argument, NULL, 's'},      {"http-token", required_argument, NULL, 's'},
    {"http-host", required_argument, NULL, 's'}, {"insecure", no_argument, NULL, 's'},
    {"limit", required_argument, NULL, 'l'},     {"key", required_argument, NULL, 'k'},
    {"config", required_argument, NULL, 'c'},    {"check", no_argument, NULL, 'C'},
    {"run", required_argument, NULL, 'r'},       {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'v'},         {0},
};

/* Splits NAME=REST. */
static ribbon_status split(const char *text, const char *form, char *name, size_t size,
                           const char **rest, struct rb_error *error)
{
    size_t length = strcspn(text, "=,@");
    if (text[length] != '=' || length == 0)
        return rb_fail(error, RIBBON_ERR_INVALID, "'%s' is not %s with a name free of = , and @",
                       text, form);
    snprintf(name, size, "%.*s", (int)length, text);
    *rest = text + length + 1;
    return RIBBON_OK;
}

static ribbon_status add_key(struct settings *settings, const char *path, struct rb_error *error)
{
    struct user user = {0};
    RB_TRY(rb_key_read(path, &user.key, error));
    if (settings_find_user(settings, &user.key))
        return rb_fail(error, RIBBON_ERR_INVALID, "the key of %s has been given already", path);
    rb_printable(user.name, sizeof user.name, rb_file_name(path));
    user.grants[ROLE_ADMIN] = strdup("*");
    return settings_add_user(settings, &user, error);
}

static ribbon_status take_setting(struct settings *settings, const struct option *option,
                                  struct rb_error *error)
{
    struct definition drive = {0};
    char name[2 * MAX_NAME];
    const char *rest;
    switch (option->val) {
    case 's':
        return settings_set(settings, option->name, optarg ? optarg : "on", error);
    case 'k':
        return add_key(settings, optarg, error);
    case 'l':
        RB_TRY(split(optarg, "NAME=VALUE", name, sizeof name, &rest, error));
        return settings_set_limit(settings, name, rest, error);
    case 'd':
        RB_TRY(split(optarg, "NAME=MODEL[,KEY=VALUE]...", name, sizeof name, &rest, error));
        RB_TRY(check_name("drive", name, error));
        memcpy(drive.name, name, strlen(name) + 1);
        drive.text = (char *)rest;
        return settings_add_drive(settings, &drive, error);
    default:
        return RIBBON_OK;
    }
}

ribbon_status arguments_load(const struct arguments *arguments, struct settings *settings,
                             struct rb_error *error)
{
    int index;
    settings_init(settings);
    if (arguments->config)
        RB_TRY(settings_read(settings, arguments->config, error));
    for (optind = 0; getopt_long(arguments->argc, arguments->argv, ":", known, &index) != -1;)
        RB_TRY(take_setting(settings, &known[index], error));
    for (int i = optind; i < arguments->argc; i++)
        RB_TRY(settings_add_image(settings, arguments->argv[i], error));
    return RIBBON_OK;
}

ribbon_status arguments_parse(struct arguments *a, struct rb_error *error)
{
    for (int option; (option = getopt_long(a->argc, a->argv, ":h", known, NULL)) != -1;) {
        if (option == ':' || option == '?')
            return rb_fail(error, RIBBON_ERR_INVALID,
                           option == ':' ? "%s needs a value; see ribbond --help"
                                         : "unknown option '%s'; see ribbond --help",
                           a->argv[optind - 1]);
        if (option == 'c' && a->config)
            return rb_fail(error, RIBBON_ERR_INVALID, "--config is given twice");
        a->command = option == 'r' ? optarg : a->command;
        a->config = option == 'c' ? optarg : a->config;
        a->check |= option == 'C';
        a->help |= option == 'h';
        a->version |= option == 'v';
    }
    return RIBBON_OK;
}

void arguments_print_help(void)
{
    fputs(usage, stdout);
    for (size_t i = 0; rb_model_at(i); i++)
        printf("  %s\n", rb_model_at(i)->name);
}
