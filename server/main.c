#include "common/version.h"
#include "server/listener.h"
#include "server/log.h"
#include "server/recorder.h"

#include <getopt.h>
#include <stdio.h>

#define MAX_LISTENERS 16

static const char usage[] =
    "Usage: ribbond [OPTION]...\n"
    "Serve simulated disk drives to controllers, at the level of the ribbon cable.\n"
    "\n"
    "  --drive NAME=MODEL[,KEY=VALUE]...  add a drive; may be repeated\n"
    "  --listen HOST:PORT|unix:PATH       may be repeated; port 0 picks a free one\n"
    "                                     (default: your own socket, which ribbon finds)\n"
    "  --insecure                         allow addresses beyond loopback\n"
    "  --run 'SHELL COMMAND'              serve only while the command runs, on a private\n"
    "                                     socket, and exit with its status\n"
    "  --record FOLDER                    keep each cable's events there, for ribbon replay\n"
    "  --help, --version\n"
    "\n"
    "Keys of a drive:\n"
    "  image=PATH         a .emu image, whose writes go to PATH.rbn, or a .rbn file, which is\n"
    "                     created if it is missing (default: blank media in memory)\n"
    "  start=warm|cold    ready at time 0, or powered up then\n"
    "  ephemeral=on       every attach gets a private, disposable copy\n"
    "  write_protect=on   writes raise the drive's fault\n"
    "  cylinders=N, heads=N   of st506-generic (default: the image's)\n"
    "  sector_length=N, protect_heads=0+2, defect_write=on   switches of the Priam\n"
    "  shunt=hm|hs, mx=on, hard_sectors=10|16, empty=on      options of the 9409\n"
    "  defects=auto, soft_errors=1e-6, speed=+0.5%, seed=N   and other faults\n"
    "\n"
    "Examples:\n"
    "  ribbond --drive c=micropolis-1304,image=work.rbn\n"
    "  ribbond --listen 127.0.0.1:0 --drive d=st506-generic,cylinders=306,heads=4\n"
    "  ribbond --drive d=st506-generic,image=old.emu \\\n"
    "      --run 'ribbon dump d old.img --layout wd1010-ecc,sectors=17,size=512,first=1'\n"
    "\n"
    "Models:\n";

struct options {
    const char *listen[MAX_LISTENERS];
    size_t listen_count;
    const char *command;
    bool insecure, finished;
};

static void print_usage(void)
{
    fputs(usage, stdout);
    for (size_t i = 0; rb_model_at(i); i++)
        printf("  %s\n", rb_model_at(i)->name);
}

static ribbon_status take_option(struct server *server, struct options *options, int option,
                                 const char *word, struct rb_error *error)
{
    switch (option) {
    case 'd':
        return pool_add(&server->pool, optarg, error);
    case 'l':
        if (options->listen_count == MAX_LISTENERS)
            return rb_fail(error, RIBBON_INVALID, "at most %d --listen", MAX_LISTENERS);
        options->listen[options->listen_count++] = optarg;
        return RIBBON_OK;
    case 'r':
        options->command = optarg;
        return RIBBON_OK;
    case 'R':
        server->pool.record_folder = optarg;
        return RIBBON_OK;
    case 'i':
        options->insecure = true;
        return RIBBON_OK;
    case 'h':
        print_usage();
        options->finished = true;
        return RIBBON_OK;
    case 'v':
        puts("ribbond " RB_VERSION);
        options->finished = true;
        return RIBBON_OK;
    case ':':
        return rb_fail(error, RIBBON_INVALID, "%s needs a value; see ribbond --help", word);
    default:
        return rb_fail(error, RIBBON_INVALID, "unknown option '%s'; see ribbond --help", word);
    }
}

static ribbon_status parse_options(struct server *server, struct options *options, int argc,
                                   char **argv, struct rb_error *error)
{
    static const struct option known[] = {
        {"drive", required_argument, NULL, 'd'},  {"listen", required_argument, NULL, 'l'},
        {"run", required_argument, NULL, 'r'},    {"insecure", no_argument, NULL, 'i'},
        {"help", no_argument, NULL, 'h'},         {"version", no_argument, NULL, 'v'},
        {"record", required_argument, NULL, 'R'}, {0},
    };
    int option;
    while (!options->finished && (option = getopt_long(argc, argv, ":h", known, NULL)) != -1)
        RB_TRY(take_option(server, options, option, argv[optind - 1], error));
    for (; optind < argc && !options->finished; optind++)
        RB_TRY(pool_add_image(&server->pool, argv[optind], error));
    return RIBBON_OK;
}

static ribbon_status start(struct server *server, struct options *options, struct rb_error *error)
{
    char own_socket[RB_ADDRESS_SIZE];
    char bound[MAX_LISTENERS][RB_ADDRESS_SIZE];
    size_t count = options->listen_count;
    for (size_t i = 0; i < count; i++)
        RB_TRY(listener_check(options->listen[i], options->insecure, error));
    server->verbose = !options->command;
    RB_TRY(recorder_prepare(server->pool.record_folder, error));
    RB_TRY(pool_open(&server->pool, error));
    for (size_t i = 0; i < count; i++)
        RB_TRY(listener_open(server, options->listen[i], bound[i], error));
    if (options->command)
        return command_start(server, options->command, error);
    if (count == 0) {
        RB_TRY(rb_address_default(own_socket, true, error));
        RB_TRY(listener_open(server, own_socket, bound[count++], error));
    }
    for (size_t i = 0; i < count; i++)
        printf("ribbond: listening on %s\n", bound[i]);
    fflush(stdout);
    return RIBBON_OK;
}

int main(int argc, char **argv)
{
    struct server server;
    struct options options = {0};
    struct rb_error error;
    if (server_init(&server, &error) != RIBBON_OK) {
        log_line("%s", error.message);
        return 1;
    }
    ribbon_status status = parse_options(&server, &options, argc, argv, &error);
    if (status == RIBBON_OK && !options.finished)
        status = start(&server, &options, &error);
    if (status != RIBBON_OK) {
        log_line("%s", error.message);
        server.exit_status = status == RIBBON_INVALID ? 2 : 1;
        server_stop(&server);
    }
    return server_run(&server);
}
