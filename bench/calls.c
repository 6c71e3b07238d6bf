/*
 * Nanoseconds for each call of an emulator's inner loop, through libribbon and on the model
 * itself. Needs the drives st506, wren and priam. Each figure is the best of several runs.
 */
#include "bench/support.h"

#include "common/spec/drive_spec.h"
#include "drives/channel.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/wait.h>
#include <unistd.h>

#define CALLS 2000000
#define EXCHANGES 5000
#define RUNS 5
#define POLL ns(1600)

struct subject {
    ribbon_client *client;
    struct rb_config config;
    struct rb_track track;
    struct rb_media media;
    struct rb_drive drive;
    ribbon_time now;
    int fd;
};

static volatile uint64_t kept;

static struct rb_track *find(void *context, struct rb_place place)
{
    (void)place;
    return &((struct subject *)context)->track;
}

static uint64_t client_read(struct subject *s)
{
    uint32_t word;
    must(s->client, ribbon_read_word(s->client, s->now, 16, &word, &s->now));
    return word;
}

static uint64_t model_read(struct subject *s)
{
    struct rb_run run;
    uint8_t cells[2] = {0};
    rb_run_begin(&run, &s->drive, &s->media, 16, s->drive.now);
    rb_channel_read(&s->drive, &run, 0, 16, cells);
    return cells[1];
}

static uint64_t client_pins(struct subject *s)
{
    ribbon_pins levels;
    must(s->client, ribbon_get_pins(s->client, s->now += POLL, &levels));
    return levels;
}

static uint64_t model_pins(struct subject *s)
{
    ribbon_time edge = RIBBON_NEVER;
    rb_drive_advance(&s->drive, s->drive.now + POLL);
    return rb_outputs_at(&s->drive.view.outputs, s->drive.now, UINT64_MAX, &edge);
}

static uint64_t client_status(struct subject *s)
{
    uint8_t value;
    must(s->client, ribbon_read_register(s->client, s->now += POLL, 0, &value));
    return value;
}

static uint64_t model_status(struct subject *s)
{
    rb_drive_advance(&s->drive, s->drive.now + POLL);
    return rb_register_value(s->drive.view.outputs.registers, 0);
}

static uint64_t bare_exchange(struct subject *s)
{
    char bytes[32] = {0};
    if (write(s->fd, bytes, sizeof bytes) < 0 || read(s->fd, bytes, sizeof bytes) <= 0)
        exit(1);
    return 0;
}

/* Inlined, so that the call which is measured is a direct one. */
static inline __attribute__((always_inline)) double
measure(struct subject *s, uint64_t (*call)(struct subject *), int count)
{
    ribbon_time start = rb_now();
    uint64_t sum = 0;
    for (int i = 0; i < count; i++)
        sum += call(s);
    kept = sum;
    return (double)(rb_now() - start) / count;
}

/* The two take turns, so that they meet the same machine. */
static inline __attribute__((always_inline)) void compare(const char *name, struct subject *s,
                                                          uint64_t (*ours)(struct subject *),
                                                          uint64_t (*other)(struct subject *),
                                                          int count)
{
    double best[2] = {1e9, 1e9};
    for (int run = 0; run < RUNS; run++) {
        double times[2] = {measure(s, ours, count), measure(s, other, count)};
        for (int i = 0; i < 2; i++)
            best[i] = times[i] < best[i] ? times[i] : best[i];
    }
    printf("%s %.2f %.2f\n", name, best[0], best[1]);
}

static void set_up(struct subject *s, const char *name, const char *mode, ribbon_pins lines)
{
    ribbon_free(s->client);
    free(s->track.cells);
    *s = (struct subject){
        .client = attach(name, "mode", mode), .media = {find, NULL, s}, .now = ms(1)};
    must(s->client, ribbon_set_pins(s->client, us(100), lines, lines));
    rb_config_init(&s->config, rb_model_find(ribbon_drive(s->client, 1)->model));
    s->track =
        (struct rb_track){calloc(1, rb_track_size(&s->config)), .count = s->config.track_cells};
    rb_drive_init(&s->drive, &s->config, 1, &s->media, NULL);
    rb_drive_set_lines(&s->drive, RIBBON_SELECT(1) | lines);
}

/* Returns a socket whose other end, in a process of its own, sends back what it gets. */
static int start_echo(void)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof address;
    int listener = socket(AF_INET, SOCK_STREAM, 0);
    int on = 1;
    if (bind(listener, (struct sockaddr *)&address, size) || listen(listener, 1) ||
        getsockname(listener, (struct sockaddr *)&address, &size))
        exit(1);
    bool child = fork() == 0;
    int fd = child ? accept(listener, NULL, NULL) : socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    char bytes[32];
    while (child)
        if (read(fd, bytes, sizeof bytes) <= 0 || write(fd, bytes, sizeof bytes) < 0)
            _exit(0);
    return connect(fd, (struct sockaddr *)&address, size) == 0 ? fd : -1;
}

int main(void)
{
    static struct subject s;
    int echo = start_echo();
    set_up(&s, "st506", "predicted", 0);
    compare("read", &s, client_read, model_read, CALLS);
    compare("pins", &s, client_pins, model_pins, CALLS);
    set_up(&s, "wren", "predicted", RIBBON_PIN(READ_GATE));
    compare("wren-read", &s, client_read, model_read, CALLS);
    compare("wren-pins", &s, client_pins, model_pins, CALLS);
    set_up(&s, "priam", "predicted", 0);
    compare("status", &s, client_status, model_status, CALLS);
    set_up(&s, "st506", "plain", 0);
    s.fd = echo;
    compare("exchange", &s, client_read, bare_exchange, EXCHANGES);
    ribbon_free(s.client);
    close(echo);
    return wait(NULL) < 0;
}
