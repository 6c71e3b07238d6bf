/* The library in a program that has closed its standard streams, run out of descriptors, or forked.
 */
#include "tests/unit/support.h"

#include <fcntl.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* Runs `work` in a child, and gives its exit status. */
static int in_child(int (*work)(ribbon_client *client), ribbon_client *client)
{
    int outcome = -1;
    pid_t child = fork();
    if (child == 0)
        _exit(work(client));
    assert_int_equal(waitpid(child, &outcome, 0), child);
    return outcome;
}

static int ping_without_streams(ribbon_client *client)
{
    for (int fd = 0; fd < 3; fd++)
        close(fd);
    bool pinged = ribbon_ping(client) == RIBBON_OK;
    for (int fd = 0; fd < 3; fd++)
        pinged &= fcntl(fd, F_GETFD) < 0;
    ribbon_free(client);
    return !pinged;
}

static int ping_with_few_descriptors(ribbon_client *client)
{
    int last = -1;
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64});
    for (int fd; (fd = dup(STDERR_FILENO)) >= 0;)
        last = fd;
    if (ribbon_ping(client) != RIBBON_ERR_CONNECTION ||
        !strstr(ribbon_error(client), "Too many open files"))
        return 1;
    close(last);
    return ribbon_ping(client) != RIBBON_OK;
}

static void descriptors_may_be_closed_or_scarce(void **state)
{
    ribbon_client *client = ribbon_new();
    (void)state;
    assert_int_equal(in_child(ping_without_streams, client), 0);
    assert_int_equal(in_child(ping_with_few_descriptors, client), 0);
    ribbon_free(client);
}

static int misuse_and_free(ribbon_client *client)
{
    bool refused = ribbon_sync(client) == RIBBON_ERR_STATE &&
                   ribbon_ping(client) == RIBBON_ERR_STATE &&
                   ribbon_detach(client) == RIBBON_ERR_STATE;
    ribbon_free(client);
    return !refused;
}

static void a_fork_leaves_its_parents_cable_alone(void **state)
{
    ribbon_client *client = attach_to("priam", NULL);
    (void)state;
    assert_int_equal(in_child(misuse_and_free, client), 0);
    assert_ok(ribbon_detach(client));
    ribbon_free(client);
}

static void an_interrupt_fails_one_wait(void **state)
{
    ribbon_client *client = ribbon_new();
    (void)state;
    ribbon_interrupt(client);
    assert_int_equal(ribbon_ping(client), RIBBON_ERR_STATE);
    assert_ok(ribbon_ping(client));
    ribbon_free(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(descriptors_may_be_closed_or_scarce),
                                       cmocka_unit_test(a_fork_leaves_its_parents_cable_alone),
                                       cmocka_unit_test(an_interrupt_fails_one_wait)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
