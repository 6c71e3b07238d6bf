/*
 * A reference controller on the drive st506 in real-time mode, paced by the wall clock. It writes
 * and reads random sectors, and checks every byte. Between those it streams words and polls pins,
 * as a bridge does. Each call on pins and data is timed, the controller's own too, by way of the
 * linker.
 *
 *     realtime SECONDS EXPECTED.img
 *
 * It prints "ready" when the mirror is complete, then its figures, and writes what the disk should
 * hold.
 */
#include "bench/support.h"

#include <string.h>

#define CYLINDERS 830
#define HEADS 6
#define SECTORS 17
#define SIZE 512
#define BUCKETS 100000 /* of a nanosecond each */

struct times {
    uint64_t counts[BUCKETS], total;
    ribbon_time worst;
};

static struct times calls, blocks, empty;
static uint8_t disk[CYLINDERS * HEADS * SECTORS][SIZE];

static void note(struct times *times, ribbon_time start)
{
    ribbon_time took = rb_now() - start;
    times->counts[rb_min(took, BUCKETS - 1)]++;
    times->total++;
    times->worst = rb_max(times->worst, took);
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-parentheses)
 */
#define TIMED(times, name, parameters, arguments)                                                  \
    ribbon_status __real_##name parameters;                                                        \
    ribbon_status __wrap_##name parameters;                                                        \
    ribbon_status __wrap_##name parameters                                                         \
    {                                                                                              \
        ribbon_time start = rb_now();                                                              \
        ribbon_status status = __real_##name arguments;                                            \
        note(&times, start);                                                                       \
        return status;                                                                             \
    }
TIMED(calls, ribbon_set_pins, (ribbon_client * c, ribbon_time t, ribbon_pins m, ribbon_pins l),
      (c, t, m, l))
TIMED(calls, ribbon_get_pins, (ribbon_client * c, ribbon_time t, ribbon_pins *l), (c, t, l))
TIMED(calls, ribbon_read_word,
      (ribbon_client * c, ribbon_time t, unsigned n, uint32_t *w, ribbon_time *e), (c, t, n, w, e))
TIMED(blocks, ribbon_read_cells,
      (ribbon_client * c, ribbon_time t, size_t n, uint8_t *p, ribbon_time *e), (c, t, n, p, e))
TIMED(blocks, ribbon_write_cells,
      (ribbon_client * c, ribbon_time t, size_t n, const uint8_t *p, ribbon_time *e),
      (c, t, n, p, e))
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-parentheses) */

static void print_times(const char *name, const struct times *times)
{
    printf("%s", name);
    for (int part = 0; part < 2; part++) {
        int at = 0;
        for (uint64_t seen = times->counts[0]; seen < times->total * (part ? 999 : 500) / 1000;)
            seen += times->counts[++at];
        printf(" %d", at);
    }
    printf(" %lld %llu\n", (long long)times->worst, (unsigned long long)times->total);
}

/* Passes the time until the wall clock has caught up with the controller. */
static void stream(ribbon_client *client, ribbon_time start, ribbon_time until)
{
    for (ribbon_time t = until; rb_now() - start < until;) {
        uint32_t word;
        ribbon_pins pins;
        must(client, ribbon_read_word(client, t, 32, &word, &t));
        must(client, ribbon_get_pins(client, t, &pins));
        note(&empty, rb_now());
        for (ribbon_time next = rb_now() + us(3); rb_now() < next;)
            continue;
    }
}

static uint32_t next_random(uint64_t *state)
{
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(*state >> 33);
}

/* Returns how many sectors read wrong. */
static long work(ribbon_client *client, ribbon_controller *controller, ribbon_time start,
                 ribbon_time duration)
{
    uint64_t state = 1;
    uint32_t written = 0;
    long wrong = 0;
    while (ribbon_controller_time(controller) < duration) {
        uint32_t choice = next_random(&state) % 3;
        uint32_t n = choice == 0 ? written : next_random(&state) % (uint32_t)RB_COUNT(disk);
        uint8_t found[SIZE];
        if (choice == 2) {
            for (size_t i = 0; i < SIZE; i++)
                disk[written = n][i] = (uint8_t)next_random(&state);
            must(client, ribbon_controller_write_sector(controller, n / SECTORS / HEADS,
                                                        n / SECTORS % HEADS, n % SECTORS, disk[n]));
        } else {
            must(client, ribbon_controller_read_sector(controller, n / SECTORS / HEADS,
                                                       n / SECTORS % HEADS, n % SECTORS, found));
            wrong += memcmp(found, disk[n], SIZE) != 0;
        }
        stream(client, start, ribbon_controller_time(controller));
    }
    return wrong;
}

int main(int argc, char **argv)
{
    FILE *file = argc == 3 ? fopen(argv[2], "r+b") : NULL;
    if (!file || fread(disk, sizeof disk, 1, file) != 1)
        return 2;
    ribbon_client *client = attach("st506", "mode", "realtime");
    ribbon_controller *controller;
    ribbon_time start = rb_now();
    for (ribbon_pins pins = 0; !(pins & RIBBON_PIN(READY)); sleep_until(rb_now() + ms(1))) {
        must(client, ribbon_advance(client, rb_now() - start));
        must(client, ribbon_get_pins(client, rb_now() - start, &pins));
    }
    puts("ready");
    fflush(stdout);
    must(client, ribbon_controller_open(client, 1, "wd1010-ecc", &controller));
    uint64_t waits = ribbon_get_counter(client, RIBBON_COUNTER_WAITS);
    memset(&calls, 0, sizeof calls);
    long wrong =
        work(client, controller, start, ribbon_clock(client) + seconds(strtol(argv[1], NULL, 10)));
    printf("wrong %ld %llu\n", wrong,
           (unsigned long long)(ribbon_get_counter(client, RIBBON_COUNTER_WAITS) - waits));
    print_times("calls", &calls);
    print_times("blocks", &blocks);
    print_times("empty", &empty);
    ribbon_controller_close(controller);
    must(client, ribbon_detach(client));
    ribbon_free(client);
    rewind(file);
    return fwrite(disk, sizeof disk, 1, file) != 1 || fclose(file) != 0;
}
