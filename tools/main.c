/* The `ribbon` command: finding the verb, its options and its help. */
#include "tools/verbs/verbs.h"

#include "common/base/files.h"
#include "common/base/text.h"

#include <errno.h>
#include <getopt.h>
#include <pwd.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define OPTION_BASE 256 /* getopt's codes for our options start here */

static const struct verb *const verbs[] = {
#define X(name) &verb_##name,
    VERB_MAP(X)
#undef X
};

static const struct option options[] = {
#define X(id, name, has_value) {name, has_value, NULL, OPTION_BASE + OPTION_##id},
    OPTION_MAP(X)
#undef X
        {"help", no_argument, NULL, 'h'},
    {0},
};

static const char connection_help[] =
    "\n"
    "Connection:\n"
    "  --server ADDRESS   HOST:PORT or unix:PATH (default: $RIBBON_SERVER, else the socket\n"
    "                     of a ribbond that you started without --listen)\n"
    "  --key FILE         encrypt, as that key's user (default: $RIBBON_KEY_FILE)\n"
    "  --mode MODE        predicted (default) runs the drives here too; plain asks the server\n"
    "  --cache SIZE       of each drive's tracks, in predicted mode (default 32M; dump and\n"
    "                     restore 64M; mount 4M if the server is near)\n"
    "  --mirror           fetch the whole disk in the background\n"
    "  --timeout DUR      how long to wait for a silent server; 0 is for ever (default: 30s, or\n"
    "                     the server's grace period if that is longer)\n";

static void print_overview(FILE *out)
{
    fputs("Usage: ribbon VERB [OPTION]... [ARGUMENT]...\n"
          "Work the disk drives of a ribbond server through their cables.\n\n",
          out);
    for (size_t i = 0; i < RB_COUNT(verbs); i++)
        fprintf(out, "  %-10s %s\n", verbs[i]->name, verbs[i]->summary);
    fputs("\nExamples:\n"
          "  ribbon list\n"
          "  ribbon dump d disk.img --layout wd1010-ecc,sectors=17,size=512,first=1\n"
          "  ribbon run --drive 1=d --trace seek.vcd seek.bus\n"
          "\n"
          "'ribbon VERB --help' tells more. The exit status is 0 for success, 1 if the work\n"
          "failed, and 2 for bad usage or a bad script.\n",
          out);
}

static void print_verbs(void)
{
    for (size_t i = 0; i < RB_COUNT(verbs); i++)
        puts(verbs[i]->name);
}

static void print_help(const struct verb *verb)
{
    printf("Usage: ribbon %s %s\n%s", verb->name, verb->synopsis, verb->help);
    if (verb->options & TAKES(SERVER))
        fputs(connection_help, stdout);
    if (verb->options & TAKES(WAIT))
        fputs("  --wait[=DUR]       queue for busy drives\n"
              "A drive's NAME may be model:MODEL or tag:TAG, for any that is free, and may end in "
              "@ADDRESS.\n",
              stdout);
}

static ribbon_status take_option(struct invocation *call, int code, const char *word)
{
    const char *verb = call->verb->name;
    unsigned id = (unsigned)(code - OPTION_BASE);
    if (code == ':')
        return rb_fail(&call->error, RIBBON_ERR_INVALID, "%s needs a value", word);
    if (id >= OPTION_COUNT)
        return rb_fail(&call->error, RIBBON_ERR_INVALID,
                       "unknown option '%s'; see ribbon %s --help", word, verb);
    if (!(call->verb->options >> id & 1))
        return rb_fail(&call->error, RIBBON_ERR_INVALID,
                       "%s has no option --%s; see ribbon %s --help", verb, options[id].name, verb);
    if (id == OPTION_DRIVE && call->drive_count < MAX_DRIVE_OPTIONS)
        call->drives[call->drive_count++] = optarg;
    call->options[id] = optarg ? optarg : "on";
    return RIBBON_OK;
}

static ribbon_status make_client(struct invocation *call)
{
    char host[64] = "";
    char name[160];
    const struct passwd *user = getpwuid(geteuid());
    gethostname(host, sizeof host - 1);
    snprintf(name, sizeof name, "ribbon %s by %s@%s", call->verb->name, user ? user->pw_name : "?",
             host);
    if (!(call->client = ribbon_new()))
        return rb_no_memory(&call->error);
    CLIENT_TRY(call, ribbon_set_option(call->client, "name", name));
    for (unsigned id = 0; id < OPTION_COUNT; id++)
        if (ATTACHES >> id & 1 && call->options[id])
            CLIENT_TRY(call, ribbon_set_option(call->client, options[id].name, call->options[id]));
    return RIBBON_OK;
}

static ribbon_status run_verb(struct invocation *call, int argc, char **argv)
{
    const struct verb *verb = call->verb;
    int code;
    while ((code = getopt_long(argc, argv, ":h", options, NULL)) != -1) {
        if (code == 'h') {
            print_help(verb);
            return RIBBON_OK;
        }
        RB_TRY(take_option(call, code, argv[optind - 1]));
    }
    call->arguments = argv + optind;
    call->argument_count = (size_t)(argc - optind);
    if (call->argument_count < verb->min_arguments || call->argument_count > verb->max_arguments)
        return rb_fail(&call->error, RIBBON_ERR_INVALID, "too %s arguments; usage: ribbon %s %s",
                       call->argument_count < verb->min_arguments ? "few" : "many", verb->name,
                       verb->synopsis);
    if (verb->options & TAKES(SERVER))
        RB_TRY(make_client(call));
    return verb->run(call);
}

static const struct verb *find_verb(const char *name)
{
    for (size_t i = 0; i < RB_COUNT(verbs); i++)
        if (strcmp(name, verbs[i]->name) == 0)
            return verbs[i];
    return NULL;
}

static ribbon_status dispatch(struct invocation *call, int argc, char **argv)
{
    const char *word = argv[0];
    if ((call->verb = find_verb(word)))
        return run_verb(call, argc, argv);
    if (strcmp(word, "--version") == 0)
        printf("ribbon %s\n", ribbon_version());
    else if (strcmp(word, "--verbs") == 0)
        print_verbs();
    else if (strcmp(word, "--help") != 0 && strcmp(word, "-h") != 0 && strcmp(word, "help") != 0)
        return rb_fail(&call->error, RIBBON_ERR_INVALID, "unknown verb '%s'%s; see ribbon --help",
                       word, *word == '-' ? ": options come after the verb" : "");
    else if (argc > 1 && find_verb(argv[1]))
        print_help(find_verb(argv[1]));
    else
        print_overview(stdout);
    return RIBBON_OK;
}

int main(int argc, char **argv)
{
    rb_hold_standard_streams();
    if (argc < 2) {
        print_overview(stderr);
        return EXIT_USAGE;
    }
    /* A closed pipe must not end us with writes still on their way to the server. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    struct invocation call = {0};
    ribbon_status status = dispatch(&call, argc - 1, argv + 1);
    ribbon_free(call.client);
    if (status == RIBBON_OK && (fflush(stdout) != 0 || ferror(stdout)))
        status =
            rb_fail(&call.error, RIBBON_ERR_IO, "cannot write the output: %s", strerror(errno));
    if (status != RIBBON_OK && call.error.message[0])
        note("%s", call.error.message);
    return status == RIBBON_OK            ? call.exit_status
           : status == RIBBON_ERR_INVALID ? EXIT_USAGE
                                          : EXIT_FAILED;
}
