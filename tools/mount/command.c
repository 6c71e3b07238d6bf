/* The command of mount --run. */
#include "tools/mount/folder.h"

#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static void on_child(int number)
{
    (void)number;
}

static ribbon_status spawn(const char *command, pid_t *child, struct rb_error *error)
{
    posix_spawnattr_t attributes;
    sigset_t ignored;
    sigemptyset(&ignored);
    sigaddset(&ignored, SIGPIPE);
    sigaddset(&ignored, SIGXFSZ);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &ignored);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = on_child, .sa_flags = SA_RESTART}, NULL);
    int cause = posix_spawn(child, "/bin/sh", NULL, &attributes,
                            (char *[]){(char *)"sh", (char *)"-c", (char *)command, NULL}, environ);
    posix_spawnattr_destroy(&attributes);
    return cause ? rb_fail(error, RIBBON_ERR_IO, "cannot run /bin/sh: %s", strerror(cause))
                 : RIBBON_OK;
}

ribbon_status folder_serve_command(struct invocation *call, struct folder *folder)
{
    pid_t child;
    int outcome = 0;
    bool mounted = true;
    bool told = false;
    RB_TRY(spawn(call->options[OPTION_RUN], &child, &call->error));
    for (pid_t ended; (ended = waitpid(child, &outcome, mounted ? WNOHANG : 0)) != child;) {
        if (ended < 0 && errno != EINTR)
            return rb_fail(&call->error, RIBBON_ERR_IO, "cannot wait for the command: %s",
                           strerror(errno));
        if (caught_interrupt() && !told)
            told = kill(child, caught_interrupt()) == 0;
        mounted = mounted && folder_serve(folder, FOLDER_TICK_MS);
    }
    call->exit_status = WIFEXITED(outcome) ? WEXITSTATUS(outcome) : 128 + WTERMSIG(outcome);
    return RIBBON_OK;
}
