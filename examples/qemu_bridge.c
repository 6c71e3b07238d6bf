/*
 * Gives a QEMU PC the `ata` card, as its first IDE channel, with one drive or two.
 *
 *     qemu_bridge work -- qemu-system-x86_64 -accel tcg -nic none
 *
 * It starts QEMU as a q35 with 256 MB, and is the process behind an x-pci-proxy-dev. QEMU calls
 * that protocol private; this is version 7.2's. The proxy's own interrupt needs KVM, so IRQ 14 goes
 * to the I/O APIC through a qtest socket. The card runs on the wall clock. Its second range of
 * ports covers COM1, so put a serial console on COM2.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE /* NOLINT: for ppoll */
#endif
#include <ribbon/card.h>

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { SYNC_MEMORY, REPLY, CONFIG_WRITE, CONFIG_READ, BAR_WRITE, BAR_READ, SET_IRQ_FD, RESET };
enum { COMMAND_PORTS = 0x1f0, CONTROL_PORT = 0x3f6 };
#define SECOND 1000000000

struct message {
    struct {
        uint32_t command, padding;
        uint64_t size;
    } header;
    union {
        uint64_t reply;
        struct {
            uint32_t address, value, size;
        } config;
        struct {
            uint64_t address, value;
            uint32_t size;
        } bar;
        uint8_t other[512];
    };
};

struct bridge {
    ribbon_client *client;
    ribbon_card *card;
    int proxy, qtest;
    ribbon_time started;
    bool raised, failed;
    uint8_t config[256 + 4];
};

static ribbon_time now(const struct bridge *b)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * (ribbon_time)SECOND + time.tv_nsec - b->started;
}

static bool check(struct bridge *b, ribbon_status status)
{
    if (status != RIBBON_OK && !b->failed)
        fprintf(stderr, "qemu_bridge: %s\n", ribbon_error(b->client));
    b->failed |= status != RIBBON_OK;
    return status == RIBBON_OK;
}

static void report(void *context, const ribbon_timing *timing)
{
    (void)context;
    fprintf(stderr, "qemu_bridge: timing: %s (%s)\n", timing->rule, timing->source);
}

/* An IDE function in its legacy mode. Only its command register and two I/O ranges can be written.
 */
static uint64_t access_config(struct bridge *b, const struct message *m)
{
    static const uint8_t fixed[sizeof b->config] = {
        0x34, 0x12, 0x06, 0x75, [0x0a] = 1, 1, [0x10] = 1, [0x14] = 1};
    static const uint8_t writable[sizeof b->config] = {
        [0x04] = 0x07, [0x10] = 0xf0, 0xff, 0xff, 0xff, 0xf0, 0xff, 0xff, 0xff};
    uint64_t value = 0;
    for (uint32_t i = 0; i < m->config.size && i < 4 && m->config.address < 256; i++) {
        uint32_t at = m->config.address + i;
        if (m->header.command == CONFIG_WRITE)
            b->config[at] = (uint8_t)(m->config.value >> 8 * i) & writable[at];
        value |= (uint64_t)(b->config[at] | fixed[at]) << 8 * i;
    }
    return value;
}

/* Every byte of a wide access to the data port is data. */
static uint64_t access_ports(struct bridge *b, const struct message *m)
{
    uint64_t value = 0;
    for (uint32_t i = 0; i < m->bar.size && i < 8; i++) {
        uint64_t address = m->bar.address + (m->bar.address == COMMAND_PORTS ? 0 : i);
        unsigned port = address == CONTROL_PORT ? 8 : (unsigned)(address - COMMAND_PORTS);
        uint8_t byte = 0xff;
        if (port < 8 || address == CONTROL_PORT)
            check(b,
                  m->header.command == BAR_READ
                      ? ribbon_card_read(b->card, now(b), port, &byte)
                      : ribbon_card_write(b->card, now(b), port, (uint8_t)(m->bar.value >> 8 * i)));
        value |= (uint64_t)byte << 8 * i;
    }
    return value;
}

/* Returns false once QEMU has gone. */
static bool answer(struct bridge *b)
{
    struct message m = {0};
    struct message reply = {.header = {REPLY, 0, sizeof reply.reply}};
    if (recv(b->proxy, &m.header, sizeof m.header, MSG_WAITALL) != sizeof m.header ||
        m.header.size > sizeof m.other ||
        (m.header.size && recv(b->proxy, m.other, m.header.size, MSG_WAITALL) <= 0))
        return false;
    if (m.header.command == SYNC_MEMORY || m.header.command == SET_IRQ_FD)
        return true;
    if (m.header.command == RESET)
        check(b, ribbon_card_reset(b->card, now(b)));
    else
        reply.reply = m.header.command <= CONFIG_READ ? access_config(b, &m) : access_ports(b, &m);
    return send(b->proxy, &reply, sizeof reply.header + sizeof reply.reply, MSG_NOSIGNAL) > 0;
}

static void set_interrupt(struct bridge *b, bool level)
{
    char line[80];
    if (level == b->raised)
        return;
    b->raised = level;
    snprintf(line, sizeof line, "set_irq_in /machine/q35/ioapic unnamed-gpio-in 14 %d\n", level);
    send(b->qtest, line, strlen(line), MSG_NOSIGNAL);
    recv(b->qtest, line, sizeof line, MSG_DONTWAIT); /* its answers, which say only OK */
}

static volatile sig_atomic_t qemu;

/* The bridge outlives QEMU, to see the last writes saved. */
static void pass_on(int number)
{
    if (qemu > 0)
        kill(qemu, number);
}

/* The guest is left to deal with an error, unless the cable is gone. */
static void serve(struct bridge *b)
{
    for (bool alive = true, lost = false; alive;) {
        ribbon_time left = ribbon_card_interrupt(b->card) - now(b);
        ribbon_time wait = left > 0 && left < SECOND ? left : SECOND;
        struct pollfd proxy = {b->proxy, POLLIN, 0};
        set_interrupt(b, left <= 0);
        if (ppoll(&proxy, 1, &(struct timespec){wait / SECOND, wait % SECOND}, NULL) > 0)
            alive = answer(b);
        if (!lost && (lost = !check(b, ribbon_advance(b->client, ribbon_clock(b->client)))))
            pass_on(SIGTERM);
    }
}

static pid_t start_qemu(struct bridge *b, char **words, size_t count)
{
    int proxy[2];
    int qtest[2];
    char device[48];
    char chardev[48];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, proxy) != 0 ||
        socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, qtest) != 0)
        return -1;
    snprintf(device, sizeof device, "x-pci-proxy-dev,id=ribbon,fd=%d", proxy[1]);
    snprintf(chardev, sizeof chardev, "socket,id=irq,fd=%d", qtest[1]);
    const char *more[] = {"-m",       "256",
                          "-object",  "memory-backend-memfd,id=ram,size=256M",
                          "-machine", "q35,memory-backend=ram",
                          "-device",  device,
                          "-chardev", chardev,
                          "-object",  "qtest,id=test,chardev=irq,log=none",
                          NULL};
    char **all = (char **)malloc(count * sizeof *all + sizeof more);
    pid_t pid = all ? fork() : -1;
    if (pid == 0) {
        memcpy((void *)all, (void *)words, count * sizeof *all);
        memcpy((void *)(all + count), (const void *)more, sizeof more);
        prctl(PR_SET_PDEATHSIG, SIGKILL); /* it would complain without end of the proxy's loss */
        fcntl(proxy[1], F_SETFD, 0);
        fcntl(qtest[1], F_SETFD, 0);
        execvp(all[0], all);
        perror(all[0]);
        _exit(1);
    }
    free((void *)all);
    close(proxy[1]);
    close(qtest[1]);
    b->proxy = proxy[0];
    b->qtest = qtest[0];
    return pid;
}

static bool has_hard_disks(const struct bridge *b)
{
    for (unsigned address = 1; address <= 2; address++) {
        const ribbon_drive_info *drive = ribbon_drive(b->client, address);
        if (drive && strcmp(drive->cable, "ST-506") != 0) {
            fprintf(stderr, "qemu_bridge: drive %s is a %s, and no ST-506 drive\n", drive->name,
                    drive->model);
            return false;
        }
    }
    return true;
}

int main(int argc, char **argv)
{
    int dashes = argc > 3 && strcmp(argv[2], "--") == 0   ? 2
                 : argc > 4 && strcmp(argv[3], "--") == 0 ? 3
                                                          : 0;
    if (!dashes) {
        fputs("usage: qemu_bridge DRIVE [DRIVE] -- qemu-system-x86_64 [OPTION]...\n"
              "RIBBON_SERVER names the server, and RIBBON_KEY_FILE the key.\n",
              stderr);
        return 2;
    }
    struct bridge b = {.client = ribbon_new()};
    int status = 1;
    for (int i = 1; b.client && i < dashes; i++)
        check(&b, ribbon_add_drive(b.client, (unsigned)i, argv[i]));
    if (b.client && !b.failed && check(&b, ribbon_attach(b.client)) && has_hard_disks(&b) &&
        check(&b, ribbon_card_open(b.client, "ata", &b.card))) {
        ribbon_on_timing(b.client, report, NULL);
        b.started = now(&b);
        qemu = start_qemu(&b, argv + dashes + 1, (size_t)(argc - dashes - 1));
        if (qemu > 0) {
            struct sigaction action = {.sa_handler = pass_on, .sa_flags = SA_RESTART};
            sigaction(SIGTERM, &action, NULL);
            sigaction(SIGINT, &action, NULL);
            sigaction(SIGHUP, &action, NULL);
            serve(&b);
            waitpid(qemu, &status, 0);
            qemu = 0;
            if (WIFSIGNALED(status))
                fprintf(stderr, "qemu_bridge: QEMU was ended by signal %d\n", WTERMSIG(status));
        } else {
            perror("qemu_bridge");
        }
        check(&b, ribbon_detach(b.client));
    }
    ribbon_card_close(b.card);
    ribbon_free(b.client);
    return status != 0 || b.failed;
}
